"""`[observed]` as the filter takes it: each row on the model's steps, regions, ages and sexes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarub.engines.arrays import frozen
from metarub.engines.filtering import CASES, SEROLOGY, Observations, Rows
from metarub.inputs.regions import Regions
from metarub.inputs.surveillance import STRATUM
from metarub.model.ages import EDGES, shares_within
from metarub.model.pockets import Parts
from metarub.model.population import Population
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources

KINDS_OF_DATA = {CASES: "cases", SEROLOGY: "serology"}
_SEXES = {"all": (1.0, 1.0), "male": (1.0, 0.0), "female": (0.0, 1.0)}
_SERIES = ["place", *STRATUM]


@dataclass(frozen=True, eq=False)
class Data:
    """`rows` are in the order of the arrays. Their `first` and `last` steps count from the burn-in."""

    rows: pd.DataFrame
    arrays: Observations
    first_year: int  # likewise
    years: int  # to the end of the last row's year


class _Setting(NamedTuple):
    regions: Regions
    population: Population  # by region
    parts: Parts
    groups: np.ndarray


def observed_data(
    settings: Settings, sources: Sources, population: Population, parts: Parts, groups: tuple[float, ...]
) -> Data:
    rows = pd.concat(
        [
            _on_steps(settings, sources, kind)
            for kind, key in KINDS_OF_DATA.items()
            if settings.observed.files(key)
        ],
        ignore_index=True,
    )
    rows = rows.sort_values(["last", "kind", *_SERIES], ignore_index=True)
    setting = _Setting(sources.regions(settings), population, parts, np.array(groups))
    _refuse_double_counts(rows[rows["kind"] == CASES], setting.regions, sources)
    return arranged(rows, setting)


def _on_steps(settings: Settings, sources: Sources, kind: int) -> pd.DataFrame:
    """Rows shorter than a step are added up in the step that holds their middle, or in the later of two."""
    key, time, steps = KINDS_OF_DATA[kind], settings.time, settings.model.steps_per_year
    rows = sources.observed(settings, key)
    start, end = settings.observed.start or -np.inf, settings.observed.end or np.inf
    rows = rows[np.floor(rows["time"] + 1e-9).between(start, end)]
    if rows.empty:
        raise sources.error(
            f"observed.{key} has no row between observed.start and observed.end. Change them."
        )
    begins = (rows["time"] - time.first) * steps
    if kind == SEROLOGY:
        first = last = np.floor(begins + 1e-6)
        rows = rows.assign(length=0.0)
    else:
        length = rows["length"] * steps
        short = length < 0.999
        first = np.where(short, np.floor(begins + length / 2 + 1e-6), np.round(begins + 1e-6))
        last = np.where(short, first, np.maximum(np.round(begins + length + 1e-6) - 1, first))
        rows = rows.assign(tested=0.0)
    rows = rows.assign(kind=kind, first=np.asarray(first, np.int64), last=np.asarray(last, np.int64))
    if rows["first"].min() < 0:
        year = int(rows["time"].min())
        raise sources.error(
            f"observed.{key} begins in {year}, but the simulation begins in {time.first}. Set time.burn_in = "
            f"{time.start - year + 5}, or leave the early rows out with observed.start."
        )
    if rows["last"].max() >= (time.burn_in + time.years) * steps:
        raise sources.error(
            f"observed.{key} continues after time.end ({time.end}). Set a later time.end, or leave the late "
            "rows out with observed.end."
        )
    summed = rows.groupby(["kind", "first", "last", *_SERIES], as_index=False)[
        ["count", "tested", "length"]
    ].sum()
    return summed.assign(time=time.first + summed["first"] / steps)


def _refuse_double_counts(rows: pd.DataFrame, regions: Regions, sources: Sources) -> None:
    if rows.empty:
        return
    ages = np.unique(rows["age_from"])
    counted = np.zeros((2, len(ages), len(regions.names), rows["last"].max() + 2), np.int8)
    for (place, youngest, oldest, sex), series in rows.groupby(_SERIES):
        changes = np.zeros(counted.shape[-1], np.int8)
        np.add.at(changes, series["first"].to_numpy(), 1)
        np.add.at(changes, series["last"].to_numpy() + 1, -1)
        whom = np.ix_(
            np.flatnonzero(_SEXES[sex]), (youngest <= ages) & (ages < oldest), regions.members(place)
        )
        counted[whom] += changes.cumsum(dtype=np.int8)
        twice = np.flatnonzero((counted[whom] > 1).any(axis=(0, 1, 2)))
        if len(twice):
            year = int(series["time"][series["last"] >= twice[0]].iloc[0])
            raise sources.error(
                f"observed.cases counts some cases twice: the cases of {place or 'the nation'} in {year} are "
                "in more than one row. Keep either a total or its parts."
            )


def arranged(rows: pd.DataFrame, setting: _Setting) -> Data:
    regions, population, parts, groups = setting
    place, places = pd.factorize(rows["place"])
    members = [np.flatnonzero(np.isin(parts.region, regions.members(name))) for name in places]
    kind, first, last = (rows[name].to_numpy(np.int64) for name in ("kind", "first", "last"))
    stratum, strata = np.zeros(len(rows), np.int64), {}
    for each, bounds in ((CASES, groups), (SEROLOGY, EDGES[:-1])):
        stratum[kind == each], distinct = pd.factorize(
            pd.MultiIndex.from_frame(rows.loc[kind == each, STRATUM])
        )
        shares = [np.outer(_SEXES[sex], shares_within(bounds, *ages)) for *ages, sex in distinct]
        strata[each] = np.reshape(shares, (len(shares), 2, len(bounds)))

    steps, people = population.steps, _people(rows, population, regions)
    length = rows["length"].to_numpy()
    exposure = length * steps / (last - first + 1)
    by_row = place, stratum, rows["count"], rows["tested"], exposure, people * np.where(kind, 1, length / 1e6)

    starts = np.flatnonzero(np.diff(np.stack([last, kind, place]), prepend=-1).any(axis=0))
    # To resample a whole nation for one survey would undo what its regions' own reports have chosen.
    reported = [set(members[at]) for at in np.unique(place[kind == CASES])]
    too_wide = np.array([any(each < set(whole) for each in reported) for whole in members])
    resampled = np.where((kind[starts] == SEROLOGY) & too_wide[place[starts]], -1, place[starts])
    openings = np.flatnonzero(kind == CASES)
    openings = openings[np.argsort(first[openings], kind="stable")]
    every_step = np.arange(len(population.total) + 1)
    arrays = Observations(
        rows=Rows._make(
            np.ascontiguousarray(each, float if at > 1 else np.int64) for at, each in enumerate(by_row)
        ),
        step_blocks=np.searchsorted(last[starts], every_step),
        block_rows=np.append(starts, len(rows)),
        block_kind=kind[starts],
        block_place=resampled,
        step_openings=np.searchsorted(first[openings], every_step),
        openings=openings,
        place_regions=np.cumsum([0, *map(len, members)]),
        regions=np.concatenate(members),
        case_strata=strata[CASES],
        survey_strata=strata[SEROLOGY],
    )
    return Data(
        rows.assign(people=people), frozen(arrays), int(first.min()) // steps, int(last.max()) // steps + 1
    )


def _people(rows: pd.DataFrame, population: Population, regions: Regions) -> np.ndarray:
    """Of each row's place, ages and sex, in its last step."""
    people, steps = np.empty(len(rows)), population.steps
    within_year = population.total / np.repeat(population.yearly(population.total) / steps, steps, axis=0)
    for (youngest, oldest, sex), stratum in rows.groupby(STRATUM):
        by_step = np.repeat(population.of_sex(sex).aged(youngest, oldest), steps, axis=0) * within_year
        for place, own in stratum.groupby("place"):
            people[own.index] = by_step[np.ix_(own["last"], regions.members(place))].sum(axis=1)
    return np.maximum(people, 1e-9)
