"""The read-only arrays that the engines run on, and the records that they fill.

Regions lie along the last axis, padded with empty ones to a whole number of SIMD blocks. Years and
steps count from the first year of burn-in.
"""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from metarub.engines.lanes import WIDTH

Array = np.ndarray
_Bundle = TypeVar("_Bundle", bound=tuple[Any, ...])


class Ageing(NamedTuple):
    """Age classes, and the age groups in which they mix."""

    edges: Array  # [class + 1] in years
    group: Array  # [class]
    moving: Array  # [class] share that moves up in a step
    waning: Array  # [class] share of M that becomes susceptible in a step; ends where M is empty


class Demography(NamedTuple):
    births: Array  # [step, region]
    population: Array  # [step, region] after the step's births and deaths
    dying: Array  # [year, class] share that dies in a step, nationally
    mortality: Array  # [region] multiple of the national hazards
    surviving: Array  # [step, region] share of all ages that outlives a step; only for models without ages


class Transmission(NamedTuple):
    contacts: Array  # [group, group] symmetric; beta is this times the scale and the season
    scale: Array  # [year, region]
    season: Array  # [step of the year]
    visitor_ages: Array  # [group, region] share of arrivals in each group
    exponent: float
    per_class: bool  # the exponent acts on each age class, not on the total


class Travel(NamedTuple):
    regions: int  # without the padding
    visits: Array  # [from, to] mean visits per infection; no rows if uncoupled
    outings: Array  # [region] chances that an infected person has to travel
    leaving: Array  # [region] probability of taking each
    destinations: Array  # [from x slot] alias tables; see travel.py
    imports: Array  # [region] mean per step
    max_arrivals: float  # from other regions, per region and step


class Vaccination(NamedTuple):
    """A policy as what it does to susceptibles.

    People are split into layers that vaccination treats differently: by sex, and by access to doses.
    A dose leaves `keep` x a layer's susceptibles, plus `gain` x those of the layer before it.
    """

    layer_share: Array  # [layer] of births
    female: Array  # [layer] share of the layer
    segments: Array  # [segment + 1] first classes of runs that mix, age and die alike, with no dose inside
    segment_dose: Array  # [segment] routine dose given on entering it, or -1
    routine_keep: Array  # [year, dose, layer, region]
    routine_gain: Array
    step_rows: Array  # [step + 1] a step's campaigns are the rows from its entry to the next
    rule_rows: Array  # [rule + 1] likewise for reactive campaigns
    row_classes: Array  # [row, 2] first class, and one past the last
    row_keep: Array  # [row, layer, region]
    row_gain: Array


class Triggers(NamedTuple):
    """When reactive campaigns are set off. Times are in steps."""

    threshold: Array  # [rule, region] infinite where the rule does not apply
    reporting: Array  # [rule] share of infections reported; 0 for a rule on the susceptible share
    window: Array  # [rule]
    delay: Array  # [rule]
    cooldown: Array  # [rule]
    active: Array  # [rule, 2] first step, and one past the last


class Parameters(NamedTuple):
    ageing: Ageing
    demography: Demography
    transmission: Transmission
    travel: Travel
    vaccination: Vaccination
    triggers: Triggers


class Span(NamedTuple):
    """One call of an engine."""

    first_year: int
    years: int
    key: np.uint64 = np.uint64(0)
    stochastic: bool = False
    keep_alive: bool = False  # prevent national extinction


class Records(NamedTuple):
    """What happened in a span. `susceptible` and `susceptible_women` are sums over a year's steps."""

    incidence: Array  # [step, region]
    infections: Array  # [year, group, region]
    infections_women: Array
    susceptible: Array
    susceptible_women: Array
    infection_ages: Array  # [year, region] sum of the ages at infection
    arrivals: Array  # [year, region]
    reactions: Array  # [year, rule, region] reactive campaigns held
    births: Array  # [year, region]; no years where an engine follows the projection
    people: Array  # [year, group, region] means; likewise


def new_records(parameters: Parameters, years: int, *, own_demography: bool = False) -> Records:
    groups, regions = parameters.transmission.visitor_ages.shape
    return Records(
        incidence=zeros(years * len(parameters.transmission.season), regions),
        infections=zeros(years, groups, regions),
        infections_women=zeros(years, groups, regions),
        susceptible=zeros(years, groups, regions),
        susceptible_women=zeros(years, groups, regions),
        infection_ages=zeros(years, regions),
        arrivals=zeros(years, regions),
        reactions=zeros(years, len(parameters.triggers.window), regions),
        births=zeros(years * own_demography, regions),
        people=zeros(years * own_demography, groups, regions),
    )


def zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no SIMD access straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + size].reshape(shape)


def padded(values: Array, fill: float = 0.0) -> Array:
    """A copy with its last axis filled up to a whole number of blocks."""
    *outer, regions = values.shape
    result = zeros(*outer, -(-regions // WIDTH) * WIDTH)
    result[..., :regions] = values
    result[..., regions:] = fill
    return result


def frozen(bundle: _Bundle) -> _Bundle:
    """Make a bundle's arrays read-only. Unpickling may undo that, and numba would compile anew."""
    for part in bundle:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
        elif isinstance(part, tuple):
            frozen(part)
    return bundle
