"""How often the 95% intervals hold the truth. `pytest -s` prints the figures of docs/estimation.md."""

import numpy as np
import pandas as pd
import pytest

from metarub import fit
from metarub.model import catalytic
from tests.fit import simulated
from tests.fit.coverage import DATA_SETS, check_coverage

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::metarub.InputWarning")]

BOOTSTRAPS = 200
TRUE_MODELS = {"A": (0.15, 0.08, 0.95), "B": (0.15, 0.06, 1), "C": (0.15, 0.15, 0.95), "D": (0.1, 0.1, 1)}
SURVEYS = {
    "39 ages": {"tested": 40, "edges": range(1, 41)},
    "6 bands": {"tested": 150, "edges": [1, 5, 10, 15, 20, 30, 40]},
}


def serology_tables(design, model):
    tables = []
    for seed in range(DATA_SETS):
        survey = simulated.survey(np.random.default_rng(seed), *TRUE_MODELS[model], **SURVEYS[design])
        tables.append(fit.serology(survey, bootstraps=BOOTSTRAPS, seed=seed).table)
    return pd.concat(tables, ignore_index=True)


def holds(rows, design, model):
    young, old, sensitivity = TRUE_MODELS[model]
    mean_age = catalytic.mean_age_of_infection(young, old, 70)
    truth = {
        "foi_young": young,
        "foi_old": old,
        "sensitivity": sensitivity,
        "crs_per_100k_births": catalytic.crs_per_100k_births(young, old),
        "mean_age_of_infection": mean_age,
        "r0": 1 + 70 / mean_age,
        "spline_mean_age": catalytic.mean_age_of_infection(
            young, old, np.mean(SURVEYS[design]["edges"][-2:])
        ),
    }
    return pd.DataFrame(
        {name: (rows[f"{name}_low"] <= at) & (at <= rows[f"{name}_high"]) for name, at in truth.items()}
    )


@pytest.mark.parametrize("model", TRUE_MODELS)
@pytest.mark.parametrize("design", SURVEYS)
def test_the_average_and_the_true_model_cover_the_truth(design, model):
    tables = serology_tables(design, model)
    lowest = tables.loc[tables.aicc.groupby(tables.model.eq("A").cumsum()).idxmin()]
    alone = 100 * holds(lowest, design, model).mean()
    print(f"\n{design}, {model}, the lowest AICc alone: {alone.round(1).to_dict()}")
    for row in ("average", model):
        check_coverage(f"{design}, {model}, row {row}", holds(tables[tables.model == row], design, model))


@pytest.mark.parametrize(
    ("town", "options"),
    [
        (simulated.MEASLES, {}),
        (simulated.MEASLES, {"smoother": "spline"}),
        (simulated.RUBELLA, {}),
        # At the limit of noise, beyond which there are no intervals.
        (simulated.RUBELLA._replace(reporting=0.035), {"mixing_exponent": 0.97}),
    ],
    ids=["measles", "spline", "rubella", "held"],
)
def test_the_tsir_intervals_that_are_given_cover_the_truth(town, options):
    covered, ratios = [], []
    for seed in range(DATA_SETS):
        series, truth = simulated.series(np.random.default_rng(seed), town)
        table = fit.tsir(series, bootstraps=BOOTSTRAPS, seed=seed, **options).table.set_index("parameter")
        ratios.append((table.estimate / truth)[:4])
        if table.low.notna().any():
            covered.append(truth.between(table.low, table.high)[:4])
    print(f"\nmedian estimate / truth: {pd.DataFrame(ratios).median().round(3).to_dict()}")
    check_coverage(f"{town} {options}", covered)


@pytest.mark.parametrize(("reporting", "monthly"), [(0.05, True), (0.005, False), (0.0005, False)])
def test_monthly_noisy_and_sparse_series_never_get_an_interval(reporting, monthly):
    town, ratios = simulated.RUBELLA._replace(reporting=reporting), []
    for seed in range(DATA_SETS):
        series, truth = simulated.series(np.random.default_rng(seed), town)
        result = fit.tsir(simulated.by_month(series) if monthly else series, bootstraps=40, seed=seed)
        assert result.draws is None and result.table[["low", "high"]].isna().all(axis=None)
        ratios.append((result.table.set_index("parameter").estimate / truth)[:4])
    print(f"\n{town} {monthly=}: median estimate / truth {pd.DataFrame(ratios).median().round(3).to_dict()}")
