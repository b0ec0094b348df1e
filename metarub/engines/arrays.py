"""The read-only arrays that the engines run on, and the records that they fill.

The last axis counts cells. A cell is one region of one replicate: the regions of each replicate follow each
other, and empty cells fill the last SIMD block. Years and steps count from the first year of burn-in.
"""

import math
import sys
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from metarub.engines.lanes import WIDTH

Array = np.ndarray
# Arrays by cell, with what an empty cell holds. Replicates that run side by side share all the others.
ByCell = Annotated[Array, 0.0]
ByCellOrOne = Annotated[Array, 1.0]
ByCellOrNever = Annotated[Array, math.inf]
STEPS_PER_WORD = 24  # the whole numbers below 2^24 are exact in single precision
_Bundle = TypeVar("_Bundle", bound=tuple[Any, ...])


class Ageing(NamedTuple):
    """Age classes, and the age groups in which they mix."""

    edges: Array  # [class + 1] in years
    group: Array  # [class]
    moving: Array  # [class] share that moves up in a step
    waning: Array  # [class] share of M that becomes susceptible in a step; ends where M is empty


class Demography(NamedTuple):
    births: ByCell  # [step, cell]
    population: ByCellOrOne  # [step, cell] after the step's births and deaths
    dying: Array  # [year, class] share that dies in a step, nationally
    mortality: ByCell  # [cell] multiple of the national hazards
    surviving: ByCell  # [step, cell] share of all ages that outlives a step; only for models without ages


class Transmission(NamedTuple):
    contacts: Array  # [group, group] symmetric; beta is this x susceptibility x scale x season
    r0: ByCell  # [cell]
    scale: ByCell  # [year, cell]
    season: ByCell  # [step of the year, cell]
    susceptibility: ByCell  # [group, cell] relative
    visitor_ages: ByCell  # [group, cell] share of arrivals in each group
    exponent: ByCell  # [cell]
    per_class: bool  # the exponent acts on each age class, not on the total
    visitors_like_cases: bool  # they have the ages of the region's cases, or else of those they would infect
    # These have no rows unless they are used.
    import_ages: ByCell  # [group, cell] share of importations in each group
    own_sex: Array  # [group, group] share of contacts that are with the same sex
    variation: ByCell  # [2, cell] standard deviation of log transmission, and the share that a step keeps


class Routes(NamedTuple):
    """Where travellers go. A member is one of the replicates that run side by side."""

    visits: Array  # [network, from, to] per infection, at a coupling of 1; no rows if nobody travels
    destinations: Array  # [network x from x slot] alias tables; see travel.py
    network: Array  # [member]
    origins: Array  # [cell] high half: where its alias table begins. Low half: its member's first cell
    stride: int = 1  # from a member's cell in one region to that in the next


class Travel(NamedTuple):
    routes: Routes
    coupling: ByCell  # [cell]
    outings: ByCell  # [cell] chances that an infected person has to travel
    leaving: ByCell  # [cell] probability of taking each
    imports: ByCell  # [cell] mean per step
    max_arrivals: ByCell  # [cell] from other regions, per step

    @property
    def regions(self) -> int:
        return self.routes.visits.shape[2]

    @property
    def members(self) -> int:
        return len(self.routes.network)


class Vaccination(NamedTuple):
    """A policy as what it does to susceptibles.

    People are split into layers that vaccination treats differently: by sex, and by access to doses.
    A dose leaves `keep` x a layer's susceptibles, plus `gain` x those of the layer before it.
    """

    layer_share: Array  # [layer] of births
    female: Array  # [layer] share of the layer
    segments: Array  # [segment + 1] first classes of runs that mix, age and die alike, with no dose inside
    segment_dose: Array  # [segment] routine dose given on entering it, or -1
    routine_keep: ByCellOrOne  # [year, dose, layer, cell]
    routine_gain: ByCell
    step_rows: Array  # [step + 1] a step's campaigns are the rows from its entry to the next
    rule_rows: Array  # [rule + 1] likewise for reactive campaigns
    row_classes: Array  # [row, 2] first class, and one past the last
    row_keep: ByCellOrOne  # [row, layer, cell]
    row_gain: ByCell


class Triggers(NamedTuple):
    """When reactive campaigns are set off. Times are in steps."""

    threshold: ByCellOrNever  # [rule, cell] infinite where the rule does not apply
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

    @property
    def precision(self) -> Any:
        return self.transmission.scale.dtype.type


class Span(NamedTuple):
    """One call of an engine."""

    first_year: int
    years: int
    keep_alive: bool = False  # prevent national extinction
    part: tuple[int, int] = (0, sys.maxsize)  # take only these of its steps, from one up to another


class Records(NamedTuple):
    """What happened in a span. `susceptible` and `susceptible_women` are sums over a year's steps."""

    incidence: Array  # [step, cell]
    infections: Array  # [year, group, cell]
    infections_women: Array
    susceptible: Array
    susceptible_women: Array
    infection_ages: Array  # [year, cell] sum of the ages at infection
    arrivals: Array  # [year, cell]
    reactions: Array  # [year, rule, cell] reactive campaigns held
    endemic: Array  # [year, word, cell] a bit for each step with an endemic case; no years unless followed
    births: Array  # [year, cell]; no years where an engine follows the projection
    people: Array  # [year, group, cell] means; likewise


def new_records(
    parameters: Parameters, years: int, *, own_demography: bool = False, chains: bool = False
) -> Records:
    groups, cells = parameters.transmission.visitor_ages.shape

    def new(*shape: int) -> Array:
        return zeros(*shape, cells, dtype=parameters.transmission.scale.dtype)

    return Records(
        incidence=new(years * len(parameters.transmission.season)),
        infections=new(years, groups),
        infections_women=new(years, groups),
        susceptible=new(years, groups),
        susceptible_women=new(years, groups),
        infection_ages=new(years),
        arrivals=new(years),
        reactions=new(years, len(parameters.triggers.window)),
        endemic=new(years * chains, math.ceil(len(parameters.transmission.season) / STEPS_PER_WORD)),
        births=new(years * own_demography),
        people=new(years * own_demography, groups),
    )


def zeros(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line, so that no SIMD access straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 16, dtype)
    skip = -room.__array_interface__["data"][0] % 64 // room.itemsize
    return room[skip : skip + size].reshape(shape)


def in_cells(outer: tuple[int, ...], used: int, fill: float, dtype: Any) -> Array:
    """Zeros in the cells that are used, and `fill` in those that complete the last block."""
    cells = zeros(*outer, -(-used // WIDTH) * WIDTH, dtype=dtype)
    cells[..., used:] = fill
    return cells


def padded(values: Array, fill: float = 0.0, dtype: Any = np.float64) -> Array:
    """A copy with its last axis filled up to a whole number of blocks."""
    cells = in_cells(values.shape[:-1], values.shape[-1], fill, dtype)
    cells[..., : values.shape[-1]] = values
    return cells


def frozen(bundle: _Bundle) -> _Bundle:
    """Make a bundle's arrays read-only, as many runs share them."""
    for part in bundle:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
        elif isinstance(part, tuple):
            frozen(part)
    return bundle
