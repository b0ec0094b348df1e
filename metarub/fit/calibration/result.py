"""What a calibration gives back."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from metarub.fit.calibration.checks import Agreement
from metarub.fit.calibration.sampler import LEAST_EFFECTIVE, MOST_R_HAT, Sampled
from metarub.language import N_, _, decimal, listed, ngettext
from metarub.outputs import write_file
from metarub.scenario.posterior import FILE, Posterior
from metarub.scenario.sweeps import variable_names
from metarub.spreadsheets import write_table

FILES = ("table.csv", "draws.csv", "draws.nc", "fitted.csv", "infections.csv", FILE)
_UNEXPLAINED = {
    "cases": N_("No draw can explain the reported cases."),
    "serology": N_("No draw can explain the serosurveys."),
}
_FITTED = (
    *("kind", "time", "place", "age_from", "age_to", "sex", "count", "tested"),
    *("expected", "low", "high", "fitted", "log_score"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The result of `metarub.calibrate`.

    Attributes:
        table: The estimate and the 95% interval of each unknown setting, and the same for its prior.
        draws: One row for each draw from the posterior: a set of values that fits the data.
        infections: The infections in the whole country in each year of the data, with 95% intervals.
        problems: The reasons why the calibration must not be used. If there are none, the list is empty.
        summary: One sentence that says which data were used.
        folder: The folder with the calibration's files. Pass it as `calibration` to `run` or `optimise`.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("survey.csv").write_text("year,age,tested,positive\\n2020,7,500,280")
        >>> scenario = {
        ...     "country": "MDG",
        ...     "time": {"start": 2020, "end": 2021, "burn_in": 0},
        ...     "regions": {"file": "geodata:nation.csv"},
        ...     "model": {"noise": "none"},
        ...     "observed": {"serology": "survey.csv", "sensitivity": 1, "survey_overdispersion": 0},
        ...     "uncertainty": {"disease.r0": {"distribution": "uniform", "low": 2, "high": 12}},
        ... }
        >>> result = metarub.calibrate(scenario, "my-calibration", progress=False)
        >>> result.table[["parameter", "estimate"]].round()
            parameter  estimate
        0  disease.r0       4.0
        >>> result.problems
        []
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    infections: pd.DataFrame
    problems: list[str]
    summary: str
    folder: Path
    _rows: pd.DataFrame
    _agreements: list[Agreement]
    _sampled: Sampled
    _prior_draws: pd.DataFrame
    _posterior: Posterior

    def __repr__(self) -> str:
        return f"<Calibration: {' '.join([self.summary, *self.problems])}>"

    @property
    def fitted(self) -> pd.DataFrame:
        """A table with each row of the data, and what the model expected from the earlier rows."""
        rows = self._rows[list(_FITTED)].rename(columns={"place": "region", "count": "observed"})
        return rows.replace({"region": {"": "all"}, "tested": {0: np.nan}, "age_to": {np.inf: np.nan}})


def write_files(calibration: Calibration, folder: Path) -> None:
    for name in ("table", "draws", "fitted", "infections"):
        write_table(getattr(calibration, name), folder / f"{name}.csv")
    draws = calibration.draws.set_index(["chain", "draw"])
    posterior = xr.Dataset.from_dataframe(draws.rename(columns=variable_names(draws.columns)))
    content = xr.DataTree.from_dict({"posterior": posterior}).to_netcdf(engine="h5netcdf")
    write_file(folder / "draws.nc", content)
    write_file(folder / FILE, calibration._posterior.as_bytes())


def summary_of(rows: pd.DataFrame) -> str:
    parts = []
    for is_survey, own in rows.groupby(rows["tested"] > 0):
        first, last = int(own["time"].min()), int(own["time"].max())
        years = _("{low} to {high}", low=first, high=last) if last > first else first
        tested, count = (round(own[name].sum()) for name in ("tested", "count"))
        parts.append(
            ngettext("{count} blood test ({years})", "{count} blood tests ({years})", tested, years=years)
            if is_survey
            else ngettext(
                "{count} reported case ({years})", "{count} reported cases ({years})", count, years=years
            )
        )
    return _("The model was calibrated to {data}.", data=listed(parts))


def problems_of(sampled: Sampled, agreements: list[Agreement]) -> list[str]:
    advice = _("Check the data and the past vaccination, and give the inputs wider ranges in [uncertainty].")
    problems = [f"{_(_UNEXPLAINED[each.kind])} {advice}" for each in agreements if not each.explained]
    if sampled.converged:
        return problems
    stopped = _(
        "The calibration has not converged after {count} runs of the particle filter.",
        count=decimal(sampled.evaluations),
    )
    advice = _("Run it again with a larger --evaluations. It continues from where it stopped.")
    return [*problems, f"{stopped} {_why_not_converged(sampled)} {advice}"]


def _why_not_converged(sampled: Sampled) -> str:
    if sampled.reached < 1:
        return _("It was still searching for the values that fit.")
    if sampled.effective < LEAST_EFFECTIVE:
        return _(
            "Its draws are worth {count} independent ones, and {least} are needed.",
            count=round(sampled.effective),
            least=LEAST_EFFECTIVE,
        )
    if (r_hat := sampled.r_hat.max()) > MOST_R_HAT:
        return _(
            "Its four chains disagree: R-hat is {value}, and the limit is {most}.",
            value=decimal(f"{r_hat:.2f}"),
            most=decimal(MOST_R_HAT),
        )
    return _(
        "A few points have too much of the weight: Pareto k is {value}.",
        value=decimal(f"{sampled.pareto_k:.2f}"),
    )
