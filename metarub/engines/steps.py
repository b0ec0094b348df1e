"""How a step opens and closes in both generation-step models: what concerns all regions at once.

`scratch` is either model's, with its `arrivals`, `queue` and `susceptible`.
"""

from typing import Any

from metarub.engines.arrays import Parameters, Records, Span
from metarub.engines.draws import Key, branch
from metarub.engines.jit import inline
from metarub.engines.lanes import WIDTH, lanes
from metarub.engines.reactive import Situation, plan_reactions
from metarub.engines.state import State, prevent_extinction
from metarub.engines.travel import draw_arrivals, expect_arrivals


@inline
def step_key(span: Span, step: int) -> Key:
    return branch(span.key, step)


@inline
def receive_visitors(p: Parameters, state: State, scratch: Any, span: Span, step: int) -> None:
    if span.stochastic:
        population, key = p.demography.population[step], step_key(span, step)
        draw_arrivals(p.travel, state.infectious, population, key, scratch.arrivals, scratch.queue)
    else:
        expect_arrivals(p.travel, state.infectious, scratch.arrivals)


@inline
def close_step(p: Parameters, state: State, scratch: Any, records: Records, span: Span, step: int) -> None:
    """Keep a burn-in alive, record the incidence, and let surveillance see it."""
    if span.keep_alive:
        prevent_extinction(state, scratch.susceptible)
    elapsed = step - span.first_year * len(p.transmission.season)
    for block in range(len(state.infectious) // WIDTH):
        lanes(records.incidence)[elapsed, block] = lanes(state.infectious)[block]
    now = Situation(state.infectious, scratch.susceptible, p.demography.population[step])
    plan_reactions(p.triggers, state.watch, now, step, step_key(span, step), span.stochastic)
