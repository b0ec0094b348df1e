"""How a step opens and closes in both generation-step models: what concerns all regions at once.

`scratch` is either model's, with its `arrivals` and `susceptible`. `luck` is None in a run without noise,
which is in double precision. A run with noise is in single precision.
"""

from typing import Any, NamedTuple

import numpy as np

from metarub.engines.arrays import STEPS_PER_WORD, Array, Parameters, Records, Span, padded, zeros
from metarub.engines.chains import Chains, Turns, extend_chains, new_chains, new_turns, receive_chains
from metarub.engines.draws import VARIATION, Counting, branch, new_sums, uniforms, unit_gamma
from metarub.engines.functions import exp_and_expm1, normal_exceeded
from metarub.engines.jit import compiled, inline
from metarub.engines.lanes import WIDTH, lanes, like, maximum, sqrt, where
from metarub.engines.reactive import Situation, plan_reactions
from metarub.engines.state import State, prevent_extinction
from metarub.engines.travel import Trips, draw_arrivals, expect_arrivals, new_trips


class Luck(NamedTuple):
    streams: Array  # [cell] keys
    keys: Array  # [cell] those of the present step
    spreaders: Array  # [cell] the infectious and their visitors
    spread: Array  # [cell] the gamma factor that makes the step's Poisson cases negative binomial
    uniform: Array  # [draw x WIDTH] for the cases
    sums: Counting
    trips: Trips
    visitors: Chains
    turns: Turns


def new_luck(p: Parameters, state: State, streams: Array | None, draws: int) -> Luck | None:
    """With room for so many draws of cases at a time."""
    if p.precision is not (np.float64 if streams is None else np.float32):
        raise TypeError("a run needs single precision if it has noise, and double if not")
    if streams is None:
        return None
    (spreaders, spread), uniform = (
        zeros(2, len(streams), dtype=np.float32),
        zeros((draws + 1) * WIDTH, dtype=np.float32),
    )
    visitors = new_chains(len(state.chains.slots), len(p.transmission.season))
    keys = padded(streams, dtype=np.uint64)
    scratch = new_sums(draws), new_trips(len(streams)), visitors, new_turns(len(state.chains.slots))
    return Luck(streams, keys, spreaders, spread, uniform, *scratch)


@inline
def open_step(p: Parameters, state: State, scratch: Any, step: int, luck: Luck | None) -> None:
    """Receive the visitors, and draw how well each region's infectious spread."""
    if luck is None:
        expect_arrivals(p.travel, state.infectious, scratch.arrivals)
    else:
        for block in range(len(luck.keys) // WIDTH):
            lanes(luck.keys)[block] = branch(lanes(luck.streams)[block], step)
        population = p.demography.population[step]
        draw_arrivals(p.travel, state.infectious, population, luck.keys, scratch.arrivals, luck.trips)
        for block in range(len(luck.keys) // WIDTH):
            lanes(luck.spreaders)[block] = spreaders = (
                lanes(state.infectious)[block] + lanes(scratch.arrivals)[block]
            )
            lanes(luck.spread)[block] = unit_gamma(maximum(spreaders, 1.0), lanes(luck.keys)[block])
        if len(p.transmission.variation):
            _vary_transmission(p, state, luck)
        receive_chains(state.chains, luck.visitors, p.travel, luck.trips, state.infectious, luck.keys, step)


@compiled
def _vary_transmission(p: Parameters, state: State, luck: Luck) -> None:
    """Each region's level wanders on its own, and is drawn back towards the usual."""
    for block in range(len(state.level) // WIDTH):
        deviation, kept = lanes(p.transmission.variation)[0, block], lanes(p.transmission.variation)[1, block]
        shock = normal_exceeded(uniforms(branch(lanes(luck.keys)[block], VARIATION)))
        level = lanes(state.level)[block] * kept + shock * sqrt(1.0 - kept * kept)
        lanes(state.level)[block] = level
        lanes(luck.spread)[block] *= exp_and_expm1(level * deviation)[0]


@inline
def close_step(
    p: Parameters, state: State, scratch: Any, records: Records, span: Span, step: int, luck: Luck | None
) -> None:
    """Keep a burn-in alive, record the incidence, and let surveillance see it."""
    elapsed = step - span.first_year * len(p.transmission.season)
    if luck is not None:
        _follow_chains(state, records, divmod(elapsed, len(p.transmission.season)), luck)
    if span.keep_alive:
        prevent_extinction(state, scratch.susceptible, p.travel.routes)
    for block in range(len(state.infectious) // WIDTH):
        lanes(records.incidence)[elapsed, block] = lanes(state.infectious)[block]
    if len(p.triggers.window):
        now = Situation(state.infectious, scratch.susceptible, p.demography.population[step])
        plan_reactions(p.triggers, state.watch, now, step, luck)


@inline
def _follow_chains(state: State, records: Records, at: tuple[int, int], luck: Luck) -> None:
    year, (word, bit) = at[0], divmod(at[1], STEPS_PER_WORD)
    extend_chains(state.chains, luck.spreaders, state.infectious, luck.keys, luck.turns)
    for block in range(len(state.chains.total) // WIDTH):
        endemic = lanes(state.infectious)[block] > lanes(state.chains.total)[block]
        lanes(records.endemic)[year, word, block] += where(endemic, like(records.endemic, 1 << bit), 0.0)
