"""The least that any model with 321 classes must do in a step: one pass over S, one negative binomial."""

import sys

import numba
import numpy as np

from benchmarks import workload as w
from metarub.engines.arrays import padded, zeros
from metarub.engines.draws import branch, poisson, uniforms, unit_gamma
from metarub.engines.lanes import WIDTH, fma, full, lanes, maximum

CLASSES = 321


@numba.njit(error_model="numpy")
def _steps(susceptible: np.ndarray, means: np.ndarray, cases: np.ndarray, key: np.uint64) -> None:
    for step in range(len(cases)):
        for block in range(len(susceptible)):
            inflow, classes = full(1.0), lanes(susceptible)[block]
            for a in range(CLASSES):
                before = classes[a]
                classes[a] = fma(before, 0.5, inflow)
                inflow = before * 0.499
            mean = lanes(means)[block]
            luck = unit_gamma(maximum(mean, 1.0), branch(key, 2 * step), block)
            lanes(cases)[step, block] = poisson(mean * luck, uniforms(branch(key, 2 * step + 1), block))


def run(years: float, seed: int) -> np.ndarray:
    means = padded(people * w.TURNOVER / 24 * (1 - 1 / w.R0))
    cases = zeros(round(years * 24), len(means))
    _steps(padded(np.ones((len(means) // WIDTH, CLASSES * WIDTH))), means, cases, np.uint64(seed))
    return cases.sum(axis=1)


people = w.country(int(sys.argv[1]))[0]
w.time_peer(run, people, repeats=21)
