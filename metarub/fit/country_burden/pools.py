"""The serosurveys behind a country's burden, each as many draws of its two forces of infection."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from metarub.fit.options import FEWEST_BOOTSTRAPS
from metarub.fit.serosurvey.fitting import serology
from metarub.inputs.serology import SURVEY_COLUMNS
from metarub.inputs.tables import read_table, require_rows
from metarub.model.evidence import draw_forces, published_counts
from metarub.model.hierarchy import load_hierarchy
from metarub.model.own_surveys import read_own_surveys
from metarub.model.published_surveys import ERROR_CORRELATION, FORCES, who_regions


@dataclass(frozen=True, eq=False)
class SurveyDraws:
    name: str
    forces: NDArray  # [group, draw]
    misprint: str = ""


@dataclass(frozen=True, eq=False)
class Pool:
    """Surveys that count equally: they take turns to give a draw."""

    name: str
    surveys: tuple[SurveyDraws, ...]

    @property
    def origin(self) -> NDArray:
        """[draw] the survey of each."""
        return np.arange(self.surveys[0].forces.shape[1]) % len(self.surveys)

    @property
    def forces(self) -> NDArray:
        """[group, draw]."""
        origin = self.origin
        return np.array([survey.forces for survey in self.surveys])[origin, :, np.arange(len(origin))].T

    def order(self, seed: int, without: SurveyDraws | None) -> NDArray:
        """[draw] shuffled, so that pools are independent. The others' draws fill in for a survey left out."""
        order = np.arange(len(self.origin))
        if without in self.surveys:
            dropped = self.origin == self.surveys.index(without)
            order[dropped] = np.resize(order[~dropped], dropped.sum())
        return _stream(seed, f"order of {self.name}").permutation(order)

    def described(self, without: SurveyDraws | None) -> str:
        return f"{sum(survey is not without for survey in self.surveys)} {self.name}"


class PooledCountry(Pool):
    """One country's draws from the hierarchy. Draw k has the same regional levels in every country."""

    def order(self, seed: int, without: SurveyDraws | None) -> NDArray:
        return np.arange(len(self.origin))

    def described(self, without: SurveyDraws | None) -> str:
        return self.name


def pooled_country(iso3: str, paths: Sequence[str | Path], draws: int, seed: int) -> PooledCountry:
    """The nation's forces, as a scenario's `disease.evidence` draws them."""
    own = [survey for path in paths for survey in read_own_surveys(Path(path), regions=None)]
    hierarchy = load_hierarchy()
    shared = _stream(seed, "hierarchy").permutation(len(hierarchy.world))
    # Never fewer than all, since own surveys take their prior from them.
    hierarchy = hierarchy.take(np.resize(shared, max(draws, len(shared))))
    forces = draw_forces(iso3, own, hierarchy, _stream(seed, f"pooled {iso3}"))[:draws, :, 0].T
    national, regional, _ = published_counts(iso3)
    yours = f"{len(own)} yours, " if own else ""
    name = f"pooled: {yours}{national} published for {iso3}, {regional} more for {who_regions()[iso3]}"
    return PooledCountry(name, (SurveyDraws(", ".join(map(str, paths)) or name, forces),))


def published_survey(row: Any, draws: int, seed: int) -> SurveyDraws:
    """Draws that have each force's estimate as their median and its interval as their middle 95%.

    The square root of a force is normal, with one spread below the estimate and another above.
    """
    first, other = _stream(seed, row.survey).standard_normal((2, draws))
    correlated = ERROR_CORRELATION * first + np.sqrt(1 - ERROR_CORRELATION**2) * other
    second = first if row.model in "CD" else correlated
    forces = []
    for force, normal in zip(FORCES, (first, second), strict=True):
        low, middle, high = np.sqrt([getattr(row, force + end) for end in ("_low", "", "_high")])
        root = middle + normal / ndtri(0.975) * np.where(normal < 0, middle - low, high - middle)
        forces.append(np.clip(root, 0, 1) ** 2)
    misprint = (
        f"the survey {row.survey!r} has a misprint: its forces of infection give {row.recomputed:.0f} CRS "
        f"per 100,000 births, not {row.crs_per_100k_births}. The forces of infection were used."
    )
    return SurveyDraws(row.survey, np.array(forces), misprint * row.misprinted)


def own_survey(path: str | Path, draws: int, seed: int) -> SurveyDraws:
    """From a serosurvey, or from the draws.csv that `fit serology` saved."""
    table = require_rows(read_table(path, hints=[*FORCES, *SURVEY_COLUMNS]))
    if any(map(table.has, FORCES)):
        if table.has("chosen"):
            raise table.error(
                0,
                "chosen",
                "this is the table of a fit, with its four models. Use the draws.csv of that fit instead.",
            )
        forces = np.array([table.numbers(table.require(force), low=0, high=5) for force in FORCES])
    else:
        fitted = serology(path, bootstraps=max(draws, FEWEST_BOOTSTRAPS), seed=seed).draws
        assert fitted is not None
        forces = fitted[list(FORCES)].to_numpy().T
    return SurveyDraws(
        str(path), forces[:, np.resize(np.random.default_rng(seed).permutation(forces.shape[1]), draws)]
    )


def _stream(seed: int, name: str) -> np.random.Generator:
    """By name, so that no result depends on which other countries were asked for."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
