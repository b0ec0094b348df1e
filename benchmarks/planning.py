"""Time `metarub optimise` on a country's districts: 12 options, 30 years and 100 draws.

    python -m benchmarks.planning madagascar|nigeria DATA OUTPUT [WORKERS] [REPLICATES]

DATA is the folder of third-party files (docs/architecture.md). The unknowns are the demo's, without pockets.
"""

import resource
import sys
import time
import tomllib
from pathlib import Path

import pandas as pd

import metarub
from metarub.locations import EXAMPLES
from tests.planning.test_madagascar_plan import twelve_options


def madagascar(data: Path, districts: Path) -> tuple[str, str, float]:
    """Each district has the coverage of its region."""
    table = metarub.regions(
        data / "mdg_districts_114.geojson",
        name="ADM2_EN",
        parent="ADM1_EN",
        population=data / "wp_2015_1x1.tif",
    )
    regions = metarub.Model("madagascar").scenario
    embedded = regions.sources.regions(regions.first)
    nearest = [
        ((embedded.lon - lon) ** 2 + (embedded.lat - lat) ** 2).argmin()
        for lon, lat in zip(
            *(table.groupby("parent")[axis].transform("mean") for axis in ("lon", "lat")), strict=True
        )
    ]
    table.assign(reach=embedded.table.shares("coverage_2014")[nearest]).to_file(districts)
    return "MDG", "reach", 8e6


def nigeria(data: Path, districts: Path) -> tuple[str, str, float]:
    names = {"name": "NAME_2", "parent": "NAME_1"}
    metarub.regions(
        data / "nigeria_lga.json",
        **names,
        population=data / "afripop2020.tif",
        density=True,
        output=districts,
    )
    return "NGA", str(data / "mcv1_by_state.csv"), 150e6


def main(country: str, data: str, output: str, workers: str = "2", replicates: str = "100") -> None:
    folder = Path(output)
    folder.mkdir(parents=True)
    prepare = {"madagascar": madagascar, "nigeria": nigeria}[country]
    code, coverage, budget = prepare(Path(data).resolve() / country, folder / "districts.gpkg")
    demo = tomllib.loads((EXAMPLES / "madagascar-2027.toml").read_text(encoding="utf-8"))
    scenario = {name: demo[name] for name in ("time", "disease", "uncertainty")} | {
        "country": code,
        "regions": {"file": str(folder / "districts.gpkg"), "year": 2020},
        "policies": {"routine": {"routine": [{"start": 2027, "coverage": coverage}]}},
        "optimise": {"budget": budget, "options": twelve_options(2027)},
    }
    wall, cpu = time.perf_counter(), time.process_time()
    metarub.optimise(scenario, folder / "plan", replicates=int(replicates), workers=int(workers))
    print(f"{time.perf_counter() - wall:.0f} s, of which {time.process_time() - cpu:.0f} CPU s")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB at most")
    print(
        pd.read_csv(folder / "plan" / "comparison.csv")[["approach", "doses", "crs", "gain_low", "gain_high"]]
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
