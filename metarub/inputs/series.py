"""A series of reported cases, with births and population, binned to equal steps of a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from metarub.errors import InputError, warn
from metarub.inputs.cases import CASE_COLUMNS, is_who_monthly
from metarub.inputs.countries import sole_country
from metarub.inputs.country import Country, load_country
from metarub.inputs.dates import uneven
from metarub.inputs.tables import Table, frame_table
from metarub.inputs.times import TIME_COLUMNS, read_times

_CASES = ("cases", "reported cases", *CASE_COLUMNS)
_BIRTHS, _POPULATION = ("births", "live births"), ("pop", "population")
SERIES_COLUMNS = (*TIME_COLUMNS, *_CASES, *_BIRTHS, *_POPULATION)

_DAYS = 365.25
_LONGEST_ROW_DAYS = 32
# A fortnight is not quite a 26th of a year, but splitting rows to make it one would blur the counts.
_NEARLY = 0.02
# Births a year per 1,000 people. Those immunised may have been taken off, so few is only doubtful.
_FEW_BIRTHS, _IMPOSSIBLE_BIRTHS = 4, 100


@dataclass(frozen=True, eq=False)
class Series:
    source: str
    periods: int
    time: NDArray  # each step's start, in years
    cases: NDArray
    births: NDArray
    population: NDArray
    rows_a_step: float

    @property
    def season(self) -> NDArray:
        """The step of the calendar year, from 0, that each step overlaps most."""
        # Not 0.5, so that times that are steps' middles all round one way.
        return np.floor(self.time * self.periods + 0.49).astype(int) % self.periods

    @property
    def mean_population(self) -> float:
        return float(self.population.mean())


def series_in(table: Table, periods: int) -> Series:
    """Rows may come in any order. A row's time is the start of its span."""
    country = None if table.find(*_BIRTHS, *_POPULATION) else sole_country(table)
    if country and is_who_monthly(table):
        table = every_month(table)
    time, (time_column, *_) = read_times(table, table.require(*TIME_COLUMNS), evenly_spaced=True)
    table.refuse(time > 3000, time_column, "is not a year. In a spreadsheet, format the column as dates.")
    cases = table.numbers(table.require(*_CASES), low=0, counts=True)
    if country:
        births, population = _national(table, load_country(country), time)
    else:
        births, population = _births_and_population(table)
    order = _even_order(table, time_column, time)
    time, cases, births, population = time[order], cases[order], births[order], population[order]
    known = np.isfinite(population)
    population = np.interp(time, time[known], population[known])

    row_years = np.ptp(time) / (len(time) - 1)
    if abs(12 * row_years - 1) < _NEARLY:
        row_years = 1 / 12  # months differ in length, and the last would fall short of a step
    edges = _step_edges(table.source, len(time), row_years, periods)
    _check_birth_rate(table, 1000 * births.mean() / row_years / population.mean(), row_years)
    starts = time[0] + edges[:-1] * row_years
    return Series(
        source=table.source,
        periods=periods,
        time=starts,
        # Whole cases stay whole: the logarithm of a sliver of one would swamp the fit.
        cases=np.diff(_accumulated(cases, edges).round(6 if (cases % 1).any() else 0)),
        births=np.diff(_accumulated(births, edges)),
        population=np.interp(starts, time, population),
        rows_a_step=edges[1],
    )


def _births_and_population(table: Table) -> tuple[NDArray, NDArray]:
    births = table.numbers(table.require(*_BIRTHS), low=0, counts=True)
    column = table.require(*_POPULATION)
    population = table.numbers(column, low=1, counts=True, blank_ok=True)
    if np.isnan(population).all():
        raise table.error(0, column, "the column is blank. Fill it in for at least one row.")
    return births, population


def _national(table: Table, country: Country, time: NDArray) -> tuple[NDArray, NDArray]:
    """The UN's births in each row's span, and its population. Its figures are for mid-year."""
    warn(
        f"{table.source} has no births or population, so the UN's figures for all of {country.name} were "
        "used. If the cases are from a part of the country, or infants were vaccinated, add the columns "
        "`births` (minus the infants who were immunised) and `pop`."
    )
    totals, rates = country.pyramids.groupby("year")["value"].sum(), country.birth_rates
    population = np.exp(np.interp(time - 0.5, totals.index, np.log(totals)))
    row_years = np.ptp(time) / max(len(time) - 1, 1)
    return np.interp(time - 0.5, rates["year"], rates["value"]) / 1000 * population * row_years, population


def every_month(table: Table) -> Table:
    """WHO's rows of one country, from its first number to its last, with 0 for months that have none."""
    time, (month, _) = read_times(table, table.require("year"))
    table.refuse(pd.Index(time).duplicated(), month, "appears twice in its year. Keep one of the rows.")
    column = table.require(*_CASES)
    cases = pd.Series(
        table.numbers(column, low=0, counts=True, blank_ok=True), np.rint(time * 12).astype(int)
    ).dropna()
    if cases.empty:
        raise table.error(0, column, "every month is blank, so there is nothing to fit.")
    every = cases.reindex(range(cases.index.min(), cases.index.max() + 1), fill_value=0)
    if gaps := len(every) - len(cases):
        warn(
            f"{table.source}: {gaps} of {len(every)} months have no number, and were assumed to have no "
            "cases."
        )
    return frame_table(
        pd.DataFrame({"time": every.index / 12, "cases": every.to_numpy()}), table.source, "month"
    )


def _accumulated(counts: NDArray, edges: NDArray) -> NDArray:
    """The running total at edges counted in rows, along a smooth curve that never falls."""
    return PchipInterpolator(np.arange(len(counts) + 1), np.append(0, counts.cumsum()))(edges)


def _step_edges(source: str, rows: int, row_years: float, periods: int) -> NDArray:
    """Where steps begin and end, counted in rows."""
    rows_a_step, days = 1 / (periods * row_years), row_years * _DAYS
    if abs(round(rows_a_step) / rows_a_step - 1) < _NEARLY:
        rows_a_step = round(rows_a_step)
    elif days > _LONGEST_ROW_DAYS:
        raise InputError(
            f"{source}: rows are {days:.0f} days apart, which is too far to follow generations of infection. "
            "Use counts for months or shorter periods, with the time as a date or in years, such as 1990.04."
        )
    elif rows_a_step < 1:
        warn(
            f"{source}: rows of {days:.0f} days were split into steps of {_DAYS / periods:.0f} along a "
            "smooth curve. That makes the seasonal pattern less sharp."
        )
    steps = int(rows / rows_a_step + 1e-6)
    if steps < 2 * periods:
        raise InputError(
            f"{source}: the series covers only {rows * row_years:.2g} years. It needs at least 2, and 10 are "
            "better."
        )
    if rows - steps * rows_a_step >= 1:
        warn(f"{source}: the series ends in the middle of a step, so that step was left out.")
    return np.arange(steps + 1) * rows_a_step


def _check_birth_rate(table: Table, rate: float, row_years: float) -> None:
    message = (
        f"{table.source}: births and population give {rate:,.1f} births a year per 1,000 people. Enter the "
        f"number born in each row's {row_years * _DAYS:.0f} days, not a yearly total or a rate, and the "
        "population in people."
    )
    if not 0 < rate < _IMPOSSIBLE_BIRTHS:
        raise InputError(message)
    if rate < _FEW_BIRTHS:
        warn(message)


def _even_order(table: Table, column: str, time: NDArray) -> NDArray:
    """The rows in order of time. A missing row is refused, since it could be no cases or no report."""
    if len(time) < 2:
        raise InputError(f"{table.source} has one row. It needs a row for each week, fortnight or month.")
    table.refuse(
        pd.Series(time).duplicated().to_numpy(),
        column,
        "appears twice. Keep one row for each time, or choose one place, as in --where city=London.",
    )
    order = time.argsort()
    gaps = np.diff(time[order])
    if (odd := uneven(gaps)).any():
        at = odd.argmax()
        cells = table.text(column)
        raise table.error(
            order[at + 1],
            column,
            f"{cells[order[at + 1]]!r} comes {gaps[at] * _DAYS:.0f} days after {cells[order[at]]!r}, but "
            f"most rows are {np.median(gaps) * _DAYS:.0f} days apart. Add the missing rows, with 0 for no "
            "cases.",
        )
    return order
