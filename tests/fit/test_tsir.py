import io
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

from metarub import InputError, InputWarning, fit
from metarub.scenario.transmission import Disease, ModelSection
from tests.fit import simulated
from tests.fit.simulated import MEASLES, RUBELLA, SPARSE

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")


def quick(source, **options):
    return fit.tsir(source, bootstraps=40, **options)


def estimates(result):
    return result.table.set_index("parameter").estimate


def series(town, years=20):
    return simulated.series(np.random.default_rng(1), town, years)


@pytest.mark.reference
def test_london_matches_tsir_in_r(reference_data):
    found = estimates(quick(reference_data / "england_wales/tsir_twentymeas.csv", where={"city": "London"}))
    assert found.reporting == pytest.approx(0.485, abs=0.005)
    assert found.mixing_exponent == pytest.approx(0.961, abs=0.005)
    assert found.mean_susceptible == pytest.approx(349_000, rel=0.05)


@pytest.mark.reference
def test_londons_weekly_reports_show_the_school_summer_holiday(reference_data):
    cases, births, people = (
        pd.read_csv(reference_data / f"england_wales/ew{kind}u4464.csv", index_col=index).London
        for kind, index in {"M": None, "B": None, "P": 0}.items()
    )
    years = (cases.index - 0.01).astype(int)
    weekly = {"cases": cases.array, "births": births[years].array / 52, "pop": people[years].array}
    result = quick(pd.DataFrame({"time": 1900 + cases.index - 1 / 52, **weekly}))
    lowest_month = 1 + 12 * (np.argmin(result.settings["disease.seasonality"]) + 0.5) // 26
    assert lowest_month == 8


def test_a_long_series_gives_back_its_parameters():
    table, truth = series(MEASLES, years=100)
    with warnings.catch_warnings(action="error"):
        result = quick(table)
    found = result.table.set_index("parameter")
    width = found.high - found.low
    assert ((found.estimate - truth).abs() < width).all()
    assert (width / truth < 0.4).all()
    # A season's standard error is the noise of a step, about 0.12, over the root of 100 years.
    np.testing.assert_allclose(result.settings["disease.seasonality"], simulated.SEASONALITY, rtol=0.04)


def test_seasonality_starts_on_the_first_of_january_whenever_the_series_does():
    seasonality = quick(series(MEASLES, years=100)[0][11:]).settings["disease.seasonality"]
    np.testing.assert_allclose(seasonality, simulated.SEASONALITY, rtol=0.04)
    assert np.mean(seasonality) == pytest.approx(1, abs=1e-3)


def test_the_settings_predict_each_steps_infections_in_the_engines_form():
    table, truth = series(MEASLES._replace(reporting=1))
    susceptible = (table.births - table.cases).cumsum()
    susceptible += truth.mean_susceptible - susceptible.mean()
    held = quick(table, r0=MEASLES.population / truth.mean_susceptible).settings
    beta = held["disease.r0"] * np.resize(held["disease.seasonality"], len(table))
    predicted = beta * table.cases ** held["disease.mixing_exponent"] * susceptible / table["pop"]
    assert np.log(table.cases.shift(-1) / predicted).mean() == pytest.approx(0, abs=0.005)


def test_the_spline_copes_with_reporting_that_drifts_and_the_line_does_not():
    table, truth = series(MEASLES._replace(reporting_growth=1.5))
    line, spline = (estimates(quick(table, smoother=name)).mean_susceptible for name in ("linear", "spline"))
    assert abs(np.log(spline / truth.mean_susceptible)) < abs(np.log(line / truth.mean_susceptible)) / 2


def test_a_sparse_series_is_noticed_and_its_parameters_can_be_held():
    table, _ = series(SPARSE)
    with pytest.warns(InputWarning, match="sparse.*--mixing-exponent 0.97 and --r0"):
        assert estimates(quick(table)).mixing_exponent < 0.8
    held = estimates(quick(table, mixing_exponent=0.97, r0=5))
    assert (held.mixing_exponent, held.mean_susceptible) == pytest.approx((0.97, SPARSE.population / 5))


def test_tens_of_cases_a_step_are_too_few_for_the_exponent():
    with pytest.warns(InputWarning, match="too small or noisy to estimate the mixing exponent"):
        quick(series(RUBELLA._replace(reporting=0.005))[0])


@pytest.mark.parametrize(
    ("town", "monthly", "options", "reason"),
    [
        (MEASLES, True, {}, "rows of 30 days"),
        (MEASLES, True, {"periods": 12}, "rows of 30 days"),
        (SPARSE, False, {"mixing_exponent": 0.97, "r0": 5}, "the bias cannot be measured in a sparse series"),
        (RUBELLA._replace(reporting=0.01), False, {"mixing_exponent": 0.97}, "noise in the counts"),
    ],
)
def test_intervals_that_would_mislead_are_left_out_with_the_reason(town, monthly, options, reason):
    table, _ = series(town)
    with pytest.warns(InputWarning, match=f"no intervals and no draws, because {reason}"):
        result = quick(simulated.by_month(table) if monthly else table, **options)
    assert result.draws is None and result.table[["low", "high"]].isna().all(axis=None)
    assert estimates(result).reporting == pytest.approx(town.reporting, rel=0.1)


def test_a_series_with_almost_no_cases_is_refused():
    with pytest.raises(InputError, match="too sparse to fit"):
        quick(series(RUBELLA._replace(reporting=1e-5))[0])


def test_monthly_counts_give_back_reporting_and_the_peak_season():
    result = quick(simulated.by_month(series(MEASLES, years=60)[0]))
    assert estimates(result).reporting == pytest.approx(MEASLES.reporting, rel=0.01)
    assert np.corrcoef(result.settings["disease.seasonality"], simulated.SEASONALITY)[0, 1] > 0.97


def test_a_scenario_takes_the_settings_and_every_draw():
    result = quick(series(RUBELLA)[0])
    sections = {"model": {}, "disease": {}}
    for dotted, value in result.settings.items():
        section, key = dotted.split(".")
        sections[section][key] = value
    assert ModelSection(**sections["model"]).steps_per_year == 26
    assert len(Disease(**sections["disease"]).seasonality) == 26
    for draw in result.draws.itertuples():
        assert Disease(r0=draw.r0, mixing_exponent=draw.mixing_exponent).r0 == draw.r0
    np.testing.assert_allclose(result.draws.r0, result.draws.filter(like="beta_").mean(axis=1))


def test_the_command_prints_the_table_and_saves_settings_and_draws(cli, tmp_path):
    series(MEASLES)[0].to_csv(tmp_path / "cases.csv", index=False)
    outcome = cli("fit", "tsir", tmp_path / "cases.csv", "--bootstraps", 40, "-o", tmp_path)
    table = pd.read_csv(io.StringIO(outcome.out), index_col="parameter")
    settings = tomllib.loads((tmp_path / "settings.toml").read_text())
    assert outcome.code == 0 and list(table) == ["estimate", "low", "high"]
    assert settings["model"] == {"kind": "tsir", "steps_per_year": 26}
    betas = settings["disease"]["r0"] * np.array(settings["disease"]["seasonality"])
    np.testing.assert_allclose(betas, table.estimate.filter(like="beta_"), rtol=1e-3)
    assert list(pd.read_csv(tmp_path / "draws.csv")) == list(table.index)
    assert (tmp_path / "diagnostic.png").read_bytes().startswith(b"\x89PNG")
