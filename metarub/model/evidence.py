"""`disease.evidence`: each region's two forces of infection, drawn from what serosurveys say."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metarub.errors import listing
from metarub.inputs.country import Country
from metarub.model.hierarchy import Hierarchy, load_hierarchy
from metarub.model.own_surveys import NATION, OwnSurvey, read_own_surveys
from metarub.model.published_surveys import pooled_table, who_regions
from metarub.model.survey_update import update_pool
from metarub.scenario.settings import Settings
from metarub.scenario.sources import Sources
from metarub.scenario.transmission import Forces

_KEY = "disease.evidence"
DRAWN_FORCES = f"{_KEY}.foi_young", f"{_KEY}.foi_old"  # as a store names each replicate's
_STREAM = zlib.crc32(_KEY.encode())
_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Evidence:
    """Forces are per year, under 13 and from 13 on."""

    forces: NDArray  # [draw, force, place]. The first place is all the regions with no survey of their own
    places: NDArray  # [region] its place
    year: int  # that the forces describe
    summary: str

    def draw(self, seed: int, replicate: int) -> NDArray:
        """[force, region]."""
        (number,) = np.random.SeedSequence([seed, replicate, _STREAM]).generate_state(1)
        return self.forces[number % len(self.forces)].take(self.places, axis=1)

    @cached_property
    def central(self) -> NDArray:
        """[force, region] the medians."""
        return np.median(self.forces, axis=0).take(self.places, axis=1)


def evidence_of(settings: Settings, sources: Sources) -> Evidence:
    """For settings that have any. Forces that they state are certain."""
    given = settings.disease.evidence
    if isinstance(given, Forces):
        forces, places = (
            np.array([[[given.foi_young], [given.foi_old]]], float),
            np.zeros(len(sources.regions(settings).names), np.intp),
        )
        return Evidence(
            forces, places, given.year or settings.time.base, "The forces of infection are as stated."
        )
    assert given
    return sources.remember((_KEY, repr(given)), settings, lambda: read_evidence(given, settings, sources))


def read_evidence(given: str | Sequence[str], settings: Settings, sources: Sources) -> Evidence:
    """`given` is "published", or files of surveys that update the published ones."""
    country, regions = sources.country(settings.country), sources.regions(settings).names
    files = ([] if given == "published" else [given]) if isinstance(given, str) else given
    paths = [sources.path(written).resolve() for written in files]
    if repeated := [written for at, written in enumerate(files) if paths[at] in paths[:at]]:
        raise sources.error(f"{_KEY} names {listing(repeated)} more than once. Name each file once.")
    own = [
        survey
        for written in files
        for survey in sources.read(read_own_surveys, written, _KEY, regions=regions)
    ]
    # A fixed stream, so that every worker holds the same draws. The seed only chooses among them.
    # Each country has its own, or a sum over countries would have their errors all in one direction.
    random, pool = np.random.default_rng([_STREAM, *country.iso3.encode()]), load_hierarchy()
    forces = draw_forces(country.iso3, own, pool.take(np.arange(_DRAWS) % len(pool.world)), random)
    places = np.zeros(len(regions), dtype=np.intp)
    places[_surveyed(own)] = np.arange(1, forces.shape[2])
    return Evidence(forces, places, _year(country.iso3, own), _summary(country, own, len(regions)))


def draw_forces(iso3: str, own: Sequence[OwnSurvey], pool: Hierarchy, random: np.random.Generator) -> NDArray:
    """[draw, force, place], a draw for each of the pool's: for the nation, then each region with a survey.

    Several surveys of one place take turns. They differ by more than sampling explains, so one fit to
    them all would be too sure.
    """
    who_region = who_regions().get(iso3)
    if not own:
        return pool.new_survey(iso3, who_region, random)[..., None]
    level = pool.country_level(iso3, who_region, random)
    forces = update_pool([survey.counts for survey in own], level, pool.between_surveys, random)
    draws, by_place = np.arange(len(forces)), []
    for place in [NATION, *_surveyed(own)]:
        surveys = [at for at, survey in enumerate(own) if survey.region == place] or [len(own)]
        by_place.append(forces[draws, random.permutation(np.resize(surveys, len(draws)))])
    return np.stack(by_place, axis=-1)


def published_counts(iso3: str) -> tuple[int, int, int]:
    """The pool's surveys of this country, of the rest of its WHO region, and of the rest of the world."""
    table = pooled_table()
    national = int((table["iso3"] == iso3).sum())
    regional = int((table["who_region"] == who_regions().get(iso3)).sum())
    return national, regional - national, len(table) - regional


def _surveyed(own: Sequence[OwnSurvey]) -> list[int]:
    return sorted({survey.region for survey in own} - {NATION})


def _year(iso3: str, own: Sequence[OwnSurvey]) -> int:
    table = pooled_table()
    choices = (
        [survey.year for survey in own if survey.year],
        table["year"][table["iso3"] == iso3],
        table["year"][table["who_region"] == who_regions().get(iso3)],
        table["year"],
    )
    return round(float(np.mean(next(years for years in choices if len(years)))))


def _summary(country: Country, own: Sequence[OwnSurvey], regions: int) -> str:
    national, regional, others = published_counts(country.iso3)
    parts = [f"{national or 'none'} from {country.name}"]
    if regional:
        parts.append(f"{regional} from other countries of its WHO region")
    total = national + regional + others
    published = f"{total} published serosurveys: {', '.join(parts)} and {others} from elsewhere"
    if not own:
        return f"Transmission is estimated from {published}."
    covered = ["the whole country"] * any(survey.region == NATION for survey in own)
    if surveyed := _surveyed(own):
        covered.append(f"{len(surveyed)} of the {regions} regions" if regions > 1 else "the one region")
    yours = "your serosurvey" if len(own) == 1 else f"your {len(own)} serosurveys"
    return f"Transmission is estimated from {yours} of {' and of '.join(covered)}, and from {published}."
