"""A replicate's numbers depend on the scenario, the seed and its number alone."""

import numpy as np
import pytest
from scipy.stats import binomtest

from metarub import InputWarning
from metarub.ensemble import batching, work
from metarub.model.kinds import msirv
from metarub.simulation.variables import RESULTS
from tests.ensemble.stores import POLICIES, REPLICATES, assert_same, read, run

UNCERTAIN = {"disease.r0": {"distribution": "uniform", "low": 4, "high": 9}}


def test_replicates_differ_and_so_do_policies(undisturbed):
    totals = undisturbed["infections"].sum(["year", "region"]).to_numpy()
    assert len(np.unique(totals)) == totals.size


def test_two_threads_other_batches_and_fewer_replicates_give_the_same_arrays(
    small, store, undisturbed, monkeypatch, simulated
):
    monkeypatch.setattr(batching, "LARGEST_BATCH", 2)
    run(small, store, workers=2, replicates=5)
    assert sorted(map(len, simulated)) == [1, 2, 2]
    assert_same(read(store), undisturbed.isel(replicate=slice(5)))


def test_an_extension_runs_only_what_is_new_and_keeps_the_stores_batches(
    small, store, undisturbed, simulated, monkeypatch
):
    run(small, store, replicates=5)
    simulated.clear()
    monkeypatch.setattr(batching, "LARGEST_BATCH", 5)
    run(small, store)
    assert set(simulated) == {range(3, 6), range(6, 7)}
    assert_same(read(store), undisturbed)


def test_asking_for_fewer_replicates_loses_none_and_says_so(small, finished, undisturbed, simulated):
    with pytest.warns(InputWarning, match="has 7 replicates, more than the 2 that you asked for"):
        run(small, finished, replicates=2)
    assert not simulated
    assert_same(read(finished), undisturbed)


def test_a_policy_is_the_same_whatever_others_are_listed(small, store, undisturbed):
    early = {"routine": [{"start": 2005, "age_months": 9, "coverage": 0.5}]}
    run(small | {"policies": {"early": early, "routine": POLICIES["routine"]}}, store)
    assert_same(read(store).sel(policy="routine"), undisturbed.sel(policy="routine"))


def test_each_point_of_a_grid_is_its_single_run_and_spin_ups_are_shared(
    small, tmp_path, undisturbed, monkeypatch
):
    spin_ups, solve = [], msirv.with_ages
    monkeypatch.setattr(
        msirv, "with_ages", lambda p, *rest: spin_ups.append(p.travel.members) or solve(p, *rest)
    )
    run(small | {"sweep": {"crs.risk": [0.3, 0.65], "disease.r0": [8, 5]}}, tmp_path / "grid", replicates=4)
    assert sorted(spin_ups) == [1, 1, 2, 2]  # for each world: its batches, and its run without noise
    grid = read(tmp_path / "grid")
    assert_same(grid.sel({"crs.risk": 0.65, "disease.r0": 5}), undisturbed.isel(replicate=slice(4)))
    run(small, tmp_path / "single", replicates=4, set={"crs.risk": 0.3, "disease.r0": 8})
    assert_same(grid.sel({"crs.risk": 0.3, "disease.r0": 8}), read(tmp_path / "single"))


def test_rows_inline_and_from_a_file_are_their_single_runs(small, tmp_path, undisturbed):
    (tmp_path / "rows.csv").write_text("disease.r0,mobility.coupling\n8,0.1\n5,\n")
    inline = [{"disease.r0": 8, "mobility.coupling": 0.1}, {"disease.r0": 5}]
    run(small, tmp_path / "single", replicates=1, set=inline[0])
    for name, rows in {"inline": inline, "file": str(tmp_path / "rows.csv")}.items():
        run(small | {"sweep": {"rows": rows}}, tmp_path / name, replicates=1)
        swept = read(tmp_path / name)
        assert swept["disease.r0"].to_numpy().tolist() == [8, 5]
        assert_same(swept.isel(row=0), read(tmp_path / "single"))
        assert_same(swept.isel(row=1), undisturbed.isel(replicate=[0]))


def test_an_uncertain_replicate_is_for_every_policy_the_single_run_at_its_stored_value(small, tmp_path):
    uncertain = small | {"uncertainty": UNCERTAIN}
    before = run(uncertain, tmp_path / "drawn", replicates=1)["disease.r0"].to_numpy()
    run(uncertain, tmp_path / "drawn", replicates=3)
    drawn = read(tmp_path / "drawn")
    values = drawn["disease.r0"].to_numpy()
    assert values[0] == before[0] and len(set(values)) == 3 and (abs(values - 6.5) < 2.5).all()
    run(small, tmp_path / "single", replicates=3, set={"disease.r0": values[2].item()})
    single = read(tmp_path / "single")
    for name in RESULTS:
        np.testing.assert_array_equal(drawn[name][:, 2], single[name][:, 2])


def test_an_interval_width_is_met_with_the_same_count_however_the_run_was_stopped(
    scenario, tmp_path, monkeypatch
):
    monkeypatch.setattr(batching, "LARGEST_BATCH", 12)
    fading = scenario([2.5e5], time={"start": 2020, "end": 2022, "burn_in": 1}, run={"by_age": False})
    whole = run(fading, tmp_path / "whole", replicates=4, interval_width=0.35)
    count = whole.sizes["replicate"]
    gone = (whole["incidence"][0, :, -1, 0] == 0).to_numpy()
    interval = binomtest(gone.sum(), count).proportion_ci(method="wilson")
    assert count > 12 and interval.high - interval.low <= 0.35

    simulate = work._simulate

    def stopping(batch, *needs):
        if batch.replicates.start:
            raise KeyboardInterrupt
        return simulate(batch, *needs)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(work, "_simulate", stopping)
        run(fading, tmp_path / "stopped", replicates=4, interval_width=0.35)
    resumed = run(fading, tmp_path / "stopped", replicates=4, interval_width=0.35)
    np.testing.assert_array_equal(resumed["incidence"], whole["incidence"], strict=True)


def test_an_interval_width_without_noise_is_said_to_have_no_effect(small_file, store, cli):
    options = ("--set", "model.noise=none", "--interval-width", 0.01, "--no-report")
    outcome = cli("run", small_file, "-o", store, *options)
    assert outcome.code == 0 and "run.interval_width has no effect" in outcome.err
    assert read(store).sizes["replicate"] == REPLICATES
