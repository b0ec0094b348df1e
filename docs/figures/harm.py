"""Remake harm.png: the map that docs/how-to/harm.md draws for a high R0."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import save

import metarub

with TemporaryDirectory() as folder:
    results = metarub.run("madagascar-2027", Path(folder, "fast.zarr"), set={"disease.r0": 10})
    figure = metarub.export.figure(results, Path(folder, "fast.png"), measure="crs_ratio")
    save(Path(figure).read_bytes(), "harm.png")
