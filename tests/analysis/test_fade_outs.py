import numpy as np
import pandas as pd
import pytest

from metarub import InputError, InputWarning, table
from metarub.analysis.community_size import critical_size

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")


def test_the_ccs_is_fitted_to_each_regions_median_share_of_zero_steps(country, loaded):
    shares = (loaded.incidence == 0).mean("time").median("replicate").values
    people = loaded.population.mean(["replicate", "year"]).values
    np.testing.assert_allclose(table(country, "fade-outs").zero_share, shares.ravel(), rtol=1e-6)
    frame = table(country, "ccs", threshold=0.1)
    assert list(frame) == ["policy", "ccs", "low", "high"]
    assert frame.ccs[0] == pytest.approx(critical_size(people[0], shares[0], 0.1), rel=1e-4)


def test_fade_outs_are_runs_of_steps_without_a_case(scripted):
    row = table(scripted({(0, 0): [*range(10), *range(40, 230)]}), "fade-outs").iloc[0]
    assert (row.fade_outs, row.mean_length_steps, row.longest_steps) == (2, 20, 30)


@pytest.mark.slow
def test_the_ccs_falls_as_coupling_rises(simulate):
    sweep = {"mobility.coupling": [0.001, 0.01, 0.1]}
    store = simulate([*np.geomspace(5e3, 1e6, 23), 1e7], replicates=12, model={"kind": "tsir"}, sweep=sweep)
    frame = table(store, "ccs")
    assert frame.ccs.is_monotonic_decreasing
    assert frame.high[2] < frame.low[0]


def test_more_arrivals_steady_the_age_of_infection_in_a_region_below_the_ccs(simulate):
    time = {"start": 2020, "end": 2049, "burn_in": 10}
    store = simulate([1e5], replicates=12, time=time, sweep={"mobility.imports_per_year": [1, 7, 50]})
    few, some, many = table(store, "age").mean_age_variance
    assert few > some > many
    assert few > 2 * many


def test_the_regions_at_risk_are_both_remote_and_small(country):
    network = table(country, "connectivity")
    assert network.region[network.remote].tolist() == ["=1+1", "<script>alert(1)</script>"]
    frame = table(country, "risk").query("policy == 'none'")
    assert frame.region.tolist() == network.region[network.remote].tolist()
    assert set(frame.ccs) == {table(country, "ccs").ccs[0]}
    np.testing.assert_array_equal(
        frame.mean_age_variance, table(country, "age", by="region").mean_age_variance[:2]
    )
    assert set(table(country, "risk", ccs=45_000).region) == {"=1+1"}


@pytest.fixture
def observed(tmp_path):
    cases = {"time": range(7), "Á": [0, 0, 0, 1, 0, 0, 5], "B": [0, 0, None, 0, 1, 1, 0]}
    pd.DataFrame(cases).to_csv(tmp_path / "cases.csv", index=False)
    return tmp_path / "cases.csv"


@pytest.mark.parametrize(
    "people",
    [
        "name,population\nb,3000\na,2000\nc,1",
        "year,A,B\n2000,1000,3000\n2001,3000,3000",
        "time,city,pop\n1,A,2000\n1,B,3000",
    ],
)
def test_observed_cases_are_binned_and_a_blank_is_never_zero(observed, people):
    (population := observed.with_name("people.csv")).write_text(people)
    with pytest.warns(InputWarning, match="1 steps with a blank"):
        frame = table(observed, "fade-outs", population=population, aggregate=2)
    assert frame[["region", "population", "zero_share"]].values.tolist() == [
        ["Á", 2000, 2 / 3],
        ["B", 3000, 1 / 2],
    ]


def test_observed_cases_need_every_regions_population(observed):
    with pytest.raises(InputError, match=r"observed cases\. Add --population"):
        table(observed, "ccs")
    (population := observed.with_name("people.csv")).write_text("name,population\nA,2000\n")
    with pytest.raises(InputError, match="no region is named 'B'"):
        table(observed, "ccs", population=population)


@pytest.mark.reference
def test_measles_in_the_towns_of_england_and_wales_has_a_ccs_of_466000(reference_data):
    folder = reference_data / "england_wales"
    row = table(folder / "ewMu4464.csv", "ccs", population=folder / "ewPu4464.csv", aggregate=2).iloc[0]
    assert row.ccs == pytest.approx(466_000, rel=0.05)
    assert row.low < row.ccs < row.high
