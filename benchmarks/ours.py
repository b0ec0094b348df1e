"""metarub, from the scenario to the finished store: `ours REGIONS KIND REPLICATES WORKERS`."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

import metarub
from benchmarks import workload as w


def scenario(regions: int, kind: str, folder: Path) -> dict[str, Any]:
    people, x, y = w.country(regions)
    table = {"population": people, "lon": x / w.KM_PER_DEGREE, "lat": y / w.KM_PER_DEGREE}
    path = folder / f"{regions}.csv"
    pd.DataFrame({"name": [f"r{at}" for at in range(regions)], **table}).to_csv(path, index=False)
    return {
        "country": "MDG",
        "time": {"start": 2020, "end": 2019 + w.YEARS, "burn_in": 0},
        "regions": {"file": path},
        "demography": {"birth_rate": 1000 * w.TURNOVER, "death_rate": 1000 * w.TURNOVER},
        "model": {"kind": kind},
        "disease": {"r0": w.R0, "seasonal_amplitude": w.AMPLITUDE},
        "mobility": {"coupling": w.AWAY, "decay": w.DECAY, "imports_per_year": w.IMPORTS * people.sum()},
    }


def main(regions: int, kind: str, replicates: int, workers: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        metarub.run(
            scenario(3, kind, folder), folder / "warm", replicates=1, progress=False
        )  # imports, compiles
        timed, store = scenario(regions, kind, folder), folder / "timed"
        cpu, wall = time.process_time(), time.perf_counter()
        results = metarub.run(timed, store, replicates=replicates, workers=workers, progress=False)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        sizes = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
        w.report(
            w.country(regions)[0],
            results.incidence[0, -1].sum("region").to_numpy(),
            cpu_seconds=cpu / replicates,
            wall_seconds=wall,
            store_bytes=sum(sizes),
            files=len(sizes),
        )


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
