import numpy as np
import pytest

from metarub import InputError, InputWarning, table

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")


def gini(crs, births):
    rate, weight = crs / births, births / births.sum()
    return weight @ np.abs(rate[:, None] - rate) @ weight / (2 * weight @ rate)


def test_identical_regions_do_not_look_unequal_even_with_three_replicates(simulate):
    mobility = {"coupling": 0, "imports_per_year": 40}
    store = simulate([3e4] * 40, replicates=60, mobility=mobility).compute()
    rows = [table(store.isel(replicate=slice(at, at + 3)), "inequity").iloc[0] for at in range(0, 60, 3)]
    of_means = gini(*(store[name][0, :3].sum(["replicate", "year"]).values for name in ("crs", "births")))
    assert np.mean([row.gini for row in rows]) < of_means / 4 < rows[0].gini_one_run / 4
    assert sum(row.gini_low > 0 for row in rows) <= 2
    assert sum(row.quintile_ratio_low > 1 for row in rows) <= 2
    assert table(store, "inequity").gini.item() < of_means / 8


def test_lasting_differences_show_through_the_luck(loaded):
    store, rng = loaded.copy(deep=True), np.random.default_rng(1)
    lasting = store.births * np.arange(1, 9) * 1e-4
    store["crs"] = lasting * rng.gamma(16, 1 / 16, (3, 24, 1, 8))
    row = table(store, "inequity", against="population").iloc[0]
    truth = gini(lasting[0, 0].sum("year").values, store.births[0, 0].sum("year").values)
    assert 0 < row.gini_low < truth < row.gini_high
    assert row.concentration_low < truth < row.concentration_high


def test_without_noise_the_indices_are_the_plain_ones(simulate):
    regions = {"population": [1e6, 2e6, 3e6], "reach": [0.7, 0.6, 0.2]}
    policies = {"none": {}, "some": {"routine": [{"coverage": "reach"}]}}
    store = simulate(regions, model={"noise": "none"}, policies=policies)
    none, some = table(store, "inequity", against="coverage").itertuples()
    expected = gini(*(store[name][1, 0].sum("year").values for name in ("crs", "births")))
    assert some.gini == some.gini_low == pytest.approx(some.gini_one_run) == pytest.approx(expected, rel=1e-5)
    assert some.concentration == pytest.approx(-expected, rel=1e-5)
    assert some.concentration == pytest.approx(table(store, "inequity", against="reach").concentration[1])
    assert np.isnan(none.concentration)
    assert some.stochastic_excess == pytest.approx(0, abs=1e-5)


def test_chances_of_harm_and_the_stochastic_excess_are_plain_sums(country, loaded):
    crs, frame = loaded.crs.sum("year"), table(country, "inequity", by="region")
    worse, excess = crs > 1.01 * crs[0], crs.mean("replicate") / loaded.crs_deterministic.sum("year") - 1
    np.testing.assert_allclose(frame.chance_worse_off, worse.mean("replicate").values.ravel())
    np.testing.assert_allclose(frame.stochastic_excess, excess.values.ravel(), atol=1e-5)
    national = table(country, "inequity")
    np.testing.assert_allclose(national.regions_worse_off, worse.sum("region").mean("replicate"))


@pytest.mark.parametrize(("margin", "count"), [(None, 2), (0, 3), (0.1, 1)])
def test_a_region_is_worse_off_only_by_more_than_the_margin(loaded, margin, count):
    store = loaded.copy(deep=True)
    store["crs"].values[0] += 1
    store["crs"].values[1] = store["crs"].values[0] * [1.001, 1.05, 1.5, 1, 0.5, 0.5, 0.5, 0.5]
    row = table(store, "inequity", margin=margin).iloc[1]
    assert row.regions_worse_off == row.regions_worse_off_lasting == count
    for name in ("inequity", "averted"):
        assert table(store, name, by="region", margin=margin).chance_worse_off[8:16].sum() == count


def test_the_concentration_is_positive_when_remote_regions_suffer(loaded):
    store = loaded.assign(crs=loaded.births * 1e-3 * (loaded.connectivity.max() / loaded.connectivity))
    row = table(store, "inequity").iloc[0]
    assert row.concentration == pytest.approx(row.gini) != 0


@pytest.mark.parametrize(
    ("scale", "replicates", "why"),
    [(1e-4, 24, "too near zero"), (0, 24, "too near zero"), (1, 1, "told apart from chance")],
)
def test_an_index_that_would_mean_nothing_is_blank_and_says_why(loaded, scale, replicates, why):
    store = loaded.assign(crs=loaded.crs * scale).isel(replicate=slice(replicates))
    with pytest.warns(InputWarning, match=why):
        frame = table(store, "inequity")
    assert frame[["gini", "concentration", "quintile_ratio"]].isna().all(axis=None)
    assert frame.note.str.contains(why).all()


@pytest.mark.parametrize(
    ("against", "message"), [("kind", "has no number"), ("reech", "Did you mean 'reach'")]
)
def test_regions_are_ranked_only_by_a_column_of_numbers(country, against, message):
    with pytest.raises(InputError, match=message):
        table(country, "inequity", against=against)
