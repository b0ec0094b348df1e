import numpy as np
import pytest
from scipy.stats import binomtest

from metarub import InputWarning, table
from metarub.analysis.elimination import replicates_for_width

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")


def test_elimination_is_nobody_infected_at_the_horizon(country, loaded):
    frame = table(country, "elimination")
    assert list(frame) == ["policy", "probability", "low", "high", "replicates"]
    counts = (loaded.incidence.isel(time=-1).sum("region") == 0).sum("replicate").values
    assert 0 < counts[2] < 24
    expected = [[k / 24, *binomtest(k, 24).proportion_ci(method="wilson")] for k in counts.tolist()]
    np.testing.assert_allclose(frame[["probability", "low", "high"]], expected, atol=1e-12)
    free = loaded.incidence[:, :, 23::24] == 0
    detailed = table(country, "elimination", by=["region", "year"])
    np.testing.assert_allclose(detailed.probability, free.mean("replicate").values.ravel())
    shares = table(country, "regions-free", by="year").share_free
    np.testing.assert_allclose(shares, free.mean(["replicate", "region"]).values.ravel())


def test_with_importations_only_a_year_of_unbroken_transmission_denies_elimination(scripted):
    steps = {(0, 0): range(217, 240), (1, 0): range(216, 230), (1, 1): range(230, 240)}
    assert table(scripted(steps), "elimination").probability.item() == 0
    assert table(scripted(steps, imports=5), "elimination").probability.item() == 0.5
    assert set(table(scripted(steps, imports=5), "elimination", by="region").probability) == {1}
    with pytest.warns(InputWarning, match="chains overlap"):
        table(scripted(steps, imports=100), "elimination")


def test_the_time_to_elimination_is_blank_where_too_few_reach_it(scripted):
    store = scripted({(0, 0): range(24), (1, 0): range(60), (2, 0): range(240)})
    early, late = table(store, "time-to-elimination", horizon=[2, 10]).itertuples()
    assert (late.probability, late.years, late.mean_years_if_eliminated) == (2 / 3, 2.5, 1.75)
    assert (early.probability, early.mean_years_if_eliminated) == (1 / 3, 1)
    assert np.isnan([late.years_high, early.years]).all()


def test_a_reintroduction_is_a_resurgence_once_it_has_lasted_a_year(scripted):
    steps = {
        (0, 0): [*range(48), 60, 61, *range(100, 123)],
        (1, 0): [*range(48), *range(96, 120)],
        (2, 0): range(240),
    }
    row = table(scripted(steps, imports=2), "resurgence").iloc[0]
    assert (row.chance_of_interruption, row.reintroductions, row.chance_of_resurgence) == (2 / 3, 1.5, 0.5)
    assert (row.reintroductions_per_year, row.infections_after) == (1.5 / 8, 24.5)
    timing = table(scripted(steps, imports=2), "time-to-elimination").iloc[0]
    assert timing.mean_years_if_eliminated == (2 + 5) / 2


def test_the_share_of_regions_free_tells_a_pause_from_a_year_without_cases(scripted, loaded):
    row = table(scripted({(0, 7): [239], (0, 1): [220]}), "regions-free").iloc[0]
    people = loaded.population.values[0, 0, -1]
    assert (row.share_free, row.share_free_all_year) == (7 / 8, 6 / 8)
    assert row.population_share_free == pytest.approx(1 - people[7] / people.sum())


def test_enough_replicates_are_asked_for_and_not_many_more(scripted):
    def width(k, n):
        return np.ptp(binomtest(k, n).proportion_ci(method="wilson"))

    even = scripted({(0, 0): [239], (1, 0): []})
    assert replicates_for_width(even, 0.9) == 2
    needed = replicates_for_width(even, 0.1)
    assert width(needed // 2, needed) <= 0.1 < width(needed // 2 - 2, needed - 4)
    certain = scripted({(23, 0): []})
    assert width(0, replicates_for_width(certain, 0.1)) <= 0.1
    assert replicates_for_width(certain, 0.1) < needed / 3
