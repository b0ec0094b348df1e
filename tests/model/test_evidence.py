import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import binom

from metarub import InputError, InputWarning
from metarub.inputs.country import country_codes_with_data
from metarub.locations import GEODATA
from metarub.model.catalytic import susceptible_share
from metarub.model.evidence import draw_forces, read_evidence
from metarub.model.hierarchy import FORCE_BOUNDS, load_hierarchy
from metarub.model.published_surveys import published_table, who_regions
from metarub.scenario.loading import load_scenario

pytestmark = pytest.mark.filterwarnings("error")
EDGES = np.array([1, 3, 6, 9, 13, 20, 30, 45])


def survey(young, old, tested, edges=EDGES, **columns):
    """The counts that these forces lead one to expect."""
    share = 1 - susceptible_share(edges[:-1], edges[1:], young, old)
    ages = [f"{first}-{end - 1}" for first, end in pairwise(edges)]
    return pd.DataFrame({"age": ages, "tested": tested, "positive": np.round(tested * share), **columns})


@pytest.fixture
def inputs(scenario):
    def load(country="MDG", regions=3):
        loaded = load_scenario(scenario([1e6] * regions, country=country))
        return loaded.settings(next(iter(loaded.sweep.points()))), loaded.sources

    return load


@pytest.fixture
def evidence(inputs, tmp_path):
    def read(*surveys, **where):
        if surveys:
            pd.concat(surveys).to_csv(tmp_path / "sera.csv", index=False)
        return read_evidence([str(tmp_path / "sera.csv")] if surveys else "published", *inputs(**where))

    return read


def logs(evidence, region=0):
    return np.log(evidence.forces[..., evidence.places[region]])


def test_a_draw_depends_on_the_seed_and_replicate_and_not_on_the_map(evidence):
    one, many = evidence(regions=1), pickle.loads(pickle.dumps(evidence(regions=7)))
    draws = np.array([one.draw(5, replicate) for replicate in range(1000)])
    assert np.array_equal(many.draw(5, 999), draws[999].repeat(7, axis=1))
    assert not np.array_equal(one.draw(6, 999), draws[999])
    assert np.mean(draws < one.central, axis=0) == pytest.approx(0.5, abs=0.05)  # 3 errors


def test_the_doubt_holds_the_spread_between_surveys(evidence):
    pool = load_hierarchy()
    level = pool.countries[:, pool.country_names.index("MDG")]
    assert np.cov(logs(evidence()).T) == pytest.approx(
        np.cov(level.T) + pool.between_surveys.mean(axis=0), rel=0.12
    )


def test_a_countrys_published_surveys_pull_it_their_way(evidence):
    assert evidence(country="TTO").central[0, 0] < 0.6 * evidence(country="CHL").central[0, 0]


def test_every_country_has_forces_within_the_bounds():
    for code in country_codes_with_data():
        forces = draw_forces(code, [], load_hierarchy(), np.random.default_rng(1))
        assert FORCE_BOUNDS[0] <= forces.min() < forces.max() <= FORCE_BOUNDS[1], code


def test_a_territory_with_no_who_region_is_a_new_region_of_the_world(evidence, monkeypatch):
    monkeypatch.delitem(who_regions(), "TZA")
    found, pool = evidence(country="TZA"), load_hierarchy()
    spreads = pool.between_regions + pool.between_countries + pool.between_surveys
    assert logs(found).mean(axis=0) == pytest.approx(pool.world.mean(axis=0), abs=0.05)
    assert logs(found).var(axis=0) == pytest.approx(np.diag(spreads.mean(0)) + pool.world.var(0), rel=0.1)
    assert found.summary.endswith("none from Tanzania and 89 from elsewhere.")


def test_the_year_is_that_of_the_nearest_surveys(evidence):
    years = published_table().set_index("survey")["year"]
    assert years[["Congo, <1991", "Nigeria, 2007-8", "Senegal, 1996-2001"]].tolist() == [1991, 2007.5, 1998.5]
    assert evidence(country="NGA").year == round((1978 + 2002 + 2007.5) / 3)
    assert evidence(country="TZA").year == round(published_table().query("who_region == 'AFR'").year.mean())
    assert evidence(survey(0.1, 0.05, 50, year=2011), survey(0.1, 0.05, 50, year=2015)).year == 2013


@pytest.mark.parametrize("edges", [EDGES, np.array([20, 30]), np.array([1, 5, 10])])
def test_a_small_survey_gives_the_posterior_of_plain_importance_sampling(evidence, edges):
    counts, pool = survey(0.2, 0.03, 25, edges, region="R1"), load_hierarchy()
    random, many = np.random.default_rng(1), pool.take(np.arange(100_000) % len(pool.world))
    own, other = (many.new_survey("MDG", "AFR", random) for _ in range(2))
    share = 1 - susceptible_share(edges[:-1], edges[1:], own[:, :1], own[:, 1:])
    weights = softmax(binom.logpmf(counts["positive"], 25, share).sum(axis=1))
    found = evidence(counts)
    for region, prior in ((1, np.log(own)), (0, np.log(other))):
        mean = weights @ prior
        spread = np.sqrt(weights @ (prior - mean) ** 2)
        assert (np.abs(logs(found, region).mean(axis=0) - mean) < 0.1 * spread).all()
        assert logs(found, region).std(axis=0) == pytest.approx(spread, rel=0.08)


@pytest.mark.parametrize("forces", [(0.12, 0.05), (0.006, 0.3)], ids=["usual", "in conflict"])
def test_a_huge_national_survey_is_given_back_with_its_own_error(evidence, forces):
    tested, truth = 1_000_000, np.log(forces)
    found = evidence(survey(*forces, tested))
    assert found.central == pytest.approx(np.tile(forces, (3, 1)).T, rel=1e-3)

    def share(level):
        return susceptible_share(EDGES[:-1], EDGES[1:], *np.exp(level))

    slopes = np.array([share(truth + step) - share(truth) for step in 1e-6 * np.eye(2)]) / 1e-6
    information = tested * slopes / (share(truth) * (1 - share(truth))) @ slopes.T
    assert logs(found).std(axis=0) == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=0.08)


def test_a_huge_survey_of_one_adult_band_fixes_immunity_but_not_when_it_came(evidence):
    found = evidence(survey(0.1, 0.05, 1_000_000, np.array([20, 30])))
    share = susceptible_share(20, 30, *np.exp(logs(found)).T)
    expected = susceptible_share(20, 30, 0.1, 0.05)
    assert share.mean() == pytest.approx(expected, rel=1e-3)
    assert share.std() == pytest.approx(np.sqrt(expected * (1 - expected) / 1e6), rel=0.1)
    assert logs(found)[:, 1].std() > 0.3


def test_many_regional_surveys_move_the_regions_that_have_none(evidence):
    found = evidence(*(survey(0.03, 0.01, 2000, region=f"r{at}") for at in range(12)), regions=14)
    assert found.central[0, :12] == pytest.approx(0.03, rel=0.03)
    assert found.central[0, 12] < 0.045 < 0.09 < evidence().central[0, 0]
    assert np.array_equal(*found.draw(1, 0).T[12:])
    assert "your 12 serosurveys of 12 of the 14 regions" in found.summary


def test_national_surveys_take_turns_and_a_regions_own_comes_first(evidence):
    found = evidence(
        survey(0.08, 0.04, 20_000, year=2005),
        survey(0.16, 0.04, 20_000, year=2015),
        survey(0.25, 0.04, 20_000, region="R2"),
    )
    assert np.quantile(np.exp(logs(found)[:, 0]), [0.05, 0.45, 0.55, 0.95]) == pytest.approx(
        [0.08, 0.08, 0.16, 0.16], rel=0.02
    )
    assert found.central[0, 2] == pytest.approx(0.25, rel=0.01)


def test_vellore_is_near_its_published_fit_and_needs_no_file_on_a_worker(inputs, tmp_path):
    path = tmp_path / "rural.csv"
    path.write_bytes((GEODATA / "published" / "serosurvey_vellore_rural.csv").read_bytes())
    settings, sources = inputs("IND")
    found = read_evidence([str(path)], settings, sources)
    assert found.central[:, 0] == pytest.approx([0.112, 0.072], abs=0.004)  # under half an error
    path.unlink()
    on_worker = read_evidence([str(path)], settings, pickle.loads(pickle.dumps(sources.for_workers())))
    assert str(path) in sources.hashes and np.array_equal(on_worker.forces, found.forces)


@pytest.mark.parametrize(
    ("positive", "sign"),
    [
        (
            [170, 170, 110, 130, 160, 180, 190],
            "falls from 85% in the age group from 1 to 55% in the group from 5",
        ),
        ([180, 185, 185, 190, 190, 190, 190], "91% of the age group from 1 have antibodies"),
    ],
)
def test_signs_of_vaccination_are_warned_of(evidence, positive, sign):
    with pytest.warns(InputWarning, match=rf"sera.csv \(R1, 2019\): .*{sign}.*before vaccination"):
        evidence(survey(0.1, 0.05, 200, region="R1", year=2019).assign(positive=positive))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"region": "R11"}, "sera.csv, column 'region'.*no region is named 'R11'. Did you mean 'R1'"),
        ({"year": 19}, "sera.csv.*2, column 'year': '19' is too small"),
        ({"foi_young": 0.1}, "sera.csv contains fitted forces.*Use the survey itself"),
    ],
)
def test_a_bad_file_is_refused(evidence, columns, message):
    with pytest.raises(InputError, match=message):
        evidence(survey(0.1, 0.05, 50, **columns))


def test_a_file_cannot_count_twice(inputs):
    with pytest.raises(InputError, match=r"names './a.csv' more than once"):
        read_evidence(["a.csv", "./a.csv"], *inputs())
