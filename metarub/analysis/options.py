"""What a table can be asked for. Nothing heavy is imported, as `--help` reads this."""

import math
from dataclasses import dataclass, fields
from pathlib import Path

from metarub.errors import InputError

GROUPINGS = ("region", "year")
MARGIN = 0.01  # of the baseline's CRS. A smaller difference is no change, in tables, sentences and maps


@dataclass(frozen=True, kw_only=True)
class Options:
    """`metarub.table` says what each means. None, or nothing, stands for an option not given."""

    by: tuple[str, ...] = ()
    horizon: tuple[int, ...] = ()
    baseline: str | None = None
    formula: str | None = None
    discount: float | None = None
    since: int | None = None
    along: str | None = None
    probability: float | None = None
    threshold: float | None = None
    ccs: float | None = None
    against: str | None = None
    population: str | Path | None = None
    aggregate: int | None = None
    margin: float | None = None

    def __post_init__(self) -> None:
        if len(places := [word for word in dict.fromkeys(self.by) if word != "year"]) > 1:
            raise InputError(f"--by is both {places[0]!r} and {places[1]!r}. Keep one of them.")
        if self.horizon and "year" in self.by:
            raise InputError(
                "--horizon cannot be used with --by year, which shows every year. Remove one of them."
            )
        for name, value in (*(("horizon", years) for years in self.horizon), ("aggregate", self.aggregate)):
            if value is not None and (value < 1 or value % 1):
                raise InputError(f"--{name} is {value}. Use a whole number, 1 or more.")
        examples = {"probability": 0.9, "threshold": 0.05, "discount": 0.03, "margin": MARGIN}
        for name, example in examples.items():
            share = getattr(self, name)
            if share is not None and not (0 < share < 1 or (share == 0 and name in ("discount", "margin"))):
                raise InputError(
                    f"--{name} is {share:g}. Use a share between 0 and 1, as in {example} for {example:.0%}."
                )
        if self.ccs is not None and not 0 < self.ccs < math.inf:
            raise InputError(f"--ccs is {self.ccs:g}. Use a number of people, as in 500000.")

    @property
    def column(self) -> str | None:
        """The column of the regions to sum to."""
        return next((str(word) for word in self.by if word not in GROUPINGS), None)

    @property
    def margin_or_usual(self) -> float:
        return MARGIN if self.margin is None else self.margin

    def given(self) -> list[str]:
        """As they are typed, without the dashes."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "by"}
        named = [name for name, value in values.items() if value is not None and value != ()]
        return [*(f"by {word if word in GROUPINGS else 'COLUMN'}" for word in self.by), *named]
