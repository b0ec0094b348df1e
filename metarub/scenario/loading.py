"""A scenario from a file, an example's name or a dictionary."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from metarub.errors import InputError, listing, suggestion, warn
from metarub.inputs.decoding import decode, read_bytes
from metarub.locations import EXAMPLES
from metarub.scenario.keys import are_rivals, join_key, plain, rivals_in, split_key, with_values
from metarub.scenario.posterior import Posterior, read_posterior
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.sweeps import Sweep, dotted, read_sweep
from metarub.scenario.uncertainty import Uncertainty, read_uncertainty
from metarub.scenario.validation import validated

ScenarioLike = str | Path | Mapping[str, Any]
SweepIndex = tuple[int, ...]  # a place in the sweep
# In TOML, "data\regions.csv" holds a carriage return.
_WINDOWS_PATH = re.compile(r'"[^"\n=]*\\[^"\n=]*\.[A-Za-z]\w{1,7}"')
_SEPARATOR = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    document: dict[str, Any]  # as written, without [sweep] and [uncertainty]
    sweep: Sweep
    uncertainty: Uncertainty
    sources: Sources
    written: dict[str, Any] = field(default_factory=dict)  # `document`, with those two tables
    posterior: Posterior | None = None  # from which its replicates go on

    @property
    def first(self) -> Settings:
        """The settings at the sweep's first point. The time span, policies' names and [run] hold for all."""
        return self.settings((0,) * len(self.sweep.axes))

    def changed(self, overrides: Mapping[str, Any]) -> "Scenario":
        """With other values for some keys. What has been read is not read again."""
        return _scenario(self.name, self.written, overrides, self.sources, self.posterior)

    def drawn(self, seed: int, replicate: int) -> dict[str, float]:
        """A replicate's values for the keys of [uncertainty]."""
        values, estimated = (
            self.uncertainty.draw(seed, replicate),
            self.posterior and self.posterior.of(replicate),
        )
        return (
            {key: estimated.values.get(key, value) for key, value in values.items()} if estimated else values
        )

    def settings(self, point: SweepIndex, drawn: Mapping[str, float] | None = None) -> Settings:
        values = {**self.sweep.values(point), **(drawn or {})}
        where = self.sources.where
        if values:
            where += " (with " + ", ".join(f"{key} = {value!r}" for key, value in values.items()) + ")"
        return validated(Settings, with_values(self.document, values, where), where)


def load_scenario(
    source: ScenarioLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    calibration: str | Path | None = None,
    progress: bool = False,
) -> Scenario:
    if isinstance(source, Mapping):
        name, folder, where, document = "scenario", Path(), "the scenario", plain(source)
    else:
        path = _locate(source)
        name, folder, document = scenario_name(source), path.parent, _parse(path)
        where = str(source) if folder == EXAMPLES else str(path)
    if isinstance(document.get("sweep"), dict):
        document["sweep"] = dotted(document["sweep"])
    posterior = None if calibration is None else read_posterior(calibration)
    if posterior and not posterior.converged:
        warn(f"the calibration in {calibration} failed its checks, so results may mislead. See its report.")
    return _scenario(name, document, overrides, Sources(folder, where, progress=progress), posterior)


def _scenario(
    name: str,
    written: dict[str, Any],
    overrides: Mapping[str, Any] | None,
    sources: Sources,
    posterior: Posterior | None,
) -> Scenario:
    where = sources.where
    if overrides:
        written = with_values(written, plain(overrides), where)
        _stop_varying(written, {join_key(split_key(key)) for key in overrides})
    document = dict(written)
    sweep = read_sweep(document.pop("sweep", {}), sources, where)
    uncertainty = read_uncertainty(document.pop("uncertainty", {}), sources, where)
    if both := [key for axis in sweep.axes for key in axis.labels() if key in uncertainty.spreads]:
        raise InputError(
            f"{where}: {both[0]} is in both [sweep] and [uncertainty]. Keep it in only one of them."
        )
    scenario = Scenario(name, document, sweep, uncertainty, sources, written)
    _check_uncertainty(scenario)
    return _after_the_data(scenario, posterior) if posterior else scenario


def _after_the_data(scenario: Scenario, posterior: Posterior) -> Scenario:
    """Results begin after the data at the earliest. The scenario's own values are the central draw's."""
    time, year = scenario.first.time, posterior.last_year + 1
    if time.end < year:
        raise scenario.sources.error(
            f"time.end is {time.end}, but the data of {posterior.where} end in {posterior.last_year}. Set a "
            "later time.end, so that there are years to forecast."
        )
    central = posterior.draws[posterior.central].values
    values = {key: value for key, value in central.items() if key in scenario.uncertainty.spreads}
    if time.start < year:
        values |= {"time.start": year, "time.burn_in": year - time.first, "time.base_year": time.base}
    document = with_values(scenario.document, values, scenario.sources.where)
    return replace(scenario, document=document, posterior=posterior)


def _check_uncertainty(scenario: Scenario) -> None:
    """Find now what a rare draw would otherwise find hours into the run."""
    first, sources = (0,) * len(scenario.sweep.axes), scenario.sources
    scenario.settings(first)  # so that no draw is blamed for another mistake
    for key in scenario.uncertainty.spreads:
        if rivals := rivals_in(scenario.document, split_key(key)):
            raise sources.error(
                f"[uncertainty] draws {key}, which would replace {rivals[0]}. Remove {rivals[0]}, or draw it "
                "instead."
            )
    for drawn in scenario.uncertainty.extremes():
        try:
            scenario.settings(first, drawn)
        except InputError as error:
            problem = re.sub(r" For [\d.]+%, write .*", "", str(error))
            fix = (
                " A large run would draw this value from [uncertainty]. Limit the distribution with `low` "
                "and `high`."
            )
            raise InputError(problem + fix * (" must be " in problem)) from None


def scenario_name(source: str | Path) -> str:
    path = _locate(source)
    return path.resolve().parent.name if path.stem == "scenario" else path.stem


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def _locate(source: str | Path) -> Path:
    """A file comes first, then a folder's scenario.toml, then an example."""
    path = Path(source)
    for candidate in (path, path / "scenario.toml"):
        if candidate.is_file():
            return candidate
    if str(source) in example_names():
        return EXAMPLES / f"{source}.toml"
    nearby = [str(other) for other in path.parent.glob("*.toml")]
    near = suggestion(str(source), [*nearby, *example_names()])
    fix = near if near.endswith("?") else f"The examples are {listing(example_names(), most=20)}."
    raise InputError(f"{source}: there is no such scenario file or example. {fix}")


def _parse(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), str(path))
    text = _WINDOWS_PATH.sub(lambda quoted: _SEPARATOR.sub("/", quoted[0]), text)
    text = re.sub(r"'[^'\n=]*\\[^'\n=]*\.[A-Za-z]\w{1,7}'", lambda quoted: quoted[0].replace("\\", "/"), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        shown = f" The line is: {line[:120]}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}. {_toml_fix(line)}{shown}") from None


def _toml_fix(line: str) -> str:
    fixes = {
        "[\u201c\u201d\u2018\u2019]": "Use straight quotes, not the curly quotes of a word processor.",
        "\u00a0": "Replace the no-break space with a plain one.",
        r"\d\s*%": "Write a share, as in 0.77 for 77%.",
        r"=\s*\d+,\d+\s*(#|$)": "Write decimals with a point, and thousands without a comma.",
        r"=\s*\d{1,3}([ ,]\d{3})+\b": "Write a large number without spaces or commas, or as 4_000_000.",
        r"^\[[^\"']*(\w \w|[^\x00-\x7f])": 'Put a name with spaces or accents in quotes: [policies."A b"].',
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"^\[[\w.]+\]": "If the file has this table twice, put its keys together under one.",
        r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
    }
    return next(
        (fix for pattern, fix in fixes.items() if re.search(pattern, line)),
        "Check its brackets and commas.",
    )


def _stop_varying(document: dict[str, Any], fixed: set[str]) -> None:
    """A key that was set by hand would otherwise be overruled."""
    for table in ("sweep", "uncertainty"):
        entries = document.get(table)
        for key in list(entries) if isinstance(entries, dict) else ():
            if setter := next((each for each in fixed if each == key or are_rivals(each, key)), None):
                del document[table][key]
                varied = "it" if setter == key else key
                warn(f"{setter} was set, so {varied} no longer varies as described in [{table}].")
