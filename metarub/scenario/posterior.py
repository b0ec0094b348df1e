"""What a calibration hands on to runs: its draws, and each one's state at the end of the data."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metarub.errors import InputError

FILE = "states.npz"
_FORMAT = 1


class PosteriorDraw(NamedTuple):
    values: dict[str, float]  # by dotted key
    forces: np.ndarray | None  # [young or old, region], if disease.evidence draws them
    state: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: tuple[PosteriorDraw, ...]
    central: int  # the draw that lies nearest to the middle of them
    last_year: int  # of the data
    converged: bool
    summary: str
    past: dict[str, Any]  # what a scenario must share with the one that was calibrated
    where: str = ""
    digest: str = ""

    def of(self, replicate: int) -> PosteriorDraw:
        return self.draws[replicate % len(self.draws)]

    def as_bytes(self) -> bytes:
        head = {
            name: getattr(self, name) for name in ("central", "last_year", "converged", "summary", "past")
        }
        head |= {"format": _FORMAT, "values": [draw.values for draw in self.draws]}
        arrays: dict[str, Any] = {"head": np.array(json.dumps(head))}
        for at, draw in enumerate(self.draws):
            own = {**draw.state, **({} if draw.forces is None else {"forces": draw.forces})}
            arrays |= {f"{at}/{name}": values for name, values in own.items()}
        np.savez(content := BytesIO(), **arrays)
        return content.getvalue()


def read_posterior(folder: str | Path) -> Posterior:
    path = Path(folder) / FILE
    again = "Let `metarub calibrate` finish, and then use the folder that it writes."
    if not path.is_file():
        raise InputError(f"{folder} contains no calibration: it has no {FILE}. {again}")
    try:
        with np.load(path, allow_pickle=False) as stored:
            head = json.loads(str(stored["head"]))
            if head.pop("format") > _FORMAT:
                raise InputError(f"{path} is from a later version of metarub. Upgrade metarub to read it.")
            values, digest = head.pop("values"), hashlib.sha256(str(stored["head"]).encode())
            states: list[dict[str, np.ndarray]] = [{} for _ in values]
            for key in sorted(set(stored.files) - {"head"}):
                at, name = key.split("/")
                states[int(at)][name] = stored[key]
                digest.update(states[int(at)][name].tobytes())
        draws = (
            PosteriorDraw(own, state.pop("forces", None), state)
            for own, state in zip(values, states, strict=True)
        )
        return Posterior(tuple(draws), **head, where=str(folder), digest=digest.hexdigest())
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged. {again}") from None
