"""`Model.simulate` gives what `run` stores, and builds only what has changed."""

import pickle
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import metarub
from metarub import InputError, InputWarning, Model
from metarub.model import stages
from metarub.model.kinds import kind, msirv
from metarub.simulation import dataset, model, packs
from tests.baselines.cases import CASES

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
SMALL = CASES["msirv"]


def assert_same_dataset(ours, theirs):
    assert set(ours.coords) == set(theirs.coords) and set(ours.data_vars) == set(theirs.data_vars)
    for name, variable in theirs.variables.items():
        assert ours[name].dims == variable.dims and ours[name].attrs == variable.attrs, name
        np.testing.assert_array_equal(ours[name], variable, err_msg=name, strict=variable.dtype.kind == "f")
    assert ours.attrs | {"created": ""} == theirs.attrs | {"created": ""}


@pytest.fixture(scope="module")
def used():
    """A model that has simulated other things, in every stage, and whose results were then overwritten."""
    used = Model(SMALL)
    others = [
        {"disease.r0": 9, "vaccine.efficacy": 0.5, "mobility.decay": 2},
        {"model.kind": "tsir", "demography.birth_rate": 20, "policies.nested.campaigns.0.coverage": 0.1},
        {"mobility.friction": "geodata:madagascar/friction.tif", "time.burn_in": 1},
        {},
    ]
    for changes in others:
        for variable in used.simulate(3, seed=9, set=changes).variables.values():
            if variable.dtype.kind == "f" and not isinstance(variable, xr.IndexVariable):
                variable.values[...] = -1
    return used


@pytest.mark.parametrize(
    "changes",
    [
        {
            "uncertainty": CASES["msirv with uncertainty"]["uncertainty"],
            "sweep": {"crs.window_weeks": [12, 16]},
        },
        {"model.kind": "tsir", "run.record": "summary"},
        {"model.kind": "seir", "run.record": ["crs"]},
    ],
    ids=["msirv", "tsir", "seir"],
)
def test_simulate_equals_run_to_the_bit_whatever_was_simulated_before(used, tmp_path, changes):
    stored = metarub.run(SMALL, tmp_path / "store", replicates=5, seed=2, set=changes, progress=False).load()
    assert_same_dataset(used.simulate(5, seed=2, set=changes), stored)


@pytest.mark.parametrize("case", ["msirv", "msirv without noise", "tsir", "seir"])
@pytest.mark.parametrize("regions", [1, 3])
def test_a_replicate_is_the_same_alone_and_beside_others_with_other_parameters(
    case, regions, tmp_path, monkeypatch
):
    file, lines = tmp_path / "r.csv", Path(SMALL["regions"]["file"]).read_text().splitlines()
    file.write_text("\n".join(lines[: 1 + regions]))
    ranges = {
        "disease.r0": (4, 4.4),
        "disease.seasonal_amplitude": (0, 0.3),
        "disease.mixing_exponent": (0.95, 1),
        "mobility.coupling": (0.001, 0.1),
        "mobility.decay": (0.5, 2),
        "mobility.imports_per_year": (0, 50),
        "demography.birth_rate": (25, 35),
        "policies.nested.routine.1.coverage": (0.5, 0.6),
        "vaccine.efficacy": (0.95, 1),
        "crs.window_weeks": (12, 16),
    }
    if case == "seir":  # whose members must share their cohorts
        del ranges["demography.birth_rate"]
    doubts = {
        key: {"distribution": "uniform", "low": low, "high": high} for key, (low, high) in ranges.items()
    }
    doubted = Model(CASES[case] | {"disease": {}, "regions": {"file": file}, "uncertainty": doubts})
    sizes, run_policies = [], model.run_policies
    monkeypatch.setattr(
        model, "run_policies", lambda *given: sizes.append(len(given[1])) or run_policies(*given)
    )
    monkeypatch.setattr(model, "pack_size", lambda _: 7)
    together = doubted.simulate(7, workers=1)
    assert max(sizes) > 1
    monkeypatch.setattr(model, "pack_size", lambda _: 1)
    assert_same_dataset(together, doubted.simulate(7, workers=2))


@pytest.mark.parametrize("regions", [1, 2, 9, 22, 47, 114, 774])
def test_few_lanes_are_idle(regions):
    cells = packs.pack_size(regions) * regions
    assert -cells % 16 / cells < 0.06


def test_a_stage_is_built_again_only_if_it_reads_what_changed(monkeypatch):
    built = Counter()
    watched = {
        "geography": (stages, "measure_distances"),
        "network": (stages, "travel_network"),
        "demography": (kind, "project_population"),
        "transmission": (stages, "build_world"),
        "start": (msirv, "with_ages"),
        "programme": (stages, "build_programme"),
    }
    for stage, (module, name) in watched.items():
        build = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, s=stage, b=build: built.update([s]) or b(*given))
    small = Model(SMALL)
    small.simulate(1)

    def rebuilt(changes):
        built.clear()
        small.simulate(1, set=changes)
        stages_built = dict(built)
        small.simulate(1)
        return stages_built

    assert rebuilt({"crs.risk": 0.5, "run.seed": 3}) == {}
    assert rebuilt({"policies.girls.routine.0.coverage": 0.5}) == {"programme": 1}
    assert rebuilt({"vaccine.efficacy": 0.9}) == {"programme": 4}
    assert (
        rebuilt({"disease.r0": 7}) == rebuilt({"mobility.coupling": 0.1}) == {"transmission": 1, "start": 1}
    )
    assert rebuilt({"mobility.decay": 2}) == {"network": 1, "transmission": 1, "start": 1}
    assert rebuilt({"demography.birth_rate": 20}) == {
        "demography": 1,
        "transmission": 1,
        "start": 1,
        "programme": 4,
    }


def test_files_are_read_once_and_a_model_can_be_sent_to_another_process(tmp_path):
    regions = shutil.copy(SMALL["regions"]["file"], tmp_path)
    small = Model(SMALL, set={"regions.file": regions})
    before = small.simulate(record="crs")
    (tmp_path / "regions.csv").unlink()
    assert_same_dataset(pickle.loads(pickle.dumps(small)).simulate(record="crs"), before)


def test_a_few_variables_give_the_burden_and_another_table_says_what_it_lacks(used):
    few, everything = used.simulate(record=["infections", "crs"]), used.simulate()
    assert "incidence" not in few and "r_e" not in few
    assert metarub.table(few, "burden").equals(metarub.table(everything, "burden"))
    with pytest.raises(
        InputError, match=r'does not have steps_endemic.*run.record = \["infections", "crs"\].*"summary"'
    ):
        metarub.table(few, "elimination")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"record": ["infection"]}, "'infection', which is not a variable. Did you mean 'infections'"),
        ({"record": []}, "run.record = .* must be"),
        ({"set": {"disease.r_0": 7}}, "Did you mean 'r0'"),
        ({"replicates": 0}, "at least 1"),
        ({"workers": 0}, "Use 1 or more"),
        ({"replicates": 1_000_000}, "GB of memory, but only 1 GB is free"),
    ],
)
def test_bad_options_are_refused(used, monkeypatch, options, said):
    monkeypatch.setattr(dataset, "free_bytes", lambda: 1e9)
    with pytest.raises(InputError, match=said):
        used.simulate(**options)


def test_a_setting_that_only_run_can_honour_is_pointed_out(used):
    with pytest.warns(InputWarning, match="interval_width has no effect in memory"):
        used.simulate(1, set={"run.interval_width": 0.1})


def test_doses_are_counted_by_their_kind_of_delivery(used):
    data = used.simulate()
    doses = data.doses_by_delivery.sum(["replicate", "year", "region"]).to_pandas()
    assert (doses > 0).to_dict("index") == {
        "none": {"routine": False, "campaign": False, "reactive": False},
        "history": {"routine": True, "campaign": False, "reactive": False},
        "nested": {"routine": True, "campaign": True, "reactive": False},
        "girls": {"routine": True, "campaign": False, "reactive": True},
    }
    np.testing.assert_allclose(data.doses_by_delivery.sum("delivery"), data.doses, rtol=1e-6)
    held = data.doses_by_delivery.sel(policy="nested", delivery="campaign").sum(["replicate", "region"])
    assert held.year[held > 0].values.tolist() == [2021, 2023]
