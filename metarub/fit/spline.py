"""A smoothing spline set by its degrees of freedom, which scipy's are not. It also takes tied x."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.optimize import brentq

_SEGMENTS = 16
_CUBIC = 3


def smoothing_spline(x: NDArray, y: NDArray, weights: NDArray, degrees_of_freedom: float) -> BSpline:
    """A cubic spline with a penalty on second differences (a P-spline). `y` is (point, ...).

    The degrees of freedom lie between 2, a straight line, and the number of distinct x.
    """
    knots = x.min() + np.ptp(x) * np.arange(-_CUBIC, _SEGMENTS + _CUBIC + 1) / _SEGMENTS
    basis = BSpline.design_matrix(x, knots, _CUBIC, extrapolate=True).toarray()
    weighted = basis.T * weights / weights.sum()
    fit = weighted @ basis
    differences = np.diff(np.eye(len(fit)), n=2, axis=0)
    roughness = differences.T @ differences
    # In the basis that makes both matrices diagonal, the smoother's trace is a plain sum.
    spectrum = np.clip(eigh(fit, fit + roughness, eigvals_only=True), 0, 1)

    def spare_freedom(log_penalty: float) -> float:
        return (spectrum / (spectrum + np.exp(log_penalty) * (1 - spectrum))).sum() - degrees_of_freedom

    lightest, heaviest = -20, 20
    log_penalty = brentq(spare_freedom, lightest, heaviest) if spare_freedom(lightest) > 0 else lightest
    return BSpline(knots, np.linalg.solve(fit + np.exp(log_penalty) * roughness, weighted @ y), _CUBIC)
