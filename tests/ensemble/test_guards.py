"""What may not be replaced is left as it was, and damage is found and mended."""

import json
import shutil
from itertools import cycle

import pytest
import zarr

from metarub import InputError, InputWarning
from metarub.ensemble import work
from metarub.store.reading import open_store
from tests.ensemble.stores import POLICIES, REPLICATES, assert_same, contents, read, run, status


def _flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


SPOILERS = {
    "deleted": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-2]),
    "emptied": lambda path: path.write_bytes(b""),
    "altered": _flip,
}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"set": {"disease.r0": 8}}, r"disease\.r0 was 5.* and is now 8"),
        ({"seed": 2}, "run.seed was 1 and is now 2"),
        ({"set": {"policies": {"none": POLICIES["none"]}}}, r'list of policies was \["none", "routine"\]'),
        ({"set": {"sweep": {"crs.risk": [0.65, 0.5]}}}, r"sweep of crs.risk was absent and is now \[0.65"),
    ],
)
def test_another_scenario_is_refused_with_what_changed_and_nothing_is_written(small, finished, change, said):
    before = contents(finished.parent)
    with pytest.raises(InputError, match=f"results of a different scenario: .*{said}.*--overwrite"):
        run(small, finished, **change)
    assert contents(finished.parent) == before


def test_a_changed_input_file_is_refused_by_name(small, tmp_path, store):
    regions = shutil.copy(small["regions"]["file"], tmp_path / "places.csv")
    mine = small | {"regions": {"file": str(regions)}}
    run(mine, store, replicates=1)
    regions.write_text(regions.read_text().replace("900000", "900001"))
    with pytest.raises(InputError, match=r"places\.csv has different contents"):
        run(mine, store)


def test_a_new_description_is_no_change(small, finished, simulated):
    assert "Reworded" in run(small | {"description": "Reworded"}, finished).attrs["scenario"]
    assert not simulated


def test_overwriting_leaves_no_old_array_and_keeps_the_users_files(small, finished):
    (finished / "notes").mkdir()
    (finished / "notes" / "draft.partial").write_text("mine")
    run(small, finished, overwrite=True, replicates=1, set={"run.by_age": False})
    assert not (finished / "infections_by_age").exists() and not (finished / "crs/c.0.1.0.0").exists()
    assert (finished / "notes" / "draft.partial").read_text() == "mine"


@pytest.mark.parametrize("name", ["thesis.tex", "film.partial", "zarr.json", None])
def test_a_folder_that_is_not_a_store_is_never_touched(small, store, name):
    store.mkdir()
    if name:
        (store / name).write_text("[1]")
    else:
        zarr.create_group(store).create_array("crs", shape=(2,), dtype="i1")[:] = 1
    before = contents(store.parent)
    with pytest.raises(InputError, match=r"is not a metarub store|cannot be read"):
        run(small, store, overwrite=True)
    assert contents(store.parent) == before


@pytest.mark.parametrize("below", ["", "run.zarr"])
def test_a_file_is_not_taken_for_a_folder(small, tmp_path, below):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="file is a file"):
        run(small, tmp_path / "file" / below, overwrite=True)


def test_a_second_run_is_kept_out_while_the_first_writes(small, store, undisturbed, monkeypatch):
    simulate = work._simulate

    def contested(batch, *needs):
        with pytest.raises(InputError, match="being written by another run"):
            run(small, store, seed=2, overwrite=True)
        return simulate(batch, *needs)

    monkeypatch.setattr(work, "_simulate", contested)
    run(small, store, replicates=2)
    assert_same(read(store), undisturbed.isel(replicate=slice(2)))


def test_a_task_that_outlives_its_store_writes_nothing_into_the_next(small, finished, tmp_path, monkeypatch):
    simulate, other, before = work._simulate, tmp_path / "other.zarr", {}

    def overtaken(batch, *needs):
        shutil.rmtree(other)
        before.update(contents(shutil.copytree(finished, other)))
        return simulate(batch, *needs)

    monkeypatch.setattr(work, "_simulate", overtaken)
    with pytest.raises(InputError, match="is not the store that this run began"):
        run(small, other, seed=2, replicates=1)
    assert contents(other) == before


@pytest.mark.parametrize(
    "how",
    ["deleted", "truncated", *(pytest.param(how, marks=pytest.mark.slow) for how in ("emptied", "altered"))],
)
def test_spoilt_chunks_of_every_kind_are_counted_and_mended(small, finished, undisturbed, simulated, how):
    for chunk in ("crs/c.0.2.0.0", "r0/c.0", "region/c.0", "lon/c.0", "distance/c.0.0", "replicate/c.0"):
        SPOILERS[how](finished / chunk)
    assert status(finished) == {
        "state": "damaged",
        "replicates": 7,
        "finished": 3,
        "missing": 4,
        "damaged": 6,
    }
    with pytest.raises(InputError, match=r"is damaged.*To repair it, repeat the same"):
        open_store(finished)
    with pytest.warns(InputWarning, match="2 of its batches of replicates are simulated again"):
        run(small, finished)
    assert set(simulated) == {range(3), range(6, 7)}
    assert read(finished).identical(undisturbed)


@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
@pytest.mark.parametrize(("how", "state"), [("deleted", "unfinished"), ("altered", "damaged")])
def test_a_spoilt_mark_is_noticed_and_mended(small, finished, undisturbed, cli, how, state):
    SPOILERS[how](finished / "complete/c.1")
    outcome = cli("status", finished)
    assert f"{state},7,4,3" in outcome.out and outcome.code == (state == "damaged")
    run(small, finished)
    assert read(finished).identical(undisturbed)


@pytest.mark.slow
def test_no_chunk_of_a_store_can_be_spoilt_unnoticed(finished):
    chunks = [path for path in finished.rglob("*") if path.is_file() and path.name.startswith("c.")]
    assert len(chunks) > 70
    for chunk, spoil in zip(sorted(chunks), cycle(SPOILERS.values())):
        content = chunk.read_bytes()
        spoil(chunk)
        assert status(finished)["state"] != "complete", chunk
        chunk.write_bytes(content)
    assert status(finished)["state"] == "complete"


def test_lost_metadata_of_an_array_is_restored_without_losing_replicates(small, finished, simulated):
    (finished / "infections/zarr.json").write_text("{")
    with pytest.warns(InputWarning, match="more than the 1 that you asked for"):
        run(small, finished, replicates=1)
    assert zarr.open_array(finished / "infections").shape[1] == REPLICATES
    assert status(finished)["state"] == "complete" and not simulated


def test_a_store_of_a_later_format_is_neither_read_nor_extended(small, finished):
    root = json.loads((finished / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (finished / "zarr.json").write_text(json.dumps(root))
    for use in (open_store, status, lambda store: run(small, store)):
        with pytest.raises(InputError, match="later version of metarub"):
            use(finished)


def test_a_misspelt_store_is_met_with_the_near_one(finished, cli):
    outcome = cli("status", finished.with_name("rum.zarr"))
    assert outcome.code == 2 and f"Did you mean '{finished}'" in outcome.err
