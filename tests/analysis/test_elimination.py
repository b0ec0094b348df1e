import numpy as np
import pytest
from scipy.stats import binomtest

from metarub import InputWarning, table
from metarub.analysis.elimination import replicates_for_width

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")


def test_elimination_is_nobody_infected_at_the_horizon(country, loaded):
    frame = table(country, "elimination")
    assert list(frame)[:5] == ["policy", "probability", "low", "high", "replicates"]
    counts = (loaded.incidence.isel(time=-1).sum("region") == 0).sum("replicate").values
    assert 0 < counts[2] < 24
    expected = [[k / 24, *binomtest(k, 24).proportion_ci(method="wilson")] for k in counts.tolist()]
    np.testing.assert_allclose(frame[["probability", "low", "high"]], expected, atol=1e-12)
    free = loaded.incidence[:, :, 23::24] == 0
    detailed = table(country, "elimination", by=["region", "year"])
    np.testing.assert_allclose(detailed.probability, free.mean("replicate").values.ravel())
    shares = table(country, "regions-free", by="year").share_free
    np.testing.assert_allclose(shares, free.mean(["replicate", "region"]).values.ravel())


def of_format_1(store):
    return store.assign_attrs(format_version=1)


def with_endemic(store, steps):
    """Of its infections, just these steps' are in a chain that has lasted a year."""
    words = np.zeros_like(store.infections.values[:, :, :, None], np.uint32)
    for (replicate, region), at in steps.items():
        for step in at:
            words[0, replicate, step // 24, 0, region] |= 1 << step % 24
    return store.assign(steps_endemic=(("policy", "replicate", "year", "word", "region"), words))


def test_with_importations_only_an_endemic_chain_denies_elimination(scripted):
    always = scripted(dict.fromkeys([(0, 0), (1, 0), (2, 1), (3, 1)], range(240)), imports=500)
    store = with_endemic(always, {(0, 0): range(168), (1, 0): range(169), (2, 1): [239]})
    row = table(store, "elimination").iloc[0]
    assert (row.probability, row.verified) == (3 / 4, 2 / 4)
    assert table(store, "elimination", by="region").probability.tolist()[:3] == [1, 3 / 4, 1]


def test_verification_comes_three_years_after_the_last_endemic_case(scripted):
    store = scripted({(0, 0): range(24), (1, 0): range(60), (2, 0): range(84)})
    early, late = table(store, "time-to-elimination", horizon=[5, 10]).itertuples()
    assert np.isnan(early.years_to_verification) and (late.years, late.years_to_verification) == (2.5, 5.5)


def test_the_threshold_is_five_infections_per_million_in_the_last_year(scripted, loaded):
    allowed = int(np.ceil(5e-6 * loaded.population.values[0, 0, -1].sum())) - 1
    store = scripted({(0, 0): [239], (1, 0): [239], (2, 0): range(216)})
    store.infections.values[0, :2, -1, 0] = allowed, allowed + 1
    assert table(store, "elimination").below_threshold.item() == 2 / 3


def test_format_1_keeps_its_definition_of_a_year_of_unbroken_transmission(scripted):
    steps = {(0, 0): range(217, 240), (1, 0): range(216, 230), (1, 1): range(230, 240)}
    assert table(of_format_1(scripted(steps)), "elimination").probability.item() == 0
    imported = of_format_1(scripted(steps, imports=5))
    with pytest.warns(InputWarning, match="format 1, which uses an older definition"):
        assert table(imported, "elimination").probability.item() == 0.5
    assert set(table(imported, "elimination", by="region").probability) == {1}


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
    timing = table(of_format_1(scripted(steps, imports=2)), "time-to-elimination").iloc[0]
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
