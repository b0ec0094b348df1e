import numpy as np
import pytest

from metarub import InputError, InputWarning, table
from metarub.analysis.elimination import replicates_for_width

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")
KEY = "policies.routine.routine.0.coverage"
POLICIES = {"none": {}, "routine": {"routine": [{"coverage": 0.5}]}}
COVERAGES = [0.3, 0.6, 0.75, 0.95]


@pytest.fixture(scope="module")
def mixed(simulate):
    sweep = {"model.noise": ["none", "transmission"], KEY: COVERAGES}
    return simulate([2e6], replicates=30, policies=POLICIES, sweep=sweep)


def test_the_swept_keys_lead_and_label_their_own_results(mixed):
    frame = table(mixed, "burden")
    assert list(frame)[:3] == ["model.noise", KEY, "policy"]
    at = {"model.noise": "transmission", KEY: 0.6, "policy": "routine"}
    expected = mixed.crs.sel(at).sum(["year", "region"]).mean().values
    assert frame.set_index(list(at)).crs[tuple(at.values())] == pytest.approx(expected, rel=1e-5)
    chosen = table(mixed.sel({"model.noise": "transmission", KEY: [0.6]}), "burden")
    assert chosen.iloc[1, :4].tolist() == [*at.values(), pytest.approx(expected, rel=1e-5)]


def test_elimination_grows_more_likely_with_coverage_and_leaves_out_deterministic_points(mixed):
    with pytest.warns(InputWarning, match="4 of the sweep's points are left out"):
        frame = table(mixed, "elimination").query("policy == 'routine'")
    assert set(frame["model.noise"]) == {"transmission"}
    assert frame.probability.is_monotonic_increasing
    assert frame.high.iloc[0] < frame.low.iloc[-1]


def test_the_least_coverage_is_interpolated_between_its_neighbours(mixed):
    chance = table(mixed, "elimination").query("policy == 'routine'").probability
    row = table(mixed, "least-coverage", probability=0.6).iloc[0]
    assert np.interp(row.coverage, COVERAGES, chance) == pytest.approx(0.6)
    assert row.coverage_low < row.coverage < row.coverage_high
    with pytest.warns(InputWarning, match="does not include"):
        beyond = table(mixed.sel({KEY: COVERAGES[:2]}), "least-coverage")
    assert beyond.note.tolist() == ["above 0.6, if at all"]


def test_break_even_is_where_the_ratio_falls_through_one(mixed):
    store = mixed.sel({"model.noise": "none"})
    ratio = store.crs.sel(policy="none").copy(data=np.ones((4, 30, 10, 1))) * (1.4 - store[KEY])
    store = store.assign(crs=ratio.where(store.policy == "routine", 1).transpose(*store.crs.dims))
    assert table(store, "break-even").coverage.tolist() == [pytest.approx(0.4)]


@pytest.mark.parametrize("name", ["elimination", "ccs", "risk", "resurgence"])
def test_a_deterministic_run_is_refused_where_chance_is_the_question(mixed, name):
    deterministic = mixed.sel({"model.noise": "none"})
    with pytest.raises(InputError, match="is deterministic"):
        table(deterministic, name)
    assert replicates_for_width(deterministic, 0.01) == 30


@pytest.mark.slow
def test_a_run_at_the_break_even_coverage_breaks_even(simulate):
    settings = {
        "model": {"noise": "none"},
        "policies": POLICIES,
        "time": {"start": 2020, "end": 2059},
        "disease": {"r0": 8},
    }
    store = simulate(sweep={KEY: [0, 0.5, 0.6, 0.7, 0.8]}, **settings)
    row = table(store, "break-even").iloc[0]
    check = table(simulate(set={KEY: row.coverage}, **settings), "averted").iloc[1]
    assert 0.5 < row.coverage < 0.8
    assert check.crs_ratio == pytest.approx(1, abs=0.05)
    assert check.chance_worse_off_low == check.chance_worse_off_high


def test_rows_of_a_sweep_may_move_two_coverages_together(simulate):
    other = "policies.routine.campaigns.0.coverage"
    campaigns = [{"year": 2020, "ages": [1, 15], "coverage": 0.5}]
    rows = [{KEY: share, other: share, "disease.r0": r0} for r0 in (4, 6) for share in (0.1, 0.5, 0.9)]
    store = simulate(
        [3e6],
        replicates=8,
        model={"kind": "tsir"},
        policies={"routine": POLICIES["routine"] | {"campaigns": campaigns}},
        sweep={"rows": rows},
    )
    assert table(store, "age")[[KEY, other, "disease.r0"]].to_dict("records") == rows
    with pytest.raises(InputError, match="Choose one with --along"):
        table(store, "least-coverage")
    frame = table(store, "least-coverage", along=KEY, probability=0.9)
    assert list(frame)[:3] == ["disease.r0", "policy", "coverage"]
    assert frame.coverage.between(0.1, 0.9).tolist() == [True, True]


def test_policies_named_in_another_alphabet_are_swept_and_drawn_apart(simulate):
    names = ("низкий", "полный", "особый")
    low, full, drawn = (f"policies.{name}.routine.0.coverage" for name in names)
    dataset = simulate(
        replicates=1,
        time={"start": 2020, "end": 2020, "burn_in": 0},
        policies={name: {"routine": [{"coverage": 0.5}]} for name in names},
        sweep={low: [0.1, 0.2], full: [0.9]},
        uncertainty={drawn: {"distribution": "uniform", "low": 0.4, "high": 0.5}},
    )
    # The first has the name that it had before the others could be told from it.
    assert dataset["policies.______.routine.0.coverage"].values.tolist() == [0.1, 0.2]
    rows, share = table(dataset, "burden"), table(dataset, "draws")[drawn][0]
    assert rows[low].tolist() == [0.1] * 3 + [0.2] * 3 and set(rows[full]) == {0.9}
    assert (0.1 * rows["doses"] / rows["doses"][0]).tolist() == pytest.approx(
        [0.1, 0.9, share, 0.2, 0.9, share], rel=1e-4
    )


def test_one_key_in_two_spellings_is_refused(simulate):
    with pytest.raises(InputError, match=f"sets one key twice: {KEY}"):
        simulate(
            policies=POLICIES, sweep={KEY: [0.1], "rows": [{"policies.routine.routine[0].coverage": 0.2}]}
        )


def test_a_threshold_is_found_for_each_group_of_regions(simulate):
    regions = {"population": [2e6] * 3, "r0": [9, 9, 5], "coverage": ["high", "high", "low"]}
    settings = {"model": {"noise": "none"}, "disease": {"r0": "r0"}, "mobility": {"coupling": 0}}
    dataset = simulate(regions, policies=POLICIES, sweep={KEY: COVERAGES}, **settings)
    by_region, by_group = (table(dataset, "break-even", by=by) for by in ("region", "coverage"))
    assert by_group["coverage_of_regions"].tolist() == ["high", "low"]
    np.testing.assert_allclose(by_group["coverage"], by_region["coverage"][1:])
    assert by_group["note"].tolist() == by_region["note"][1:].tolist()
