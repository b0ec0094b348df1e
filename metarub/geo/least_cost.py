"""The quickest way between every two points: Dijkstra's search, from one point on each core.

SciPy's holds the GIL, and cannot stop once the last point is reached.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.sparse import csr_array

from metarub.engines.jit import inline, kernel

_UNSEEN = -1


def least_cost(
    graph: csr_array, nodes: np.ndarray, *, workers: int, advance: Callable[[int], None]
) -> np.ndarray:
    """Minutes between distinct nodes of a connected, symmetric graph, in rising order of node."""
    size = graph.shape[0]
    edges = (graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data)
    minutes = np.zeros((len(nodes), len(nodes)))

    # Each search need only reach the later points. Nodes run row by row, so those draw ever closer.
    def search_from(first: int) -> None:
        wanted = np.zeros(size, dtype=np.bool_)
        wanted[nodes[first:]] = True
        reached = np.full(size, np.inf)
        heap = (np.empty(size), np.empty(size, dtype=np.int32), np.full(size, _UNSEEN, dtype=np.int32))
        _search(edges, int(nodes[first]), wanted, len(nodes) - first, reached, heap)
        minutes[first, first:] = minutes[first:, first] = reached[nodes[first:]]

    with ThreadPoolExecutor(workers) as pool:
        for _ in pool.map(search_from, range(len(nodes))):
            advance(1)
    return minutes


@kernel
def _search(
    edges: tuple, source: int, wanted: np.ndarray, left: int, reached: np.ndarray, heap: tuple
) -> None:
    """Fill `reached` with minutes from the source, until the `left` nodes that are wanted are settled."""
    first_edge, neighbour, cost = edges
    keys, queued, slot_of = heap
    reached[source] = 0.0
    _put(heap, 0, 0.0, source)
    length = 1
    while length > 0 and left > 0:
        node, so_far = queued[0], keys[0]
        left -= wanted[node]
        length -= 1
        _sink(heap, length, keys[length], queued[length])
        for edge in range(first_edge[node], first_edge[node + 1]):
            other, minutes = neighbour[edge], so_far + cost[edge]
            if minutes < reached[other]:
                reached[other] = minutes
                slot = slot_of[other]
                if slot == _UNSEEN:
                    slot = length
                    length += 1
                _rise(heap, slot, minutes, other)


@inline
def _put(heap: tuple, slot: int, key: float, node: int) -> None:
    keys, queued, slot_of = heap
    keys[slot], queued[slot], slot_of[node] = key, node, slot


@inline
def _rise(heap: tuple, slot: int, key: float, node: int) -> None:
    keys, queued, _ = heap
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        _put(heap, slot, keys[parent], queued[parent])
        slot = parent
    _put(heap, slot, key, node)


@inline
def _sink(heap: tuple, length: int, key: float, node: int) -> None:
    """Refill the top of the heap with the entry that was its last, and still lies just past its end."""
    keys, queued, _ = heap
    slot, child = 0, 1
    while child < length:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        _put(heap, slot, keys[child], queued[child])
        slot, child = child, 2 * child + 1
    _put(heap, slot, key, node)
