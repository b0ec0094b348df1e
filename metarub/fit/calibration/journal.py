"""The filter's results so far. The sampler repeats itself, so with them it soon stands where it stopped."""

import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np

from metarub.errors import InputError, warn
from metarub.fit.calibration.sampler import Evaluate, FilterRun
from metarub.outputs import write_file

JOURNAL = "progress.npz"


class Journal:
    def __init__(self, folder: Path, fingerprint: str, evaluate: Evaluate, *, overwrite: bool) -> None:
        self._path, self._fingerprint, self._evaluate = folder / JOURNAL, fingerprint, evaluate
        self._points, self._logs = np.empty((0, 0)), np.empty((0, 2))
        if self._path.exists() and not overwrite:
            self._read()

    def evaluate(self, trials: list[FilterRun]) -> np.ndarray:
        points, span = (
            np.array([trial.normals for trial in trials]),
            slice(trials[0].number, trials[-1].number + 1),
        )
        # Another kind of processor may round the sampler onto another path.
        if self._points[span].shape == points.shape and np.allclose(
            self._points[span], points, rtol=0, atol=1e-9
        ):
            return self._logs[span]
        logs = self._evaluate(trials)
        self._points = np.vstack([self._points[: span.start].reshape(-1, points.shape[1]), points])
        self._logs = np.vstack([self._logs[: span.start], logs])
        np.savez(content := BytesIO(), fingerprint=self._fingerprint, points=self._points, logs=self._logs)
        write_file(self._path, content.getvalue())
        return logs

    def _read(self) -> None:
        try:
            with np.load(self._path, allow_pickle=False) as stored:
                fingerprint, points, logs = str(stored["fingerprint"]), stored["points"], stored["logs"]
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            warn(f"{self._path} is damaged, so the calibration begins again.")
            return
        if fingerprint != self._fingerprint:
            raise InputError(
                f"{self._path.parent} contains a calibration with a different scenario, data, seed or number "
                "of particles. To keep it, choose another folder with -o. To replace it, add --overwrite."
            )
        self._points, self._logs = points, logs
