"""The table of CRS by country and year, with totals."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarub.errors import InputError, InputWarning, listing, warn
from metarub.fit.country_burden.pools import (
    Pool,
    SurveyDraws,
    own_survey,
    pooled_country,
    published_survey,
)
from metarub.fit.country_burden.risk import CountryRisk
from metarub.inputs.country import load_country
from metarub.inputs.layouts import COUNTRY_COLUMNS, country_codes
from metarub.inputs.tables import read_table
from metarub.model.published_surveys import published_table, who_regions
from metarub.progress import progress_bar

_RATE = "crs_per_100k_births"
_CODE_COLUMNS = {"who_coverage": ["code"], "who_measles": ["code"], "vimc_coverage": ["country_code"]}


def estimate_burden(
    codes: list[str],
    years: NDArray,
    surveys: Mapping[str, Any],
    files: dict[str, str],
    *,
    pooled: bool,
    leave_one_out: bool,
    draws: int,
    seed: int,
    progress: bool,
) -> pd.DataFrame:
    """`files` has the vaccination histories, by a policy's key. `metarub.burden` says what the rest mean."""
    own = _own_files(surveys, codes)
    if pooled:
        pools: dict[str, list[Pool]] = {
            code: [pooled_country(code, own[code], draws, seed)] for code in codes
        }
    else:
        separate = _Pools(own, draws, seed)
        pools = {code: separate.of(code, spare=leave_one_out) for code in codes}
    histories = _histories(files, codes)

    countries = []
    with progress_bar("Countries", len(codes), show=progress and len(codes) > 1) as advance:
        for code in codes:
            countries.append(_Country(code, years, histories[code], pools[code]))
            advance(1)
    used = list(dict.fromkeys(survey for country in countries for survey in country.pools[0].surveys))
    _warn_of(used, countries)

    table = _table(countries, years, seed, without=None)
    if not leave_one_out:
        return table
    tables = [table.assign(left_out="", change=0.0)]
    for survey in used:
        other = _table(countries, years, seed, without=survey)
        other = other.assign(left_out=survey.name, change=other["crs"] / table["crs"] - 1)
        tables.append(other[other["crs"] != table["crs"]])
    columns = ["left_out", *table.columns.drop("note"), "change", "note"]
    return pd.concat(tables, ignore_index=True)[columns]


def _own_files(surveys: Mapping[str, Any], codes: list[str]) -> dict[str, list[str | Path]]:
    files: dict[str, list[str | Path]] = {code: [] for code in codes}
    for place, paths in surveys.items():
        if (code := load_country(place).iso3) not in codes:
            raise InputError(
                f"there is a survey for {place!r}, which is not among the places that you asked for. Add the "
                "place, or remove the survey."
            )
        files[code] += [paths] if isinstance(paths, str | Path) else paths
    return files


class _Pools:
    def __init__(self, own: dict[str, list[str | Path]], draws: int, seed: int) -> None:
        self._own = {code: [own_survey(path, draws, seed) for path in paths] for code, paths in own.items()}
        self._published = [
            (row, published_survey(row, draws, seed)) for row in published_table().itertuples()
        ]

    def of(self, code: str, *, spare: bool) -> list[Pool]:
        """The best for this country. With `spare`, also the next, if the best has a single survey."""
        region = who_regions()[code]
        choices = {
            f"yours for {code}": self._own[code],
            f"published for {code}": [survey for row, survey in self._published if row.iso3 == code],
            f"published for {region}": [
                survey for row, survey in self._published if row.who_region == region
            ],
        }
        pools = [Pool(name, tuple(surveys)) for name, surveys in choices.items() if surveys]
        return pools[: 2 if spare and len(pools[0].surveys) == 1 else 1]


class _Country:
    def __init__(self, code: str, years: NDArray, histories: dict[str, str], pools: list[Pool]) -> None:
        self.code, self.pools = code, pools
        # The readers' warnings do not name the country, and a region has hundreds of them.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            risk = CountryRisk(load_country(code), years, histories)
            self._cases = [risk.per_birth(pool) * risk.births for pool in pools]
        self.note = " ".join(dict.fromkeys(str(warning.message) for warning in caught))
        self.births, self.model = risk.births, risk.model

    def cases(self, seed: int, without: SurveyDraws | None) -> tuple[NDArray, Pool]:
        """[draw, year], and where they came from."""
        at = int(self.pools[0].surveys == (without,))
        return self._cases[at][self.pools[at].order(seed, without)], self.pools[at]


def _table(countries: list[_Country], years: NDArray, seed: int, without: SurveyDraws | None) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    members: dict[str, list[tuple[NDArray, NDArray]]] = {}
    for country in countries:
        (cases, pool), region = country.cases(seed, without), who_regions()[country.code]
        about = {"model": country.model, "surveys": pool.described(without), "note": country.note}
        rows += [row | about for row in _rows(country.code, region, years, [(cases, country.births)])]
        members.setdefault(region, []).append((cases, country.births))
    for region, own in sorted(members.items()) if len(countries) > 1 else ():
        rows += _rows(region, region, years, own)
    if len(members) > 1:
        rows += _rows("all", "", years, [member for own in members.values() for member in own])
    return pd.DataFrame(rows).fillna(dict.fromkeys(("model", "surveys", "note"), ""))


def _rows(
    place: str, region: str, years: NDArray, members: list[tuple[NDArray, NDArray]]
) -> Iterator[dict[str, Any]]:
    cases, births = (np.sum(part, axis=0) for part in zip(*members, strict=True))
    for year, born, drawn in zip(years, births, cases.T, strict=True):
        found = dict(
            zip(("", "_low", "_high"), [drawn.mean(), *np.quantile(drawn, [0.025, 0.975])], strict=True)
        )
        yield {
            "place": place,
            "who_region": region,
            "countries": len(members),
            "year": year,
            "births": born,
            **{f"crs{end}": value for end, value in found.items()},
            **{f"{_RATE}{end}": 1e5 * value / born for end, value in found.items()},
        }


def _warn_of(used: list[SurveyDraws], countries: list[_Country]) -> None:
    for survey in used:
        if survey.misprint:
            warn(survey.misprint)
    noted = [country for country in countries if country.note]
    if len(noted) == 1:
        warn(f"{noted[0].code}: {noted[0].note}")
    elif noted:
        codes = listing(country.code for country in noted)
        warn(f"some input for {codes} was doubtful. See the column `note`.")


def _histories(files: dict[str, str], codes: list[str]) -> dict[str, dict[str, str]]:
    """For each country, the files that list it."""
    if not files:
        warn("there is no file of past vaccination, so this is the burden if nobody were ever vaccinated.")
    if "vimc_coverage" in files and len(files) > 1:
        raise InputError("vimc_coverage already has routine doses and campaigns. Use it without WHO's files.")
    if "who_measles" in files and "who_coverage" not in files:
        raise InputError("who_measles does not say when rubella vaccine came into use. Add who_coverage too.")
    histories: dict[str, dict[str, str]] = {code: {} for code in codes}
    for key, path in files.items():
        table = read_table(path, hints=[*COUNTRY_COLUMNS, "code", "year"])
        column = table.require(*_CODE_COLUMNS.get(key, COUNTRY_COLUMNS))
        # WHO's downloads end in a line of text, with no code.
        listed = country_codes(table.where([bool(cell) for cell in table.text(column)]), column)
        for code in set(codes) & set(listed):
            histories[code][key] = path
        if absent := [code for code in codes if code not in listed]:
            warn(f"{path} does not list {listing(absent)}, so it adds no doses there.")
    for own in histories.values():
        if "who_coverage" not in own:
            own.pop("who_measles", None)
    return histories
