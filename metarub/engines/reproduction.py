"""The dominant eigenvalue of the next-generation matrix, for every region and year."""

import numpy as np

from metarub.engines.arrays import Array, zeros
from metarub.engines.jit import kernel
from metarub.engines.lanes import WIDTH, fma, full, lanes, maximum, sqrt


def dominant_eigenvalues(contacts: Array, people: Array) -> Array:
    """Of contacts[a, j] x people[year, a, region], for symmetric contacts, as [year, region]."""
    years, groups, regions = people.shape
    values = zeros(years, regions)
    contacts = np.ascontiguousarray(contacts).view()
    contacts.flags.writeable = False
    _iterate(contacts, people, values, zeros(3, groups * WIDTH))
    return values


@kernel
def _iterate(contacts: Array, people: Array, values: Array, scratch: Array) -> None:
    """Power iteration on the symmetric form. Each year starts from the one before, which is close."""
    root, vector, weighted = lanes(scratch)[0], lanes(scratch)[1], lanes(scratch)[2]
    groups = len(contacts)
    for block in range(people.shape[2] // WIDTH):
        for a in range(groups):
            vector[a] = full(1 / np.sqrt(groups))
        for year in range(len(people)):
            for a in range(groups):
                root[a] = sqrt(lanes(people)[year, a, block])
            for _ in range(12 if year else 60):
                for a in range(groups):
                    # The small constant lets a group regain weight after years without any.
                    weighted[a] = (vector[a] + 1e-9) * root[a]
                squares = full(0.0)
                for a in range(groups):
                    exposure = full(0.0)
                    for j in range(groups):
                        exposure = fma(weighted[j], contacts[a, j], exposure)
                    vector[a] = exposure * root[a]
                    squares = fma(vector[a], vector[a], squares)
                lanes(values)[year, block] = length = sqrt(squares)
                shrink = 1.0 / maximum(length, 1e-300)
                for a in range(groups):
                    vector[a] *= shrink
