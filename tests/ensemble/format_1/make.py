"""Make store.zip, and values.json from the same run. Once format 1 is released, neither is made again."""

import contextlib
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import shapely

import metarub

HERE = Path(__file__).resolve().parent
SCENARIO = {
    "country": "MDG",
    "time": {"start": 2020, "end": 2021, "burn_in": 1},
    "regions": {"file": "regions.geojson"},
    "policies": {"none": {}, "routine": {"routine": [{"start": 2020, "age_months": 9, "coverage": 0.9}]}},
    "sweep": {"disease.r0": [5, 8]},
    "uncertainty": {"crs.risk": {"distribution": "uniform", "low": 0.5, "high": 0.8}},
    "run": {"replicates": 2, "seed": 11},
}


def sample(variable):
    """Its dimensions, its shape, and up to five values spread through it."""
    flat = variable.to_numpy().ravel()
    places = np.unique(np.linspace(0, flat.size - 1, 5).astype(int))
    values = [value[:80] if isinstance(value, str) else value for value in flat[places].tolist()]
    return [list(variable.dims), list(variable.shape), values]


def main():
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "population": population},
            "geometry": shapely.box(west, -20, west + 1, -19).__geo_interface__,
        }
        for name, population, west in [("West", 900_000, 45), ("East", 300_000, 46)]
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("regions.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        dataset = metarub.run(SCENARIO, "store")
        lines = [f'"{name}": {json.dumps(sample(dataset[name]))}' for name in sorted(dataset.variables)]
        (HERE / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        with zipfile.ZipFile(HERE / "store.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(Path("store").rglob("*")):
                if path.is_file():
                    archive.write(path, path.relative_to("store"))


if __name__ == "__main__":
    main()
