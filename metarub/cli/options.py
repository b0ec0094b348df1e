"""Arguments and options that several commands take."""

from typing import Annotated, Any

import typer

from metarub.errors import InputError

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, its folder, or the name of an example.")
]
Store = Annotated[
    str, typer.Argument(metavar="STORE", help="The folder or URL in which `metarub run` saved its results.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting of the scenario, as in disease.r0=8. Can be repeated.",
    ),
]
RunSeed = Annotated[
    int | None,
    typer.Option(metavar="S", help="The seed of the random numbers. [default: run.seed in the scenario]"),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="How many processor cores to use. [default: all]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster: the address of its scheduler.")
]
CalibrationFolder = Annotated[
    str | None,
    typer.Option(
        "--calibration",
        metavar="DIR",
        help="Continue from a calibration: the folder that `metarub calibrate` wrote.",
    ),
]


def output_option(metavar: str, text: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=text)


def parse_pairs(option: str, texts: list[str] | None, form: str) -> list[tuple[str, str]]:
    """Each text split at its first equals sign. `form` shows the user how to write one."""
    pairs = []
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} {text} has no value. Write {form}.")
        pairs.append((key.strip(), value.strip()))
    return pairs


def parse_keys(option: str, texts: list[str] | None) -> dict[str, str]:
    return dict(parse_pairs(option, texts, "KEY=VALUE, as in disease.r0=8"))


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    from metarub.scenario.keys import parse_value

    return {key: parse_value(value) for key, value in parse_keys("--set", texts).items()}


ReportLanguage = Annotated[
    str, typer.Option(metavar="CODE", help="The language of the report: en (English) or fr (French).")
]
