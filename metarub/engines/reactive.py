"""Surveillance that sets off reactive campaigns."""

from typing import NamedTuple

from metarub.engines.arrays import Array, Triggers, zeros
from metarub.engines.draws import REPORTS, Key, branch, one_binomial, uniform
from metarub.engines.jit import compiled, kernel


class Watch(NamedTuple):
    reported: Array  # [rule, step of the window, region]
    due: Array  # [rule, region] step of the latest campaign, held or planned


class Situation(NamedTuple):
    """What surveillance sees of one step, by region."""

    infections: Array
    susceptible: Array
    population: Array


def new_watch(triggers: Triggers) -> Watch:
    rules, regions = triggers.threshold.shape
    return Watch(zeros(rules, int(triggers.window.max(initial=0)), regions), zeros(rules, regions) - 1e9)


@compiled
def plan_reactions(
    triggers: Triggers, watch: Watch, now: Situation, step: int, key: Key, stochastic: bool
) -> None:
    """Plan a campaign wherever a threshold is reached, unless one is planned or was just held."""
    for rule in range(len(triggers.window)):
        if not triggers.active[rule, 0] <= step < triggers.active[rule, 1]:
            continue
        reporting, window = triggers.reporting[rule], triggers.window[rule]
        for region in range(len(now.infections)):
            signal = now.susceptible[region] / now.population[region]
            if reporting > 0:
                cases = now.infections[region] * reporting
                if stochastic:
                    u = uniform(branch(branch(key, REPORTS), region))
                    cases = one_binomial(now.infections[region], reporting, u)
                watch.reported[rule, step % window, region] = cases
                signal = 0.0
                for past in range(window):
                    signal += watch.reported[rule, past, region]
            rested = step >= watch.due[rule, region] + triggers.cooldown[rule]
            if rested and signal >= triggers.threshold[rule, region]:
                watch.due[rule, region] = step + 1 + triggers.delay[rule]


@kernel
def observe(triggers: Triggers, watch: Watch, now: Situation, step: int, key: Key) -> None:
    """`plan_reactions`, for a stochastic engine that is not compiled."""
    plan_reactions(triggers, watch, now, step, branch(key, step), True)
