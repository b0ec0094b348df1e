import io
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution
from scipy.stats import binom

from metarub import InputError, InputWarning, fit
from metarub.locations import GEODATA
from metarub.model import catalytic
from tests.fit import simulated

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")

PUBLISHED = GEODATA / "published"
URBAN = PUBLISHED / "serosurvey_vellore_urban.csv"


def quick(source, **options):
    return fit.serology(source, bootstraps=40, **options)


def survey(*rows):
    return pd.DataFrame(rows, columns=["age", "tested", "positive"])


@pytest.mark.parametrize("area", ["rural", "urban"])
def test_the_four_vellore_fits_match_the_published_table(area):
    ours = fit.serology(PUBLISHED / f"serosurvey_vellore_{area}.csv").table.set_index("model")[:4]
    theirs = pd.read_csv(PUBLISHED / "serosurvey_vellore_fits.csv", index_col=["area", "model"]).loc[area]
    tolerances = {"foi_young": 0.002, "foi_old": 0.002, "sensitivity": 0.01, "deviance": 0.1, "aicc": 1}
    for column, tolerance in tolerances.items():
        np.testing.assert_allclose(ours[column], theirs[column], atol=tolerance, rtol=0)
    np.testing.assert_allclose(ours.crs_per_100k_births, theirs.crs_per_100k_births, rtol=0.05)
    assert ours.aicc.idxmin() == theirs.aicc.idxmin()
    over_29_years = catalytic.crs_per_100k_births(ours.foi_young.array, ours.foi_old.array, 15, 44)
    assert np.round(over_29_years).tolist() == theirs.crs_per_100k_births.tolist()


@pytest.mark.parametrize("band", [(0, 1), (0, 5), (7, 8), (10, 15), (20, 45)])
@pytest.mark.parametrize("forces", [(0.15, 0.04), (0.1, 0), (0, 1)])
def test_the_susceptible_share_is_the_mean_over_the_band(band, forces):
    expected = simulated.mean_susceptible(*band, *forces)
    assert catalytic.susceptible_share(*band, *forces) == pytest.approx(expected, rel=1e-4)


def test_the_mean_age_of_infection_is_that_of_a_cohorts_infections():
    edges = np.linspace(0.5, 60, 20_001)
    infections = -np.diff(simulated.susceptible_at(edges, 0.08, 0.02))
    expected = np.average((edges[1:] + edges[:-1]) / 2, weights=infections)
    assert catalytic.mean_age_of_infection(0.08, 0.02, 60) == pytest.approx(expected, rel=1e-5)


def test_the_mean_age_of_cases_follows_theory_in_an_exponential_pyramid():
    pyramid = np.exp(-0.035 * np.arange(100))
    assert catalytic.mean_age_of_cases(0.1, 0.1, pyramid) == pytest.approx(0.5 + 1 / 0.135, rel=0.005)


def test_cases_are_younger_in_a_younger_country():
    key = "disease.mean_age_of_infection"
    niger, cohort, japan = (quick(URBAN, country=country) for country in ("NER", None, "JPN"))
    assert niger.settings[key] < 0.9 * cohort.settings[key] < 0.9 * japan.settings[key]
    assert niger.draws.mean_age_of_infection.median() == pytest.approx(niger.settings[key], rel=0.05)


def test_a_huge_survey_gives_back_its_parameters():
    table = simulated.survey(np.random.default_rng(1), 0.15, 0.06, 0.95, tested=10**6)
    best = quick(table).table.query("chosen").iloc[0]
    for name, truth in {"foi_young": 0.15, "foi_old": 0.06, "sensitivity": 0.95}.items():
        assert abs(best[name] - truth) < best[f"{name}_high"] - best[f"{name}_low"] < 0.005


def test_the_default_mixes_the_models_draws_by_their_akaike_weights():
    table = simulated.survey(
        np.random.default_rng(1), 0.15, 0.08, 0.95, tested=150, edges=[1, 5, 10, 15, 25, 40]
    )
    result = fit.serology(table, bootstraps=100)
    rows, draws = result.table.set_index("model"), result.draws
    support = np.exp(-rows.deviance[:4] / 2 - [3, 2, 2, 1])
    np.testing.assert_allclose(rows.weight[:4], support / support.sum())
    assert rows.chosen.idxmax() == "average" and len(draws) == 100
    # Only C and D have one force.
    assert (draws.foi_young == draws.foi_old).sum() == pytest.approx(
        100 * rows.weight[["C", "D"]].sum(), abs=1
    )
    assert rows.foi_old_low["average"] < rows.foi_old["B"] < rows.foi_old["C"] < rows.foi_old_high["average"]
    assert result.settings["disease.mean_age_of_infection"] == pytest.approx(
        draws.mean_age_of_infection.median(), rel=1e-3
    )


def test_one_force_gives_the_textbook_mean_age_and_r0():
    table = simulated.survey(np.random.default_rng(1), 0.2, 0.2, 1, tested=10**6)
    one_force = quick(table, life_expectancy=66).table.set_index("model").loc["D"]
    assert one_force.mean_age_of_infection == pytest.approx(0.5 + 1 / 0.2, rel=0.002)
    assert one_force.r0 == pytest.approx(1 + 66 / 5.5, rel=0.002)
    assert one_force.spline_mean_age == pytest.approx(5.5, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_global_search_finds_no_better_fit_to_a_small_survey(seed):
    random, edges = np.random.default_rng(seed), np.array([1, 5, 10, 15, 20, 30, 40])
    table = simulated.survey(random, *random.uniform(0.02, 0.3, 2), 0.9, tested=25, edges=edges)

    def loss(point):
        share = point[2] * (1 - catalytic.susceptible_share(edges[:-1], edges[1:], *point[:2]))
        return -binom.logpmf(table.positive.to_numpy(), 25, share).sum()

    ours = quick(table).table.loc[0, ["foi_young", "foi_old", "sensitivity"]].to_numpy(float)
    assert loss(ours) < differential_evolution(loss, [(1e-9, 1)] * 3, seed=seed, tol=1e-4).fun + 1e-3


def test_an_estimate_at_a_bound_is_flagged():
    level = survey(("1-4", 200, 50), ("5-9", 200, 130), ("10-14", 200, 170), ("15-29", 200, 160))
    with pytest.warns(InputWarning, match="model B: foi_old is at its limit of 0"):
        assert "at its limit" in quick(level).table.note[1]


def test_models_with_too_few_age_groups_are_flagged_and_cannot_be_chosen():
    two = survey(("5-9", 100, 50), ("20-24", 100, 90))
    table = quick(two).table.set_index("model")
    assert table.note[:4].str.contains("too few age groups").all()
    assert np.isnan(table.foi_young["A"]) and table.weight[["B", "C", "D"]].sum() == pytest.approx(1)
    with pytest.raises(InputError, match="model A is not fitted"):
        quick(two, model="A")


def test_a_survey_that_no_model_fits_is_doubted():
    with pytest.warns(InputWarning, match="even the best model, C, fits poorly"):
        quick(PUBLISHED / "serosurvey_vellore_rural.csv")


def test_typed_bands_in_any_order_equal_closed_ones():
    counts = [(60, 57), (50, 4), (80, 25), (90, 60), (70, 62)]

    def fitted(ages, step):
        return quick(survey(*[(age, *count) for age, count in zip(ages, counts, strict=True)][::step])).table

    with pytest.warns(InputWarning, match=r"40\+ was read as 40-49"):
        typed = fitted(["40+", "<1", "1 - 4", "5 to 14", "20\u201324"], 1)
    pd.testing.assert_frame_equal(typed, fitted(["40-49", "0", "1-4", "5-14", "20-24"], -1))


def test_a_subtotal_is_doubted():
    with pytest.warns(InputWarning, match="bands overlap at age 1"):
        quick(survey(("1-4", 50, 10), ("5-9", 50, 30), ("1-9", 100, 40)))


def test_one_row_for_each_person_equals_the_counts():
    people = [
        (age, 1, int(person < positive))
        for age, tested, positive in pd.read_csv(URBAN).to_numpy()
        for person in range(tested)
    ]
    pd.testing.assert_frame_equal(quick(survey(*people, (60, 0, 0))).table, quick(URBAN).table)


def test_groups_are_chosen_with_where_or_pooled_with_a_warning():
    both = pd.concat(
        pd.read_csv(PUBLISHED / f"serosurvey_vellore_{area}.csv").assign(area=area)
        for area in ("rural", "urban")
    )
    assert quick(both, where={"Area": "Urban"}).settings == quick(URBAN).settings
    with pytest.warns(InputWarning, match="78 rows were added up into 39"):
        quick(both)
    with pytest.raises(InputError, match="Did you mean 'urban'"):
        quick(both, where={"area": "urbn"})


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((5, 20, 85), {}, "row 1, column 'positive': '85' is more than were tested"),
        ((5, 20, 0.85), {}, "whole number"),
        (("All ages", 20, 8), {}, "row 1: the row covers all ages"),
        ((5, 20, 0), {}, "nobody"),
        ((5, 20, 8), {"model": "E"}, "model is 'E'"),
        ((5, 20, 8), {"life_expectancy": float("nan")}, "life_expectancy is nan"),
    ],
)
def test_bad_input_is_refused(row, options, message):
    with pytest.raises(InputError, match=message):
        quick(survey(row), **options)


def test_the_command_prints_the_table_and_saves_the_chosen_models_settings_and_draws(cli, tmp_path):
    outcome = cli("fit", "serology", URBAN, "--model", "B", "--bootstraps", 50, "-o", tmp_path)
    chosen = pd.read_csv(io.StringIO(outcome.out), index_col="model").loc["B"]
    draws = pd.read_csv(tmp_path / "draws.csv")
    settings = tomllib.loads((tmp_path / "settings.toml").read_text())
    assert outcome.code == 0
    assert settings == {"disease": {"mean_age_of_infection": round(chosen.mean_age_of_infection, 3)}}
    assert len(draws) == 50 and draws.r0.nlargest(2) @ [0.725, 0.275] == pytest.approx(chosen.r0_high)
    assert (tmp_path / "diagnostic.png").read_bytes().startswith(b"\x89PNG")
