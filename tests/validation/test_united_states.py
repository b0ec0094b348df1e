"""The 50 states and Washington, D.C.: fitted to the weeks of 1966-75, and then left to run until 1985.

The history is a language model's summary of the published schedule, so its coverages are estimated.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.special import expit

import metarub
from metarub.inputs.country import load_country
from tests.validation.hindcasts import STEPS, expected_reports, lognormal, step_of, uniform
from tests.validation.studies import missed

pytestmark = [
    pytest.mark.long,
    pytest.mark.reference,
    pytest.mark.filterwarnings("ignore::metarub.InputWarning"),
]

LAST_FITTED, LAST = 1975, 1985
HISTORY = {
    "routine": [
        {"start": 1972, "age_months": 15, "coverage": 0.65},
        {"start": 1978, "age_months": 66, "coverage": 0.9},  # laws on entry to school
    ],
    "campaigns": [
        # The states began at different times, so the nation's campaign is many small rounds.
        {"year": 1969, "month": 10, "every": 0.25, "until": 1972, "ages": [1, 11], "coverage": 0.08},
        {"year": 1978, "every": 1, "until": 1980, "ages": [6, 18], "coverage": 0.3},  # for older pupils
    ],
}
PRIORS = {
    "disease.r0": lognormal(6, 2, high=30),
    "disease.adult_contacts": lognormal(1.5, 4, high=50),
    "disease.variation": lognormal(0.1, 3, high=1),
    "disease.variation_months": {"distribution": "loguniform", "low": 0.25, "high": 24},
    "disease.seasonal_amplitude": uniform(0.1, 0.6),
    "mobility.coupling": lognormal(0.01, 10, high=1),
    "history.routine.0.coverage": uniform(0.5, 0.9),
    "history.campaigns.0.coverage": uniform(0.03, 0.13),
    "observed.reporting": lognormal(0.015, 4, high=1),
}
KNOWN = {"reporting_spread": 0.8, "reporting_drift": 0.3}


class States(NamedTuple):
    steps: pd.DataFrame  # the reports of 1976-85 by state and step
    means: np.ndarray  # [replicate, row]
    sizes: np.ndarray  # [replicate] of the negative binomial
    weeks: pd.DataFrame
    people: pd.Series
    problems: list


@pytest.fixture(scope="module")
def states(reference_data, request):
    folder = request.config.cache.mkdir("united_states")
    weeks = pd.read_csv(reference_data / "usa/rubella_weekly_by_state.csv")
    regions = load_country("USA").admin1.set_index("name")
    names = weeks["loc"].map(dict(zip(regions.index.str.upper(), regions.index, strict=True)))
    weeks = weeks.assign(region=names, year=weeks["epi_week"] // 100, week=weeks["epi_week"] % 100).query(
        "year <= @LAST"
    )
    weeks[["region", "year", "week", "cases"]].to_csv(folder / "cases.csv", index=False)
    early = (
        weeks.query("cases > 0 and year <= @LAST_FITTED")
        .groupby("region")[["cases", "incidence_per_100000"]]
        .sum()
    )
    people = (1e5 * early["cases"] / early["incidence_per_100000"]).round()
    regions.assign(population=people).dropna().to_csv(folder / "regions.csv")
    document = {
        "country": "USA",
        "time": {"start": LAST_FITTED + 1, "end": LAST, "burn_in": 15},
        "regions": {"file": folder / "regions.csv", "year": 1970},
        "disease": {"mixing_exponent": 1, "seasonal_peak_month": 1},
        "mobility": {"imports_per_million": 1},
        "history": HISTORY,
        "observed": {"cases": folder / "cases.csv", "end": LAST_FITTED, **KNOWN},
        "uncertainty": PRIORS,
    }
    fit = metarub.calibrate(document, folder / "calibration", draws=100, progress=False)
    print(f"\n{fit.table}\n{fit._agreements}", fit._sampled.evaluations, "evaluations", fit._sampled.powers)
    run, means, sizes = expected_reports(document, fit.folder, 100, KNOWN)
    steps = weeks.assign(step=step_of(weeks) - (LAST_FITTED + 1) * STEPS).query("step >= 0")
    steps = steps.groupby(["region", "step"], as_index=False).agg(
        cases=("cases", "sum"), weeks=("cases", "size"), year=("year", "first")
    )
    at = run.indexes["region"].get_indexer(steps["region"])
    return States(
        steps,
        means[:, steps["step"], at] * (steps["weeks"].to_numpy() * STEPS / 52),
        sizes,
        weeks,
        people,
        fit.problems,
    )


def test_the_fit_has_converged(states):
    assert states.problems == []


@missed("the model has too many cases at first, and too few at the end")
def test_the_decline_of_the_next_ten_years_is_nearer_than_a_straight_line_on_a_log_scale(states):
    observed = states.weeks.groupby("year")["cases"].sum()
    by_year = pd.DataFrame(states.means.T).groupby(states.steps["year"]).sum()
    ours = by_year.quantile([0.5, 0.025, 0.975], axis=1).T
    trend = np.polyfit(observed.loc[:LAST_FITTED].index, np.log(observed.loc[:LAST_FITTED]), 1)
    table = ours.assign(observed=observed, trend=np.exp(np.polyval(trend, ours.index)))
    errors = np.abs(np.log(table[[0.5, "trend"]].div(table["observed"], axis=0))).mean()
    print(f"\n{table.round()}\nmean error of the log: {errors.tolist()}")
    assert errors[0.5] < errors["trend"]


def test_half_months_without_a_report_fall_with_a_states_size_as_in_the_data(states):
    """The rule knows each state's size, and the zeros of 1970-75. Before 1970 no zero was recorded."""
    chance = (states.sizes[:, None] / (states.sizes[:, None] + states.means)) ** states.sizes[:, None]
    shares = states.steps.assign(observed=states.steps["cases"] == 0, ours=chance.mean(axis=0))
    shares = shares.groupby("region")[["observed", "ours"]].mean()
    before = states.weeks.assign(step=step_of(states.weeks)).query("1970 <= year <= @LAST_FITTED")
    before = (before.groupby(["region", "step"])["cases"].sum() == 0).groupby("region").mean()

    def by_size(people, level, slope):
        return expit(level + slope * np.log(people / 1e6))

    best, _ = curve_fit(by_size, states.people[before.index], before)
    shares = shares.assign(size_alone=by_size(states.people, *best)).dropna()
    errors = np.sqrt((shares[["ours", "size_alone"]].sub(shares["observed"], axis=0) ** 2).mean())
    thirds = shares.groupby(pd.qcut(states.people[shares.index], 3)).mean()
    print(f"\n{thirds}\n{errors}\n{shares.corr()['observed']}")
    assert thirds["ours"].is_monotonic_decreasing and errors["ours"] < errors["size_alone"]
