"""The list of tables. Each is imported when asked for, as `--help` reads the list."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from metarub.analysis.options import Options
from metarub.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from metarub.analysis.results import Results
    from metarub.store.reading import StoreLike


class Entry(NamedTuple):
    """The function in the module is named like the table."""

    module: str
    summary: str
    options: tuple[str, ...] = ()


_PLACE = ("by region", "by COLUMN")
_REGION, _YEAR = (*_PLACE, "horizon"), ("by year", "horizon")
_BOTH = (*_PLACE, *_YEAR)
_OBSERVED = ("population", "aggregate")

TABLES = {
    "burden": Entry("burden", "CRS, infections, doses and DALYs", (*_BOTH, "formula", "discount")),
    "averted": Entry(
        "burden",
        "what each policy gains or loses against the baseline",
        (*_BOTH, "baseline", "formula", "discount", "margin"),
    ),
    "costs": Entry("costs", "costs and cost-effectiveness", (*_REGION, "baseline", "formula", "discount")),
    "age": Entry("burden", "age of infection, susceptible people and R_E", _BOTH),
    "outbreak": Entry(
        "outbreaks",
        "the first outbreak after a new vaccine's quiet years",
        (*_PLACE, "baseline", "since"),
    ),
    "outlook": Entry(
        "outlook",
        "immunity today, and the outbreaks and CRS ahead",
        (*_REGION, "by nation", "baseline", "formula"),
    ),
    "break-even": Entry(
        "thresholds",
        "the coverage in a sweep above which CRS falls",
        (*_REGION, "baseline", "formula", "along"),
    ),
    "elimination": Entry("elimination", "the chance of eliminating rubella", _BOTH),
    "time-to-elimination": Entry("elimination", "the number of years until elimination", _REGION),
    "regions-free": Entry("elimination", "the share of regions without rubella", ("by COLUMN", *_YEAR)),
    "resurgence": Entry("elimination", "how often rubella returns after it has stopped", _REGION),
    "least-coverage": Entry(
        "thresholds",
        "the coverage in a sweep that makes elimination likely",
        (*_REGION, "along", "probability"),
    ),
    "ccs": Entry("fade_outs", "the critical community size (CCS)", ("threshold", *_OBSERVED)),
    "fade-outs": Entry("fade_outs", "each region's periods without a case", _OBSERVED),
    "inequity": Entry(
        "inequity",
        "how unequal the risk of CRS is between regions",
        (*_REGION, "baseline", "against", "margin"),
    ),
    "risk": Entry("fade_outs", "regions that are both remote and smaller than the CCS", ("threshold", "ccs")),
    "connectivity": Entry("inventory", "how well each region is connected to the others"),
    "drivers": Entry(
        "drivers", "the uncertain settings that matter most", ("horizon", "baseline", "formula")
    ),
    "draws": Entry("inventory", "each replicate's values from [uncertainty]"),
}


def table_of(store: "StoreLike", name: str, options: Options) -> "pd.DataFrame":
    """From a store, or from a file of observed cases."""
    entry = _entry(name, options)
    if isinstance(store, str | Path) and "population" in entry.options and Path(store).is_file():
        if options.population is None:
            raise InputError(
                f"{store} is a file, not a store, so it is read as observed cases. Add --population FILE, "
                "with the regions' populations."
            )
        return _function(name, "observed_")(store, options)
    if options.population is not None or options.aggregate is not None:
        shown = store if isinstance(store, str | Path) else "a dataset"
        raise InputError(
            f"--population and --aggregate are for a file of observed cases, and {shown} is not one."
        )

    from metarub.analysis.results import Results

    return tabulate(Results(store), name, options)


def tabulate(results: "Results", name: str, options: Options | None = None) -> "pd.DataFrame":
    """`table_of`, for many tables from one reading of the store."""
    options = options or Options()
    if "by nation" in _entry(name, options).options:  # such a table is by region unless asked otherwise
        options = replace(options, by=() if "nation" in options.by else options.by or ("region",))
    table = _function(name)(results, options)
    if options.column is None:
        return table

    from metarub.analysis.places import headed

    return headed(table, results, options.column)


def _entry(name: str, options: Options) -> Entry:
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}. {suggestion(name, TABLES)}")
    entry = TABLES[name]
    for option in options.given():
        if option not in entry.options:
            taken = ", ".join(f"--{each}" for each in entry.options) or "no options"
            raise InputError(f"--{option} does not apply to the table {name}. That table takes {taken}.")
    return entry


def _function(name: str, prefix: str = "") -> Any:
    return getattr(import_module(f"metarub.analysis.{TABLES[name].module}"), prefix + name.replace("-", "_"))
