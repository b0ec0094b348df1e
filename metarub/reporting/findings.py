"""The analyses of one store, each made once, with the cautions that came with them."""

import copy
import json
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metarub.analysis.catalogue import tabulate
from metarub.analysis.options import Options
from metarub.analysis.places import Groups, groups_by
from metarub.analysis.results import Point, Results
from metarub.errors import InputError, InputWarning, listing, suggestion
from metarub.folding import name_key
from metarub.reporting.words import (
    years_span,
)
from metarub.scenario.keys import split_key
from metarub.store.reading import StoreLike

MOST_DETAILED = 24
_MOST_REGION_ROWS = 20_000  # points x policies x regions, which sets the size of the page
_HORIZONS = (10, 20, 25, 30)
# These have a row for each policy at every point. The other tables are made for the points in detail.
OF_WHOLE_SWEEP = ("burden", "averted", "elimination")
_NEED_CHANCE = (
    "elimination",
    "time-to-elimination",
    "regions-free",
    "resurgence",
    "ccs",
    "fade-outs",
    "risk",
)

Choice = Mapping[str, Any] | None


class Findings:
    def __init__(self, store: StoreLike) -> None:
        self.results = results = Results(store)
        self.points = results.points
        self.attrs = results.dataset.attrs
        self.cautions: dict[str, list[str]] = {}  # by table
        self._tables: dict[tuple[str, Options], pd.DataFrame] = {}

    def table(self, name: str, options: Options | None = None) -> pd.DataFrame:
        """For the whole sweep."""
        key = name, options or Options()
        if key not in self._tables:
            self._tables[key] = _tabulate(self.results, *key, self.cautions)
        return self._tables[key]

    def points_of(self, name: str) -> list[Point]:
        """Those that have rows in the table."""
        return [point for point in self.points if _applies(name, point)]

    @cached_property
    def settings(self) -> np.ndarray:
        return self.results.read("settings")

    @cached_property
    def calibration(self) -> dict[str, Any]:
        """Empty unless the run went on from one."""
        return json.loads(self.attrs.get("calibration") or "{}")

    @cached_property
    def parents(self) -> Groups | None:
        """The regions by parent, where that is neither the nation nor each region over again."""
        if not any(name_key(column) == "parent" for column in self.results.region_columns):
            return None
        groups = groups_by(self.results, "parent")
        return groups if 1 < len(groups.labels) < len(self.results.regions) else None

    @cached_property
    def coverage_keys(self) -> list[str]:
        """The swept coverages along which a threshold can be sought."""
        swept = pd.DataFrame([point.labels for point in self.points])
        return [
            key
            for key in self.results.sweep_keys
            if split_key(key)[-1] == "coverage" and pd.to_numeric(swept[key], errors="coerce").nunique() > 1
        ]

    @cached_property
    def swept_policy(self) -> int | None:
        """The one policy, other than the baseline, that the sweep changes by name."""
        names = {path[1] for path in map(split_key, self.results.sweep_keys) if path[0] == "policies"}
        others = self.results.policies[1:]
        return 1 + others.index(names.pop()) if len(names) == 1 and names <= set(others) else None

    @cached_property
    def own_values(self) -> dict[str, list[Any]] | None:
        """What the scenario itself gives each swept key. None if the store is too old to say."""
        return json.loads(self.attrs.get("own_values") or "null")

    def gaps(self, point: Point) -> dict[str, float]:
        """By swept key, how far the point is from the scenario's own value: 0 if it has that value."""
        return {key: self._gap(key, label) for key, label in point.labels.items()}

    def _gap(self, key: str, label: Any) -> float:
        """At most 1, so that each key counts alike."""
        own = (self.own_values or {}).get(key, [])
        if label == "" or (own and all(_is_label(label, each) for each in own)):
            return 0
        try:
            distance = float(np.mean([abs(float(label) - float(each)) for each in own or [None]]))
        except (TypeError, ValueError):
            return 1
        return distance / (distance + float(np.abs(np.array(own, float)).mean() or 1))

    def in_detail(self, at: Choice) -> list["Detail"]:
        """The points that match, thinned evenly to what one page can hold.

        The one that is nearest to the scenario's own values comes first.
        """
        points, results = self._matching(at), self.results
        room = _MOST_REGION_ROWS // (len(results.policies) * len(results.regions))
        places = np.linspace(0, len(points) - 1, min(max(room, 1), MOST_DETAILED, len(points))).round()
        own = int(np.argmin([sum(self.gaps(point).values()) for point in points])) if self.own_values else 0
        others = np.delete(places, np.abs(places - own).argmin())
        return [Detail(self, points[int(place)]) for place in (own, *others)]

    def only(self, at: Choice) -> "Detail":
        first, *others = self._matching(at)
        for key, value in first.labels.items():
            if any(other.labels[key] != value for other in others):
                raise InputError(
                    f"{self.results.source} sweeps {key}. Choose one point, as in --at '{key}={value}'."
                )
        return Detail(self, first)

    def _matching(self, at: Choice) -> list[Point]:
        points, keys, source = self.points, self.results.sweep_keys, self.results.source
        for key, wanted in (at or {}).items():
            if key not in keys:
                mend = suggestion(key, keys) if keys else "It has no sweep: drop --at."
                raise InputError(f"--at names {key!r}, which {source} does not sweep. {mend}")
            values = dict.fromkeys(point.labels[key] for point in points)
            if not (points := [point for point in points if _is_label(point.labels[key], wanted)]):
                raise InputError(
                    f"{source} has no finished point with {key} = {wanted}. "
                    f"Choose from {listing(values, most=16)}."
                )
        return points


class Detail:
    """The findings at one point of the sweep, or of a store that has none."""

    def __init__(self, findings: Findings, point: Point) -> None:
        self.findings, self.point, self.results = findings, point, findings.results
        self.policies, self.regions = self.results.policies, self.results.regions
        self.settings: dict[str, Any] = json.loads(findings.settings.item(point.index))
        self.first_year, self.last_year = map(int, self.results.years[[0, -1]])
        self.cautions: dict[str, list[str]] = {}
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        self._narrowed = copy.copy(self.results)
        self._narrowed.points = [point]

    @property
    def has_ranges(self) -> bool:
        return self.point.replicates > 1 and not self.point.certain

    @property
    def period(self) -> str:
        return self.first_years(len(self.results.years))

    def first_years(self, count: int) -> str:
        return years_span(self.first_year, self.first_year + count - 1)

    @property
    def horizons(self) -> tuple[int, ...]:
        years = len(self.results.years)
        return (*(horizon for horizon in _HORIZONS if horizon < years), years)

    def has(self, name: str) -> bool:
        if name == "outbreak":
            return bool((self.table("burden")["doses"] > 0).any())
        return _applies(name, self.point)

    def table(self, name: str, by: str = "") -> pd.DataFrame:
        """`by` is a value of --by, or "horizon". Rows count from 0, which is the baseline's."""
        if (name, by) not in self._tables:
            if name in OF_WHOLE_SWEEP and not by:
                first = self.findings.points_of(name).index(self.point) * len(self.policies)
                table = self.findings.table(name).iloc[first : first + len(self.policies)]
            else:
                groups = (by,) if by else ()
                options = Options(horizon=self.horizons) if by == "horizon" else Options(by=groups)
                table = _tabulate(self._narrowed, name, options, self.cautions)
            self._tables[name, by] = table.reset_index(drop=True)
        return self._tables[name, by]

    def rows(self, name: str) -> list[dict[str, Any]]:
        return self.table(name).to_dict("records")

    def grid(self, name: str, by: str, column: str) -> np.ndarray:
        """[policy, place or year or horizon]."""
        return self.table(name, by)[column].to_numpy(float).reshape(len(self.policies), -1)


def _applies(name: str, point: Point) -> bool:
    results = point.results
    if name in _NEED_CHANCE and not point.stochastic:
        return False
    if name in ("inequity", "risk") and not point.complete[0]:
        return False  # they need what is written with the first replicate
    if name == "costs":
        return point.settings.costs is not None and bool(point.complete[0])
    if name == "drivers":
        return bool(results.drawn_keys)
    if name in ("regions-free", "ccs", "inequity", "risk", "connectivity"):
        return len(results.regions) > 1
    return name != "averted" or len(results.policies) > 1


def _tabulate(results: Results, name: str, options: Options, cautions: dict[str, list[str]]) -> pd.DataFrame:
    """What a table warns of belongs beside it in the report, and not on the terminal."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", InputWarning)
        table = tabulate(results, name, options)
    for warning in raised:
        if warning.category is InputWarning:
            cautions.setdefault(name, []).append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    return table


def _is_label(label: Any, wanted: Any) -> bool:
    try:
        return float(label) == float(wanted)
    except (TypeError, ValueError):
        return bool(label == (wanted if isinstance(wanted, str) else json.dumps(wanted, ensure_ascii=False)))
