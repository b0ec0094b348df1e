import re
import shutil
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest
import zarr
from dask.callbacks import Callback

from metarub import InputError, InputWarning, table
from metarub.analysis import results, tallies
from metarub.analysis.catalogue import TABLES, tabulate
from metarub.analysis.results import Results
from metarub.ensemble import batching
from metarub.store.reading import FIX_DAMAGE

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")
ORDINARY = [
    name for name in TABLES if name not in ("break-even", "least-coverage", "draws", "drivers", "costs")
]


@pytest.fixture
def copy(country, tmp_path):
    return Path(shutil.copytree(country.encoding["source"], tmp_path / "copy.zarr"))


def test_no_table_depends_on_the_batches_or_on_unfinished_replicates(loaded, monkeypatch):
    finished = loaded.replicate % 5 != 3
    whole = Results(loaded.isel(replicate=finished))
    expected = {name: tabulate(whole, name) for name in ORDINARY}
    monkeypatch.setattr(results, "_SAMPLE_VALUES", 20_000)
    monkeypatch.setattr(results, "_YEARLY_SAMPLE_VALUES", 500)
    gaps = {name: loaded[name].where(finished) for name in ("crs", "incidence", "infections")}
    holed = Results(loaded.assign(complete=finished, **gaps))
    with pytest.warns(InputWarning, match="5 of 24 replicates are unfinished"):
        for name in ORDINARY:
            pd.testing.assert_frame_equal(tabulate(holed, name), expected[name])
    assert set(expected["burden"].replicates) == {19}


def test_a_scan_builds_no_dask_graph_and_yet_sees_changes_to_the_dataset(country):
    started = []
    with Callback(start=started.append):
        plain = table(country, "burden")
        assert not started
        doubled = table(country.assign(crs=country.crs * 2), "burden")
        assert started
    pd.testing.assert_series_equal(doubled.crs, plain.crs * 2)


def test_a_store_without_a_finished_replicate_is_refused(copy):
    (copy / "complete/c.0").unlink()
    with pytest.raises(InputError, match="no finished replicate"):
        table(copy, "elimination")


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])])
@pytest.mark.parametrize(
    ("variable", "name"), [("incidence", "elimination"), ("crs", "burden"), ("settings", "ccs")]
)
def test_a_lost_or_cut_chunk_is_damage_and_never_zero(copy, harm, variable, name):
    harm(next(path for path in (copy / variable).rglob("*") if path.is_file() and path.name != "zarr.json"))
    with pytest.raises(InputError, match=f"damaged.*{re.escape(FIX_DAMAGE)}$"):
        table(copy, name)


def test_a_half_written_chunk_of_unfinished_work_is_not_read(simulate, monkeypatch):
    monkeypatch.setattr(batching, "LARGEST_BATCH", chunk := 40)
    folder = Path(simulate(replicates=80, model={"kind": "tsir"}, stored=True).encoding["source"])
    zarr.open_array(folder / "complete")[:chunk] = False
    (folder / "crs/c.0.0.0.0").write_bytes(b"half")
    assert table(folder, "burden").replicates.item() == 80 - chunk


def test_memory_does_not_grow_with_the_replicates(loaded, monkeypatch):
    for module, name in (
        (results, "_YEARLY_SAMPLE_VALUES"),
        (results, "_REMEMBERED_BYTES"),
        (tallies, "_KEPT_VALUES"),
    ):
        monkeypatch.setattr(module, name, 20_000)
    stored = loaded.drop_dims("age")

    def peak_and_table(times):
        store = stored.isel(replicate=list(range(24)) * times)
        tracemalloc.start()
        with pytest.warns(InputWarning, match="first 200 replicates"):
            frame = table(store, "burden", by=["region", "year"])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, frame

    (few, small), (many, large) = peak_and_table(10), peak_and_table(100)
    assert many < 1.3 * few
    pd.testing.assert_series_equal(small.crs, large.crs)


@pytest.mark.parametrize("cut", [{"year": slice(3)}, {"region": [0, 1]}, {"policy": 0}])
def test_a_dataset_cut_out_of_shape_is_refused(country, cut):
    with pytest.raises(InputError, match=f"selection along {next(iter(cut))}"):
        table(country.isel(cut), "burden")


def test_one_region_gives_every_table_that_needs_no_other(simulate):
    policies = {"none": {}, "../x": {"routine": [{"coverage": 0.5}]}}
    store = Results(simulate([3e5], replicates=3, policies=policies, model={"kind": "tsir"}))
    rows = {name: len(tabulate(store, name)) for name in ORDINARY if name != "inequity"}
    assert rows == dict.fromkeys(rows, 2) | {"outbreak": 1, "outlook": 6, "risk": 0, "connectivity": 1}
    with pytest.raises(InputError, match="one region"):
        tabulate(store, "inequity")
