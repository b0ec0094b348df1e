"""Run the notebooks, and save the picture of each cell whose metadata name one. Needs the validate extra."""

import base64
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from pictures import save

ROOT = Path(__file__).resolve().parents[2]

for path in map(Path, sys.argv[1:] or sorted(ROOT.glob("notebooks/*.ipynb"))):
    notebook = nbformat.read(path, as_version=4)
    with TemporaryDirectory() as folder:
        Path(folder, "geodata").symlink_to(ROOT / "geodata")
        (start := Path(folder, "notebooks")).mkdir()
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": start}}).execute()
    for cell in notebook.cells:
        if picture := cell.metadata.get("picture"):
            (png,) = (out.data["image/png"] for out in cell.outputs if "image/png" in out.get("data", {}))
            save(base64.b64decode(png), picture["file"])
