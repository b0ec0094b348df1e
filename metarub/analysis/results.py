"""A store as the analyses see it: the points of its sweep, each read a sample of replicates at a time."""

import json
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args, get_origin

import numpy as np
import pandas as pd
import shapely

from metarub.errors import InputError, suggestion, warn
from metarub.scenario.fields import Section
from metarub.scenario.settings import FORMULAS, Settings
from metarub.scenario.sweeps import variable_names
from metarub.simulation.summaries import unpacked
from metarub.store.batches import is_result
from metarub.store.location import UnreachableError
from metarub.store.reading import FIX_DAMAGE, StoreLike, VariableReader, open_store

SIZE_NOTE = (
    "With a mixing exponent below 1, size alone changes CRS per birth: "
    "a large region differs from a small one that is otherwise the same."
)
_SAMPLE_VALUES = 2**22  # of `incidence`
_YEARLY_SAMPLE_VALUES = 2**19  # fewer, as a table derives many arrays from each
_REMEMBERED_BYTES = 128e6


class Results:
    """One instance serves many tables. It keeps what it has read and reduced, up to a fixed size."""

    def __init__(self, store: StoreLike) -> None:
        self.dataset = dataset = open_store(store)
        self.source = str(dataset.encoding.get("source", "the dataset"))
        self._reader = VariableReader(dataset)
        self._remembered: dict[Hashable, np.ndarray] = {}
        self._room = _REMEMBERED_BYTES
        self._said: set[str] = set()
        self._require_whole()
        self.policies: list[str] = self.read("policy").tolist()
        self.regions: list[str] = self.read("region").tolist()
        self.years = self.read("year")
        self.steps_per_year = dataset.sizes["time"] // len(self.years)
        axes = json.loads(dataset.attrs["sweep"])
        self.sweep_dims = [dim for dim in axes if dim in dataset.dims]
        self.sweep_keys = list(dict.fromkeys(key for rows in axes.values() for row in rows for key in row))
        self.drawn_keys = list(json.loads(dataset.attrs["uncertainty"]))
        self.variable_names = variable_names([*self.sweep_keys, *self.drawn_keys])

    @cached_property
    def all_points(self) -> list["Point"]:
        """Finished or not. A store without a sweep has one."""
        complete = self.read("complete").astype(bool)
        like = self.dataset["complete"].isel(replicate=0, drop=True).variable
        labels = {
            key: self.dataset.variables[self.variable_names[key]].set_dims(dict(like.sizes)).to_numpy()
            for key in self.sweep_keys
        }
        return [
            Point(self, at, {key: values.item(at) for key, values in labels.items()}, complete[at])
            for at in np.ndindex(like.shape)
        ]

    @cached_property
    def points(self) -> list["Point"]:
        """Those with a finished replicate."""
        points = [point for point in self.all_points if point.replicates]
        if not points:
            raise InputError(f"{self.source} has no finished replicate. {FIX_DAMAGE}")
        finished = sum(point.replicates for point in points)
        planned, empty = len(self.all_points) * len(points[0].complete), len(self.all_points) - len(points)
        if finished < planned:
            gone = f", with {empty:,} of the sweep's points" if empty else ""
            self.say_once(
                f"{self.source}: {planned - finished:,} of {planned:,} replicates are unfinished and are "
                f"left out{gone}. To finish them, repeat the same `metarub run` command."
            )
        return points

    def stochastic_points(self, because: str) -> list["Point"]:
        """`because` ends the sentence "a deterministic run ..."."""
        points = [point for point in self.points if point.stochastic]
        if not points:
            raise InputError(
                f"{self.source} is deterministic, and a deterministic run {because}. Run the model msirv or "
                'tsir with model.noise = "transmission".'
            )
        if left_out := len(self.points) - len(points):
            self.say_once(f"{left_out} of the sweep's points are left out: a deterministic run {because}.")
        return points

    def baseline(self, name: str | None) -> int:
        if name is not None and name not in self.policies:
            raise InputError(f"{self.source} has no policy {name!r}. {suggestion(name, self.policies)}")
        return 0 if name is None else self.policies.index(name)

    @cached_property
    def region_columns(self) -> pd.DataFrame:
        """The regions file's other columns, by region."""
        return pd.DataFrame(map(json.loads, self.read("region_columns")), index=self.regions)

    @cached_property
    def lon_lat(self) -> tuple[np.ndarray, np.ndarray] | None:
        lon, lat = (self.read(name, check=False) for name in ("lon", "lat"))
        return None if np.isnan(lon + lat).any() else (lon, lat)

    @cached_property
    def geometry(self) -> np.ndarray | None:
        """Outlines in WGS 84, if the regions had them."""
        return shapely.from_wkb(self.read("geometry").astype(object)) if "geometry" in self.dataset else None

    @property
    def record(self) -> str | list[str]:
        return json.loads(self.dataset.attrs["scenario"])["run"].get("record", "all")

    @property
    def follows_chains(self) -> bool:
        """Whether imported chains of transmission can be told from endemic ones."""
        return bool(self.dataset.attrs["format_version"] > 1)

    def has(self, name: str) -> bool:
        return name in self.dataset.variables

    def read(self, name: str, at: dict[str, Any] | None = None, *, check: bool = True) -> np.ndarray:
        """A variable, or a part of one. `distance`, `visits` and `region_population` are read so."""
        if name not in self.dataset.variables and (record := self.record) != "all":
            raise InputError(
                f"{self.source} does not have {name}, which is needed here, because it was run with "
                f"run.record = {json.dumps(record)}. Run it again with "
                + ('"all".' if record == "summary" else '"summary" or "all".')
            )
        try:
            values = self._reader.part(name, at or {})
            values = values[..., 0] if "text" in self.dataset.variables[name].dims else values
        except UnreachableError:
            raise
        except (ValueError, RuntimeError, KeyError) as error:
            raise self.damage(f"{name} cannot be read ({error})") from None
        return self.undamaged(name, values) if check else values

    def undamaged(self, name: str, values: np.ndarray) -> np.ndarray:
        kind = values.dtype.kind
        if (kind == "f" and np.isnan(values).any()) or (kind in "OTU" and (values == "").any()):
            raise self.damage(f"it has lost values of {name}")
        return values

    def damage(self, what: str) -> InputError:
        return InputError(f"{self.source} is damaged: {what}. {FIX_DAMAGE}")

    def remember(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Nothing is evicted: tables scan in order, so they would never meet what replaced it."""
        if key in self._remembered:
            return self._remembered[key]
        values = compute().view()
        values.flags.writeable = False
        if values.nbytes <= self._room:
            self._remembered[key] = values
            self._room -= values.nbytes
        return values

    def say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)

    @property
    def size_matters(self) -> bool:
        """Whether SIZE_NOTE applies."""
        settings = (point.settings for point in self.points)
        return len(self.regions) > 1 and any(each.mixing_exponent < 1 for each in settings)

    def note_size_effect(self) -> None:
        if self.size_matters:
            self.say_once(SIZE_NOTE)

    def _require_whole(self) -> None:
        sizes, scenario = self.dataset.sizes, json.loads(self.dataset.attrs["scenario"])
        years = scenario["time"]["end"] - scenario["time"]["start"] + 1
        whole = {
            "year": years,
            "time": years * scenario["model"]["steps_per_year"],
            "region": sizes.get("destination"),
        }
        for dim in ("policy", "replicate", *whole):
            if not sizes.get(dim) or sizes[dim] != whole.get(dim, sizes[dim]):
                raise InputError(
                    f"{self.source} is a selection along {dim}. Pass the whole dataset. You may "
                    "select only policies, replicates or values of the sweep, each with a list."
                )


@dataclass(frozen=True, eq=False)
class Point:
    """One point of the sweep."""

    results: Results
    index: tuple[int, ...]
    labels: dict[str, Any]  # by dotted key
    complete: np.ndarray

    @property
    def replicates(self) -> int:
        return int(self.complete.sum())

    @property
    def at(self) -> dict[str, int]:
        return dict(zip(self.results.sweep_dims, self.index, strict=True))

    @property
    def place(self) -> str:
        """For messages: empty, or as in " at disease.r0 = 8"."""
        pairs = ", ".join(f"{key} = {value}" for key, value in self.labels.items() if value != "")
        return f" at {pairs}" if pairs else ""

    @cached_property
    def settings(self) -> Settings:
        texts = self.results.remember("settings", lambda: self.results.read("settings"))
        return _rebuilt(Settings, json.loads(texts.item(self.index)))

    @property
    def stochastic(self) -> bool:
        return self.settings.model.stochastic

    @property
    def certain(self) -> bool:
        """Whether all replicates are the same."""
        return not self.stochastic and not self.results.drawn_keys

    def drawn(self, key: str) -> np.ndarray:
        """[replicate]: the values of one of the drawn keys."""
        results = self.results
        return results.remember((key, self.index), lambda: results.read(results.variable_names[key], self.at))

    @property
    def imported(self) -> bool:
        return self.settings.mobility.has_imports(self.results.drawn_keys)

    def shared(self, name: str) -> np.ndarray:
        """A variable without replicates, such as `connectivity`. They are written with the first batch."""
        values = self.results.remember(
            (name, self.index), lambda: self.results.read(name, self.at, check=False)
        )
        if not self.complete[0] and np.isnan(values).any():
            raise InputError(f"{self.results.source} is unfinished: it has no {name} yet. {FIX_DAMAGE}")
        return self.results.undamaged(name, values)

    def samples(self, *, steps: bool = False) -> Iterator["Sample"]:
        """The finished replicates, in whole chunks. With `steps`, in samples small enough for `incidence`."""
        dataset = self.results.dataset
        sizes, stored = dataset.sizes, len(self.complete)
        result = next(variable for variable in dataset.variables.values() if is_result(variable.dims))
        chunk = result.chunksizes.get("replicate", (1,))[0]
        each = sizes["policy"] * sizes["region"] * sizes["time" if steps else "year"]
        most = max((_SAMPLE_VALUES if steps else _YEARLY_SAMPLE_VALUES) // (each * chunk), 1) * chunk
        # A chunk without a finished replicate may be half written, so it is never read.
        begun = np.logical_or.reduceat(self.complete, np.arange(0, stored, chunk))
        for first, last in np.flatnonzero(np.diff(begun, prepend=False, append=False)).reshape(-1, 2) * chunk:
            for start in range(first, last, most):
                yield Sample(self, range(start, min(start + most, last, stored)))


@dataclass(frozen=True)
class Sample:
    point: Point
    span: range

    @property
    def replicates(self) -> np.ndarray:
        """The positions of those that are finished."""
        return self.span.start + np.flatnonzero(self.point.complete[self.span.start : self.span.stop])

    def __getitem__(self, name: str) -> np.ndarray:
        """[policy, replicate, year or time, ...]."""
        return self.remember(name, lambda: self._read(name))

    def infected(self) -> np.ndarray:
        """[policy, replicate, time, region]: whether anyone is."""
        results = self.point.results
        if results.has("incidence") or not results.has("steps_infected"):
            return self["incidence"] > 0
        return unpacked(self["steps_infected"], results.steps_per_year)

    def national_incidence(self) -> np.ndarray:
        """[policy, replicate, time, 1]."""
        results = self.point.results
        if results.has("incidence") or not results.has("national_incidence"):
            return self.remember(
                "national", lambda: self["incidence"].sum(axis=-1, keepdims=True, dtype=float)
            )
        return self["national_incidence"][..., None].astype(float)

    def crs(self, formula: str | None) -> np.ndarray:
        return self["crs"] if formula is None else self["crs_by_formula"][:, :, :, FORMULAS.index(formula)]

    def setting(self, key: str) -> np.ndarray:
        """[replicate]: a number such as "crs.risk", as it was drawn or else as it was set."""
        results = self.point.results
        if key in results.drawn_keys:
            return self.point.drawn(key)[self.replicates]
        section, name = key.split(".")
        return np.full(len(self.replicates), getattr(getattr(self.point.settings, section), name))

    def remember(self, name: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        return self.point.results.remember((name, self.point.index, self.span), compute)

    def _read(self, name: str) -> np.ndarray:
        results, span = self.point.results, slice(self.span.start, self.span.stop)
        values = results.read(name, self.point.at | {"replicate": span}, check=False)
        finished = self.point.complete[span]
        return results.undamaged(name, values if finished.all() else values[:, finished])


def _rebuilt(kind: Any, value: Any) -> Any:
    """Dumped settings as objects. They would not validate: a dump gives even keys that exclude each other."""
    if isinstance(value, list) and get_origin(kind) is list:
        return [_rebuilt(get_args(kind)[0], item) for item in value]
    if isinstance(value, dict) and get_origin(kind) is dict:
        return {key: _rebuilt(get_args(kind)[1], item) for key, item in value.items()}
    for option in (kind, *get_args(kind)) if isinstance(value, dict) else ():
        if isinstance(option, type) and issubclass(option, Section):
            fields = option.model_fields
            known = {key: _rebuilt(fields[key].annotation, value[key]) for key in fields if key in value}
            return option.model_construct(**known)
    return value
