"""Widening a gap over fixed wave vectors, with SciPy's optimisers.

Each takes a function that gives the `Edges` at a point of the unit cube, and the point to start
from. That function keeps the best point that it was asked for, so only a failure is returned.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logsumexp, softmax

from pcphot.arrays import Array
from pcphot.studies.design.gap_edges import Edges, relative_width

EdgesAt = Callable[[Array], Edges]

SOFTNESS = (2e-2, 5e-3, 1e-3)
"""How far from an edge a frequency still counts toward it, as shares of the gap's middle."""

STEPS_PER_SOFTNESS = 25


def in_epigraph_form(edges: EdgesAt, start: Array, precision: float) -> str | None:
    """By SLSQP, with the two edges as further unknowns that bound the bands from both sides.

    An edge is a maximum over k, and has a kink just where the optimum tends to lie. The constraints
    are smooth there.
    """
    first = edges(start)
    ends = np.array([first.below.max(), first.above.min()])
    middle, count = ends.mean(), len(start)

    def loss(z: Array) -> tuple[float, Array]:
        low, high = z[count:]
        slopes = 4 * np.array([high, -low]) / (low + high) ** 2
        return -relative_width(low, high), np.append(np.zeros(count), slopes)

    def clearances(z: Array) -> Array:
        now = edges(z[:count])
        return np.r_[z[count] - now.below / middle, now.above / middle - z[count + 1], now.margins]

    def jacobian(z: Array) -> Array:
        now = edges(z[:count])
        by_edges = np.repeat([[1, 0], [0, -1]], [len(now.below), len(now.above)], axis=0)
        by_edges = np.vstack([by_edges, np.zeros((len(now.margins), 2))])
        by_z = -now.below_jacobian / middle, now.above_jacobian / middle, now.margins_jacobian
        return np.hstack([np.vstack([part.reshape(-1, count) for part in by_z]), by_edges])

    bounds = [(0, 1)] * count + [(precision, None)] * 2
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            loss,
            np.append(start, ends / middle),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": clearances, "jac": jacobian},
            options={"ftol": precision, "maxiter": 10_000},
        )
    reason = found.message[:1].lower() + found.message[1:]
    return None if found.success else f"SLSQP failed: {reason}"


def with_soft_edges(edges: EdgesAt, start: Array, softness: Sequence[float] = SOFTNESS) -> None:
    """By L-BFGS-B, whose steps stay cheap for many parameters, on ever sharper soft maxima."""

    def loss(z: Array, width: float) -> tuple[float, Array]:
        now = edges(z)
        low, high = width * logsumexp(now.below / width), -width * logsumexp(-now.above / width)
        of_low = softmax(now.below / width) @ now.below_jacobian
        of_high = softmax(-now.above / width) @ now.above_jacobian
        slopes = 4 * (high * of_low - low * of_high) / (low + high) ** 2
        # A sample's slope falls with their number, and L-BFGS-B's first step is the slope itself.
        return -len(z) * relative_width(low, high), len(z) * slopes

    for share in softness:
        first = edges(start)
        width = share * (first.below.max() + first.above.min()) / 2
        options = {"maxfun": STEPS_PER_SOFTNESS, "ftol": share**2}
        how = {"jac": True, "method": "L-BFGS-B", "bounds": Bounds(0, 1), "options": options}
        start = minimize(loss, start, (width,), **how).x
