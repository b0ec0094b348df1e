"""Effective resistance between every two points, with each edge's minutes as a resistor."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu
from threadpoolctl import threadpool_limits

SOLVES_AT_ONCE = 8


def resistance(
    graph: csr_array, nodes: np.ndarray, *, workers: int, advance: Callable[[int], None]
) -> np.ndarray:
    """Resistance between distinct nodes of a connected, symmetric graph, from one factorisation."""
    voltage = np.empty((len(nodes), len(nodes)))

    def solve_from(first: int) -> int:
        sources = nodes[first : first + SOLVES_AT_ONCE]
        current = np.zeros((graph.shape[0], len(sources)), order="F")
        current[sources, np.arange(len(sources))] = 1
        voltage[first : first + len(sources)] = factors.solve(current)[nodes].T
        return len(sources)

    with threadpool_limits(1, user_api="blas"), ThreadPoolExecutor(workers) as pool:
        factors = factorise(earthed_laplacian(graph, int(nodes[0])))
        for solved in pool.map(solve_from, range(0, len(nodes), SOLVES_AT_ONCE)):
            advance(solved)
    drop = voltage.diagonal()[:, None] - voltage
    return drop + drop.T


def earthed_laplacian(graph: csr_array, earthed: int) -> csc_array:
    """One wire to earth makes the matrix invertible. No current between two nodes passes through it."""
    conductance = graph.power(-1)
    diagonal = conductance.sum(axis=1)
    diagonal[earthed] *= 2
    return (diags_array(diagonal) - conductance).tocsc()


def factorise(laplacian: csc_array) -> SuperLU:
    # It is positive definite, so it needs no pivoting, which would spoil the ordering.
    return splu(laplacian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
