"""Users' and the UN's tables of births, deaths, people and fertility, in the form that `Country` has them.

Each reader gives `region` ("" for all), `year` (NaN for all), `age` (a band's lower bound) and `value`.
With `regions`, `region` is a place as they match it.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from metarub.errors import InputError, warn
from metarub.inputs import dhis2, ocha
from metarub.inputs.country import load_country
from metarub.inputs.gazetteer import Gazetteer
from metarub.inputs.layouts import is_from_un, long_form, places_of, read_layout, value_column, without_blanks
from metarub.inputs.tables import Table

_BIRTH_RATES = ("birth_rate", "crude birth rate", "cbr", "rate", "value")
_BIRTHS = ("births", "births_total", "live births")
_DEATH_RATES = (
    "death_rate",
    "mortality",
    "mortality rate",
    "mx",
    "mu",
    "crude death rate",
    "cdr",
    "rate",
    "value",
)
_PEOPLE = ("population", "pop", "PopTotal", "people", "count", "value")
_FERTILITY = ("fertility", "fertility_rate", "asfr", "rate", "value")
_PREGNANT = ("pregnancy_prevalence", "prev")
_YEARS_PREGNANT = 40 / 52
_BOYS_PER_GIRL = 1.05
_PER = re.compile(r"(?:per|pour|por|/)[\s_]*(100?0?[\s,.'_]?000|1[\s,.'_]?000|thousand)(?![\d,.]?\d)", re.I)
_IN_BULK = {1e3: re.compile(r"thousands|['\u2019(]000", re.I), 1e6: re.compile("millions", re.I)}
_GROUP = ["region", "year"]
_COLUMNS = [*_GROUP, "age", "value"]


def read_birth_rates(
    path: str | Path, *, country: str, regions: Gazetteer | None = None, pyramids: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Births per 1,000 people a year. Counts of births are divided by `pyramids`, or else the UN's totals."""
    table, places = _read(path, _BIRTH_RATES + _BIRTHS, country, regions)
    counts = None if value_column(table, _BIRTH_RATES) else value_column(table, _BIRTHS)
    if counts and not _PER.search(counts):
        cells = _counts(table, _BIRTHS, places, by_age=False)
        cells["value"] /= _people(table, cells, country, regions, pyramids)
    else:
        cells = without_blanks(table, _rates(table, _BIRTH_RATES + _BIRTHS, places, by_age=False))
        cells["value"] /= _denominator(table, cells, usual=1000, most=0.1)
    _refuse_outside(table, cells, 0.004, 0.1, "births per 1,000 people")
    return cells.assign(value=cells["value"] * 1000)[[*_GROUP, "value"]]


def read_death_rates(
    path: str | Path, *, country: str, regions: Gazetteer | None = None, sex: str = "all"
) -> pd.DataFrame:
    """Deaths per person-year. A crude rate, with no ages, is given as one band from 0.

    For one sex, there are no rows unless the table has that sex throughout.
    """
    table, places = _read(path, _DEATH_RATES, country, regions)
    cells = _rates(table, _DEATH_RATES, places, by_age=True)
    usual, most = (1, 2.0) if "age" in cells else (1000, 0.4)
    if "age" not in cells:
        cells = without_blanks(table, cells).assign(age=0.0, age_end=np.inf)
    _check_bands(table, cells, from_birth=True)
    cells["value"] /= _denominator(table, cells, usual=usual, most=most)
    _refuse_outside(table, cells, 0, most, "deaths per 1,000 people")
    if sex != "all":
        return _of_one_sex(cells, sex)
    # Each sex weighs as many as reach the band's middle, under its own rates.
    cells = _one_account_of_sexes(table, cells)
    series = [cells[key] for key in (*_GROUP, "sex")]
    hazard = cells["value"] * -cells["age"].groupby(series, dropna=False).diff(-1).fillna(0)
    alive = np.exp(hazard / 2 - hazard.groupby(series, dropna=False).cumsum()).clip(lower=1e-200)
    alive *= np.where(cells["sex"] == "male", _BOYS_PER_GIRL, 1)
    weight = alive / alive.groupby([cells[key] for key in (*_GROUP, "age")], dropna=False).transform("sum")
    return _summed(cells.assign(value=cells["value"] * weight))


def read_pyramids(
    path: str | Path, *, country: str, regions: Gazetteer | None = None, sex: str = "all"
) -> pd.DataFrame:
    """People of both sexes, or of one as `read_death_rates` gives it."""
    table, places = _read(path, _PEOPLE, country, regions)
    cells = _counts(table, _PEOPLE, places, by_age=True)
    _check_bands(table, cells, from_birth=True)
    if sex != "all":
        return _of_one_sex(cells, sex)
    people = _summed(_one_account_of_sexes(table, cells))
    totals = people.groupby(_GROUP, dropna=False)["value"].sum()
    if not totals.all():
        raise InputError(
            f"{table.source}: an age pyramid has no people in it. Fill it in, or remove its rows."
        )
    if totals.max() < 1000:
        warn(
            f"{table.source}: the largest pyramid has only {totals.max():g} people. If these are thousands, "
            'put "(thousands)" in the header.'
        )
    return people


def read_fertility(path: str | Path, *, country: str, regions: Gazetteer | None = None) -> pd.DataFrame:
    """Births per woman-year, closed by a band of 0. The share of women pregnant is converted."""
    table, places = _read(path, _FERTILITY + _PREGNANT, country, regions)
    cells = _rates(table, _FERTILITY + _PREGNANT, places, by_age=True)
    _check_bands(table, cells, from_birth=False)
    cells = cells[cells["sex"] != "male"].copy()
    cells["value"] /= _denominator(table, cells, usual=1, most=0.6)
    if cells["column"].iloc[0] == value_column(table, _PREGNANT):
        cells["value"] /= _YEARS_PREGNANT
    _refuse_outside(table, cells, 0, 0.6, "births per 1,000 women")
    groups = cells.groupby(_GROUP, dropna=False)
    last = cells.assign(before=groups["age"].diff().fillna(5)).loc[groups.tail(1).index]
    # "45" after "40" is a lower bound, and "45+" has no end: both last as long as the band before.
    bounded = (last["age_end"] - last["age"]).between(1, 100, inclusive="right")
    closing = last.assign(age=last["age_end"].where(bounded, last["age"] + last["before"]), value=0.0)
    return _summed(pd.concat([cells, closing[bounded | (last["value"] > 0)]]))


def _read(
    path: str | Path, names: Sequence[str], country: str, regions: Gazetteer | None
) -> tuple[Table, list[str]]:
    """The country's rows, and the place of each."""
    table = read_layout(path, names, country=country)
    if dhis2.is_from_dhis2(table):
        dhis2.require_one_indicator(table, "Export a file with only one indicator.")
    if ocha.is_from_ocha(table):
        table = ocha.at_level_of(table, regions)
    return table, places_of(table, regions, country)


def _rates(table: Table, names: Sequence[str], places: list[str], *, by_age: bool) -> pd.DataFrame:
    def read(column: str) -> np.ndarray:
        # The bound tells 0.123 and 56,534 per 1,000 from numbers over a thousand.
        per_many = _PER.search(f"{column} {table.titles}")
        high = 999.9 if not per_many or len(re.sub(r"\D", "", per_many[1])) < 5 else None
        return table.numbers(column, low=0, high=2000 if high and by_age else high, blank_ok=True)

    return long_form(table, names, read, places, by_age=by_age)


def _counts(table: Table, names: Sequence[str], places: list[str], *, by_age: bool) -> pd.DataFrame:
    def read(column: str) -> np.ndarray:
        stated = [size for size, words in _IN_BULK.items() if words.search(f"{column} {table.titles}")]
        # The UN counts in thousands, and its CSV files do not say so.
        usual = 1e3 if is_from_un(table) else 1
        unit = stated[0] if stated else usual
        return table.numbers(column, low=0, counts=unit == 1) * unit

    return long_form(table, names, read, places, by_age=by_age)


def _denominator(table: Table, cells: pd.DataFrame, *, usual: int, most: float) -> float:
    """How many people the rates are per: as stated, or else 1 or 1,000, whichever keeps them under `most`."""
    top = cells.loc[cells["value"].idxmax()]
    place, largest = table.place(top["row"], top["column"]), top["value"]
    if stated := _PER.search(top["column"]) or _PER.search(table.titles):
        per = float(re.sub(r"\D", "", stated[1]) or 1000)
        if 0 < largest / per <= most / 1000:
            raise InputError(
                f"{place}: the largest rate, {largest:g}, is too small to be {stated[0]}. "
                "Correct the rates or the header."
            )
        return per
    if "%" in top["column"]:
        return 100
    per = 1 if largest <= most else 1000
    if per != usual and largest / per <= most and not is_from_un(table):
        unit = "per 1,000" if per == 1000 else "per person"
        fix = f'To confirm it, put "({unit})" in the header.' if per == 1000 else "Rates per 1,000 are usual."
        warn(f"{place}: rates such as {largest:g} were read as {unit}. {fix}")
    return per


def _refuse_outside(table: Table, cells: pd.DataFrame, least: float, most: float, unit: str) -> None:
    for cell in cells[~cells["value"].between(least, most)].head(1).to_dict("records"):
        raise table.error(
            cell["row"],
            cell["column"],
            f"{table.text(cell['column'])[cell['row']]!r} is equal to {cell['value'] * 1000:,.4g} {unit}, "
            f"which is outside {least * 1000:g} to {most * 1000:,g}. Check it, and state the units in the "
            "header.",
        )


def _check_bands(table: Table, cells: pd.DataFrame, *, from_birth: bool) -> None:
    if "age" not in cells:
        table.require("age")
    ages = cells.groupby([*_GROUP, "sex"], dropna=False)["age"]
    following = ages.shift(-1)
    # Where every age is one number, it is a lower bound, and its band runs to the next.
    widths = cells["age_end"] - cells["age"]
    ranges = (np.isfinite(widths) & (widths != 1)).any()
    single_years = ((following - cells["age"]) == 1).mean() > 0.5
    faults = {
        "it is blank. Enter a value for every age.": cells["value"].isna(),
        "the ages must start at 0. Add the younger ones.": (ages.transform("min") > 0) & from_birth,
        "the next age band does not start where this one ends. Fix the gap or the overlap.": (
            ((following - cells["age_end"]).abs() > 1e-6) & (ranges | single_years | np.isinf(widths))
        ),
    }
    for problem, bad in faults.items():
        if bad.any():
            raise table.error(cells["row"][bad.idxmax()], cells["column"][bad.idxmax()], problem)


def _one_account_of_sexes(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """The rows for both sexes together where there are any, and otherwise one for each sex."""
    same = [cells[key] for key in (*_GROUP, "age")]
    together = cells["sex"] == "all"
    cells = cells[together | ~together.groupby(same, dropna=False).transform("any")]
    alone = cells[(cells["sex"] != "all") & ~cells.duplicated([*_GROUP, "age"], keep=False)]
    for cell in alone.head(1).to_dict("records"):
        raise table.error(
            cell["row"],
            cell["column"],
            f"this age has only a {cell['sex']} row. Add a row for the other sex.",
        )
    return cells


def _of_one_sex(cells: pd.DataFrame, sex: str) -> pd.DataFrame:
    own = _summed(cells[cells["sex"] == sex])
    return own if len(own) == len(_summed(cells)) else own[:0]


def _summed(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.groupby([*_GROUP, "age"], dropna=False, as_index=False)["value"].sum()[_COLUMNS]


def _people(
    table: Table, births: pd.DataFrame, country: str, regions: Gazetteer | None, pyramids: pd.DataFrame | None
) -> np.ndarray:
    """The population that each count of births came from."""
    known = load_country(country).pyramids if pyramids is None else pyramids
    people = np.empty(len(births))
    for region, rows in births.groupby("region"):
        own = known[known["region"] == region]
        if own.empty and regions:  # a parent's births are those of all its regions
            labels = {regions.names[at] for at in regions.members(str(region))}
            own = known[known["region"].isin(labels) & (labels <= set(known["region"]))]
        totals = own.groupby("year", dropna=False)["value"].sum()
        if totals.empty or (len(totals) > 1 and rows["year"].isna().any()):
            raise table.error(
                rows["row"].iloc[0],
                rows["column"].iloc[0],
                "it is a number of births, but the population of that region and year is not known. Use a "
                "column `birth_rate` instead, per 1,000 people.",
            )
        people[rows.index] = np.interp(rows["year"].fillna(0), totals.index.fillna(0), totals)
    if pyramids is None:
        warn(
            f"{table.source} has numbers of births, not rates. They were divided by the UN's population of "
            f"{country}."
        )
    return people
