"""The state of the compiled generation-step models, and how it is made, copied and read."""

from typing import NamedTuple

import numpy as np

from metarub.engines.arrays import Array, Parameters, padded, zeros
from metarub.engines.cohorts import Cohorts
from metarub.engines.jit import compiled
from metarub.engines.lanes import WIDTH
from metarub.engines.reactive import Watch, new_watch

VANISHED = 1e-200  # an amount this small is nothing, and never becomes a denormal
DORMANT = 1e-30  # a deterministic infection dwindles no further, so it can return, and is never stored as 0


class State(NamedTuple):
    cohorts: Cohorts
    infected: Array  # [block, group x WIDTH] in the last step, and so infectious in the next
    infectious: Array  # [region] their total; whole people in a stochastic run
    watch: Watch


def new_state(p: Parameters, maternal: Array, susceptible: Array, infected: Array) -> State:
    """From people [class, region], [layer, class, region] and [group, region]."""
    cohorts = Cohorts(to_blocks(maternal), to_blocks(susceptible), to_blocks(np.ones(infected.shape)))
    return State(cohorts, to_blocks(infected), padded(infected.sum(axis=0)), new_watch(p.triggers))


def for_policy(state: State, p: Parameters) -> State:
    """A copy for these parameters. If it has one layer, that is shared out among theirs."""
    maternal, susceptible, escaped = state.cohorts
    if susceptible.shape[1] == 1:
        susceptible = susceptible * p.vaccination.layer_share[:, None]
    cohorts = Cohorts(padded(maternal), padded(susceptible), padded(escaped))
    return State(cohorts, padded(state.infected), padded(state.infectious), new_watch(p.triggers))


def round_infections(state: State) -> None:
    """Make each region's infectious whole people, and at least one in the country."""
    whole = np.rint(state.infectious)
    if not whole.any() and state.infectious.any():
        whole[state.infectious.argmax()] = 1
    scale_infections(state, whole / np.maximum(state.infectious, VANISHED))
    state.infectious[:] = whole


def scale_infections(state: State, by_region: Array) -> None:
    state.infected.reshape(len(state.infected), -1, WIDTH)[:] *= by_region.reshape(-1, 1, WIDTH)
    state.infectious[:] *= by_region


def to_blocks(people: Array) -> Array:
    """[..., class, region] as [block, ..., class x WIDTH]."""
    wide = padded(people)
    *outer, classes, regions = wide.shape
    blocks = zeros(regions // WIDTH, *outer, classes * WIDTH)
    blocks[:] = np.moveaxis(wide.reshape(*outer, classes, regions // WIDTH, WIDTH), -2, 0).reshape(
        blocks.shape
    )
    return blocks


def from_blocks(blocks: Array, regions: int) -> Array:
    count, *outer, values = blocks.shape
    by_class = np.moveaxis(blocks.reshape(count, *outer, values // WIDTH, WIDTH), 0, -2)
    return by_class.reshape(*outer, values // WIDTH, count * WIDTH)[..., :regions]


@compiled
def prevent_extinction(state: State, susceptible: Array) -> None:
    """If nobody is infected, one young child is, where the most are susceptible."""
    chosen = 0
    for region in range(len(state.infectious)):
        if state.infectious[region] > 0:
            return
        if susceptible[region] > susceptible[chosen]:
            chosen = region
    state.infected[chosen // WIDTH, chosen % WIDTH] = state.infectious[chosen] = 1.0
