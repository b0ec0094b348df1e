"""Rules with no model, whose scores stand beside the model's. Each is fitted to the rows that it predicts."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize, minimize_scalar

from metarub.inputs.surveillance import STRATUM


def log_scores(kind: str, rows: pd.DataFrame) -> np.ndarray:
    """[row]. The rows are in order of time."""
    return _like_the_last(rows) if kind == "cases" else _like_the_others(rows)


def _like_the_last(rows: pd.DataFrame) -> np.ndarray:
    """Negative binomial, with a mean that is a straight line in the last rate of reports."""
    person_years = (rows["people"] * rows["length"]).to_numpy()
    rates = rows["count"] / person_years
    usual = max(rows["count"].sum(), 0.5) / person_years.sum()
    last = rates.groupby([rows[key] for key in ("place", *STRATUM)]).shift().fillna(usual).to_numpy()

    def scores(logs: np.ndarray) -> np.ndarray:
        level, following, size = np.exp(logs)
        mean = (level * usual + following * last) * person_years
        return stats.nbinom.logpmf(rows["count"].to_numpy(), size, size / (size + mean))

    return scores(minimize(lambda logs: -scores(logs).mean(), np.log([0.3, 0.7, 1]), bounds=[(-12, 8)] * 3).x)


def _like_the_others(rows: pd.DataFrame) -> np.ndarray:
    """Beta-binomial, around the share in the rest of the survey."""
    counts = rows[["count", "tested"]]
    others = counts.groupby([rows["time"], rows["place"]]).transform("sum") - counts
    share = ((others["count"] + 0.5) / (others["tested"] + 1)).to_numpy()
    positive, tested = counts.to_numpy(int).T

    def scores(log_size: float) -> np.ndarray:
        return stats.betabinom.logpmf(
            positive, tested, np.exp(log_size) * share, np.exp(log_size) * (1 - share)
        )

    return scores(minimize_scalar(lambda log_size: -scores(log_size).sum(), bounds=(-3, 10)).x)
