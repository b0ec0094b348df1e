"""Infectious visitors: from other regions, and from abroad.

Each infected person either travels or not, and a traveller picks one destination. So the arrivals
from j in i are binomial with mean `visits[j, i]` x I_j, and a step costs time in proportion to the
travellers, not to the square of the regions.
"""

import numpy as np

from metarub.engines.arrays import Array, Travel, frozen, padded
from metarub.engines.draws import (
    DEPARTURES,
    DESTINATIONS,
    IMPORTS,
    Key,
    binomial,
    branch,
    one_binomial,
    uniform,
    uniforms,
)
from metarub.engines.jit import compiled, inline, kernel
from metarub.engines.lanes import WIDTH, floor, lane, lanes, maximum, minimum, set_lanes

# An alias slot is one word: its high half is the chance of the slot's own region, its low half the other.
_HALF = np.uint64(32)
_LOW = np.uint64(2**32 - 1)
_EXACT_UP_TO = 256  # regions
_QUEUE, _USUAL_PARTY = 512, 8
_CROWD = 64  # travellers per destination from which a binomial for each is quicker than one by one


def prepare_travel(visits: Array | None, imports: Array, max_arrivals: float) -> Travel:
    """`visits[j, i]`: mean visits to i per infection in j. `imports`: mean per step."""
    regions = len(imports)
    table = np.zeros((0, regions), np.float32) if visits is None else np.ascontiguousarray(visits, np.float32)
    total = np.zeros(regions) if visits is None else table.sum(axis=1, dtype=np.float64)
    outings = np.maximum(np.ceil(total), 1)
    destinations = np.empty(table.shape, np.uint64)
    table.flags.writeable = False
    _fill_alias_tables(table, total, destinations, np.empty(regions), np.empty(regions, np.int64))
    return frozen(
        Travel(
            regions,
            table,
            padded(outings),
            padded(total / outings),
            destinations.ravel(),
            padded(imports),
            max_arrivals,
        )
    )


def pooled(travel: Travel, recent: Array) -> Travel:
    """For deterministic runs of many regions: arrivals follow the nation's infections.

    Each region gets the share of them that the `recent` infections [region] would send it. That takes
    time in proportion to the regions, and is exact while infections keep their spatial pattern.
    """
    if len(travel.visits) <= _EXACT_UP_TO:
        return travel
    shares = (recent[: travel.regions] + 1e-30) / (recent[: travel.regions] + 1e-30).sum()
    shares = np.where(shares > 1e-20, shares, 0).astype(np.float32)
    return frozen(travel._replace(visits=np.einsum("j,ji->i", shares, travel.visits)[None]))


@kernel
def _fill_alias_tables(visits: Array, total: Array, tables: Array, height: Array, stacks: Array) -> None:
    """Vose 1991, IEEE Trans. Softw. Eng. 17:972. Short slots stack from the left, tall from the right."""
    regions = visits.shape[1]
    for origin in range(len(visits)):
        short, tall = 0, regions
        for i in range(regions):
            height[i] = visits[origin, i] * regions / total[origin] if total[origin] > 0 else 1.0
            tables[origin, i] = np.uint64(i)
            if height[i] < 1:
                stacks[short] = i
                short += 1
            else:
                tall -= 1
                stacks[tall] = i
        while short > 0 and tall < regions:
            slot, donor = stacks[short - 1], stacks[tall]
            tables[origin, slot] = (np.uint64(height[slot] * 2.0**32) << _HALF) | np.uint64(donor)
            height[donor] -= 1 - height[slot]
            if height[donor] < 1:
                stacks[short - 1] = donor
                tall += 1
            else:
                short -= 1


@compiled
def expect_arrivals(travel: Travel, infectious: Array, arrivals: Array) -> None:
    for i in range(len(arrivals)):
        arrivals[i] = 0.0
    for origin in range(len(travel.visits)):
        visits, infected = travel.visits[origin], infectious[origin]
        if len(travel.visits) == 1:  # pooled
            for other in range(1, travel.regions):
                infected += infectious[other]
        for i in range(len(visits)):
            arrivals[i] += visits[i] * infected
    for i in range(len(arrivals)):
        arrivals[i] = min(arrivals[i], travel.max_arrivals) + travel.imports[i]


def new_queue() -> Array:
    """Scratch space for `draw_arrivals`."""
    return np.empty((2, _QUEUE + _USUAL_PARTY), np.uint64)


@compiled
def draw_arrivals(
    travel: Travel, infectious: Array, population: Array, key: Key, arrivals: Array, queue: Array
) -> None:
    for i in range(len(arrivals)):
        arrivals[i] = 0.0
    if len(travel.visits):
        _send_travellers(travel, infectious, key, arrivals, queue)
    for block in range(len(arrivals) // WIDTH):
        arrived = minimum(lanes(arrivals)[block], travel.max_arrivals)
        imports = lanes(travel.imports)[block]
        if set_lanes(imports > 0.0):
            people = floor(maximum(lanes(population)[block], imports) + 1.0)
            arrived += binomial(people, imports / people, uniforms(branch(key, IMPORTS), block))
        lanes(arrivals)[block] = arrived


@inline
def _send_travellers(travel: Travel, infectious: Array, key: Key, arrivals: Array, queue: Array) -> None:
    """Travellers are queued, so that the processor can look up many destinations at once."""
    tickets, waiting, routes = queue[0], 0, branch(key, DESTINATIONS)
    for block in range(len(arrivals) // WIDTH):
        outings = lanes(infectious)[block] * lanes(travel.outings)[block]
        if not set_lanes(outings > 0.0):
            continue
        travellers = binomial(outings, lanes(travel.leaving)[block], uniforms(branch(key, DEPARTURES), block))
        for k in range(WIDTH):
            origin, party = block * WIDTH + k, int(lane(travellers, k))
            ticket = np.uint64(origin) << _HALF  # the origin, and the traveller's number there
            if party > _CROWD * travel.regions:
                _send_crowd(travel.visits[origin], float(party), branch(routes, np.int64(ticket)), arrivals)
                continue
            while True:
                # Writing a few too many is quicker than a loop whose length is a surprise.
                for place in range(_USUAL_PARTY):
                    tickets[waiting + place] = ticket + np.uint64(place)
                waiting += min(party, _USUAL_PARTY)
                if waiting >= _QUEUE:
                    _land(travel.destinations, travel.regions, queue, waiting, routes, arrivals)
                    waiting = 0
                if party <= _USUAL_PARTY:
                    break
                party, ticket = party - _USUAL_PARTY, ticket + np.uint64(_USUAL_PARTY)
    _land(travel.destinations, travel.regions, queue, waiting, routes, arrivals)


@compiled
def _land(table: Array, count: int, queue: Array, waiting: int, routes: Key, arrivals: Array) -> None:
    tickets, entries, regions = queue[0], queue[1], np.uint64(count)
    for at in range(waiting):
        bits = branch(routes, np.int64(tickets[at]))
        entries[at] = (tickets[at] >> _HALF) * regions + (((bits >> _HALF) * regions) >> _HALF)
        tickets[at] = bits
    for at in range(waiting):
        entries[at] = table[entries[at]]
    for at in range(waiting):
        bits, entry = tickets[at], entries[at]
        slot = ((bits >> _HALF) * regions) >> _HALF
        arrivals[slot if (bits & _LOW) < (entry >> _HALF) else entry & _LOW] += 1.0


@compiled
def _send_crowd(visits: Array, travellers: float, key: Key, arrivals: Array) -> None:
    remaining, last = 0.0, 0
    for i in range(len(visits)):
        remaining += visits[i]
        last = i if visits[i] > 0 else last
    for i in range(last):
        sent = one_binomial(travellers, visits[i] / remaining, uniform(branch(key, i)))
        arrivals[i] += sent
        travellers -= sent
        remaining -= visits[i]
    arrivals[last] += travellers
