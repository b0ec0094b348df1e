"""The one place where users' names and codes are matched to regions.

What a name is matched to is a place: a region's label, "all (Parent)" for every region of a parent, or ""
for the nation.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metarub.errors import InputError, listing, suggestion, warn
from metarub.folding import name_key
from metarub.inputs.country import iso3_of
from metarub.inputs.names import NameIndex, code_key, without_level
from metarub.inputs.place_columns import code_columns, name_columns, region_names
from metarub.inputs.tables import Table

NATION = ""
_WITH_PARENT = re.compile(r"(.+?) ?\((.+)\)")
_SAYS_PARENT = re.compile(r"\b(parent|state|province)\b", re.IGNORECASE)
_SAYS_SMALLEST = ("district", "lga", "name")


class _Mention(NamedTuple):
    """What one row, or one entry of a list, says of its place."""

    name: str
    parent: str = ""
    code: str = ""


class _Candidates(NamedTuple):
    regions: list[str]
    parents: list[str]


@dataclass(frozen=True, eq=False)
class Gazetteer:
    """Who the regions are. `labels.identify` makes one."""

    names: tuple[str, ...]  # the labels: "Name", or "Name (Parent)" where the name repeats
    own_names: tuple[str, ...]
    parents: tuple[str, ...]  # "" where there is none
    codes: tuple[str, ...]  # likewise
    table: Table  # the other columns, in the same order

    def match(self, given: Sequence[str], *, where: str) -> list[str]:
        """The place of each name, label or code. A near miss is refused, never guessed."""
        return self._places([_Mention(name) for name in given], lambda _: where)

    def match_rows(self, table: Table, *, country: str | None = None) -> list[str]:
        """The place of each row, from the table's columns of names, parents and codes.

        A row for "all", or for the country with this ISO3 code, is for the nation. So is every row of a
        table that names no places.
        """
        name, parent, code = self.place_columns(table)
        if name is None:
            return [NATION] * len(table)
        parents, codes = (table.text(column) if column else [""] * len(table) for column in (parent, code))
        names = table.text(name)
        region_names(
            table.where([bool(a or not (b or c)) for a, b, c in zip(names, parents, codes, strict=True)]),
            name,
        )
        mentions = [
            _Mention(own or ("all" if within and not coded else coded), within, coded)
            for own, within, coded in zip(names, parents, codes, strict=True)
        ]
        national = {mention: self._is_national(mention, country) for mention in set(mentions)}
        rows = [row for row, mention in enumerate(mentions) if not national[mention]]
        found = self._places(
            [mentions[row] for row in rows],
            lambda at: table.place(rows[at], name),
            of_parents=bool(_SAYS_PARENT.search(name)) and not parent,
        )
        by_row = dict(zip(rows, found, strict=True))
        return [by_row.get(row, NATION) for row in range(len(table))]

    def members(self, place: str) -> np.ndarray:
        """The positions of the place's regions."""
        return np.array(self._members[place], dtype=np.intp)

    def is_region(self, place: str) -> bool:
        return place in self._positions

    def owners(self, places: Iterable[str]) -> list[str]:
        """For each region, the smallest of these places that holds it. Failing all, the nation."""
        listed = set(places)
        return [
            next((place for place in (label, _whole(parent)) if place in listed), NATION)
            for label, parent in zip(self.names, self.parents, strict=True)
        ]

    def place_columns(self, table: Table) -> tuple[str | None, str | None, str | None]:
        """The table's columns of names, of their parents and of their codes, judged by what they hold."""

        def share(column: str, known: Callable[[str], object]) -> float:
            cells = set(table.text(column)) - {""}
            return sum(bool(known(cell)) for cell in cells) / max(len(cells), 1)

        def known(cell: str) -> bool:
            return any(self._candidates(_Mention(cell)))

        def merit(column: str) -> tuple[bool, bool, float]:
            smallest = share(column, self._parents_named) < 1
            regional = share(column, lambda cell: self._candidates(_Mention(cell)).regions) > 0.5
            return (
                smallest and regional,
                smallest and name_key(column) in _SAYS_SMALLEST,
                share(column, known),
            )

        names, codes = name_columns(table), code_columns(table)
        names += [
            column
            for column in table.unrepeated_columns
            if column not in (*names, *codes)
            and len(set(table.text(column))) > 1
            and not table.is_numeric(column)
            and share(column, known) > 0.5
        ]
        # One unknown code throughout is that of something else, such as the vaccine.
        codes = [column for column in codes if share(column, known) or len(set(table.text(column))) > 1]
        if not (names or codes):
            return None, None, None
        code = max(
            codes, key=lambda column: (share(column, self._by_code.find), share(column, known)), default=None
        )
        name = max(names, key=merit, default=code)
        above = (column for column in names if column != name and share(column, self._parents_named) >= 0.5)
        return name, next(above, None), None if code == name else code

    def _is_national(self, mention: _Mention, country: str | None) -> bool:
        if name_key(mention.name) == "all":
            return name_key(mention.parent) in ("", "all")
        if country is None or any(self._candidates(mention)):
            return False
        return name_key(mention.name) == "national" or iso3_of(mention.name) == country

    def _places(
        self, mentions: Sequence[_Mention], where: Callable[[int], str], *, of_parents: bool = False
    ) -> list[str]:
        def place_of(mention: _Mention) -> str:
            return where(mentions.index(mention))

        found = self._with_codes({each: self._candidates(each) for each in dict.fromkeys(mentions)}, place_of)
        if unknown := [mention for mention, candidates in found.items() if not any(candidates)]:
            raise InputError(f"{place_of(unknown[0])}: {self._why_unknown(unknown)}")
        # A state and a district often share a name. The other names show which level is meant.
        only_regions = any(not candidates.parents for candidates in found.values())
        only_parents = any(not candidates.regions for candidates in found.values())
        chosen = {}
        for mention, (regions, parents) in found.items():
            places = regions or parents
            if regions and parents and self._members[parents[0]] != self._members[regions[0]]:
                doubt = f"{place_of(mention)}: {mention.name!r} is the name of a region and of a parent"
                at = self._positions[regions[0]]
                own = f"{self.own_names[at]} ({self.parents[at]})"
                fix = f"Write {own!r} for the region, or {parents[0]!r} for every region of the parent."
                if only_regions and only_parents:
                    raise InputError(f"{doubt}. {fix}")
                if only_parents or (of_parents and not only_regions):
                    places = parents
                elif not only_regions:
                    warn(f"{doubt}. It was read as the region. {fix}")
            if places[1:]:
                raise InputError(
                    f"{place_of(mention)}: {mention.name!r} could be any of {listing(places)}. Write it as "
                    "one of them. In a table, you can also add a column `parent` or `code`."
                )
            chosen[mention] = places[0]
        return [chosen[mention] for mention in mentions]

    def _with_codes(
        self, by_name: dict[_Mention, _Candidates], place_of: Callable[[_Mention], str]
    ) -> dict[_Mention, _Candidates]:
        """Codes settle what names leave open, unless they prove to be of another system."""
        by_code = {
            mention: _Candidates(self._labels(self._by_code.find(mention.code)), [])
            if self._by_code.find(mention.code)
            else _Candidates([], [_whole(parent) for parent in self._parents_named(mention.code)])
            for mention in by_name
            if mention.code
        }
        by_code = {mention: found for mention, found in by_code.items() if any(found)}
        named = {mention: {*by_name[mention].regions, *by_name[mention].parents} for mention in by_code}
        # A parent's code beside a region's name is no disagreement.
        compared = [
            each for each in by_code if named[each] and (by_code[each].regions or by_name[each].parents)
        ]
        differing = [
            each for each in compared if not named[each] & {*by_code[each].regions, *by_code[each].parents}
        ]
        if differing:
            first = differing[0]
            others = f" The same is true for {len(differing) - 1} more." if differing[1:] else ""
            warn(
                f"{place_of(first)}: the code {first.code!r} does not belong to {first.name!r} in "
                f"{self.table.source}. The name was used, not the code.{others}"
            )
        if 2 * len(differing) > len(compared):
            return by_name
        agreeing = set(compared) - set(differing)
        return by_name | {
            mention: found
            for mention, found in by_code.items()
            if mention in agreeing or (not named[mention] and (found.regions or not mention.parent))
        }

    def _candidates(self, mention: _Mention) -> _Candidates:
        name, parent = mention.name, mention.parent
        if parent:
            within = self._parents_named(parent)
            if name_key(name) == "all":
                return _Candidates([], [_whole(each) for each in within])
            positions = {at for each in within for at in self._members[_whole(each)]}
            found = self._by_name.find(name, positions) or self._by_bare_name.find(name, positions)
            return _Candidates(self._labels(found or self._by_code.find(name, positions)), [])
        regions = self._by_name.find(name) or self._by_code.find(name)
        parents = self._parents_named(name, loosely=False)
        if not (regions or parents):
            if (parts := _WITH_PARENT.fullmatch(name)) and self._parents_named(parts[2]):
                return self._candidates(_Mention(parts[1], parts[2]))
            parents = self._parents_named(name)
            regions = [] if parents and _SAYS_PARENT.search(name) else self._by_bare_name.find(name)
        return _Candidates(self._labels(regions), [_whole(each) for each in parents])

    def _parents_named(self, name: str, *, loosely: bool = True) -> list[str]:
        found = self._by_parent.find(name) or (self._by_bare_parent.find(name) if loosely else [])
        return [self.parents[at] for at in found]

    def _labels(self, positions: Iterable[int]) -> list[str]:
        return [self.names[at] for at in positions]

    def _why_unknown(self, unknown: Sequence[_Mention]) -> str:
        name, parent, _ = unknown[0]
        parents = [each for each in dict.fromkeys(self.parents) if each]
        if parent and not self._parents_named(parent):
            return f"no parent is named {parent!r}. {suggestion(parent, parents)}"
        others = f" Also unknown: {listing(each.name for each in unknown[1:])}." if unknown[1:] else ""
        if parent:
            inside = self._labels(self._members[_whole(self._parents_named(parent)[0])])
            return f"no region of {parent!r} is named {name!r}. {suggestion(name, inside)}{others}"
        keys = {name_key(each.name) for each in unknown}
        for column in self.table.unrepeated_columns:
            if keys <= set(map(name_key, cells := self.table.text(column))):
                key = "code" if len(set(cells)) == len(cells) else "parent"
                return (
                    f"no region is named {name!r}, but the regions' column {column!r} has it. To match by "
                    f'that column, add {key} = "{column}" under [regions].'
                )
        choices = [*self.names, *parents, *filter(None, self.codes)]
        return f"no region is named {name!r}. {suggestion(name, choices)}{others}"

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {label: at for at, label in enumerate(self.names)}

    @cached_property
    def _members(self) -> dict[str, list[int]]:
        members: dict[str, list[int]] = {}
        for at, parent in enumerate(self.parents):
            if parent:
                members.setdefault(_whole(parent), []).append(at)
        return (
            members
            | {label: [at] for label, at in self._positions.items()}
            | {NATION: list(range(len(self.names)))}
        )

    @cached_property
    def _by_name(self) -> NameIndex:
        return NameIndex([*enumerate(self.names), *enumerate(self.own_names)])

    @cached_property
    def _by_bare_name(self) -> NameIndex:
        return NameIndex(enumerate(self.own_names), without_level)

    @cached_property
    def _by_code(self) -> NameIndex:
        return NameIndex(enumerate(self.codes), code_key)

    @cached_property
    def _first_of_parents(self) -> list[tuple[int, str]]:
        """Each parent, with the position of its first region."""
        return [
            (self._members[_whole(parent)][0], parent) for parent in dict.fromkeys(self.parents) if parent
        ]

    @cached_property
    def _by_parent(self) -> NameIndex:
        """A parent also goes by its code, in a column of codes that has one value for each parent."""
        entries = list(self._first_of_parents)
        for column in code_columns(self.table):
            cells = self.table.text(column)
            if len(set(zip(cells, self.parents, strict=True))) == len(set(cells)) == len(set(self.parents)):
                entries += [(at, cells[at]) for at, _ in self._first_of_parents]
        return NameIndex(entries)

    @cached_property
    def _by_bare_parent(self) -> NameIndex:
        return NameIndex(self._first_of_parents, without_level)


def _whole(parent: str) -> str:
    return f"all ({parent})"
