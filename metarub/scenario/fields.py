"""The kinds of value that a scenario's keys take.

The docstring of a validator says what it allows, in the words of docs/reference/keys.md.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, WrapValidator

OLDEST = 101  # the last age class, 100 and over, counts as one year wide


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
    )

    def given(self, key: str) -> bool:
        return key in self.model_fields_set

    def at_most_one(self, *keys: str) -> None:
        if len(both := [key for key in keys if self.given(key)]) > 1:
            raise ValueError(f"sets both {both[0]} and {both[1]}. Keep one of them.")


def either(description: str) -> WrapValidator:
    """For a union: one message in place of one for each alternative."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValidationError as failure:
            for error in failure.errors():
                if error["type"] == "value_error":
                    raise error["ctx"]["error"] from None
            raise ValueError(f"must be {description}.") from None

    validate.__doc__ = description
    return WrapValidator(validate)


def _share(value: float) -> float:
    """a share from 0 to 1"""
    if not 0 <= value <= 1:
        fix = f" For {value:g}%, write {value / 100:g}." if 1 < value <= 100 else ""
        raise ValueError(f"must be a share from 0 to 1.{fix}")
    return value


def _per_thousand(value: float) -> float:
    if not 1 <= value <= 200:
        fix = f" Write {value * 1000:g}." if 0.001 <= value <= 0.2 else ""
        raise ValueError(f"must be a rate per 1,000 people a year, from 1 to 200.{fix}")
    return value


def _age_band(ages: list[float]) -> list[float]:
    """two ages in years, as `[from, to]`"""
    if len(ages) != 2 or not 0 <= ages[0] < min(ages[1], OLDEST):
        raise ValueError("must be [from, to] in years: [1, 5] is from the first birthday up to the fifth.")
    return ages


def _by_whole_number(table: dict[str, float]) -> dict[str, float]:
    if not table or not all(key.isdecimal() for key in table):
        raise ValueError("must have whole numbers as its keys.")
    return table


def _names_a_file(table: dict[str, str]) -> dict[str, str]:
    if "file" not in table:
        raise ValueError('names no file. Write { file = "FILE", indicator = "NAME" }.')
    return table


Share = Annotated[float, AfterValidator(_share)]
PerThousand = Annotated[float, AfterValidator(_per_thousand)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Year = Annotated[int, Field(ge=1800, le=2500)]
AgeBand = Annotated[list[float], AfterValidator(_age_band)]
ByWholeNumber = AfterValidator(_by_whole_number)
Shares = Annotated[dict[str, Share], ByWholeNumber]
CoverageFile = Annotated[dict[Literal["file", "indicator"], str], AfterValidator(_names_a_file)]
Sex = Literal["all", "female", "male"]
Coverage = Annotated[
    Share | Shares | str | CoverageFile,
    either(
        "a share from 0 to 1, a column of the regions, a file, shares by year as in { 2020 = 0.8 }, "
        'or { file = "FILE", indicator = "NAME" }'
    ),
]
