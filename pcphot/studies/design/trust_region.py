"""Maximising the least of some terms under constraints, when every evaluation is dear.

This is sequential quadratic programming in a trust region (Fletcher's Sℓ∞QP; Nocedal and Wright,
Numerical Optimization, section 18.5). From the point z of the unit cube, each step d maximises

    min(terms + J d) − μ max(0, −min(margins + A d)) − ½ dᵀB d,    |d|∞ ≤ Δ,

where B is a BFGS estimate of the curvature. Unlike a line search, the radius Δ keeps a step short
enough to follow a mode, and lets the search back away from a design that cannot be solved.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

# Gives the terms and the margins at a point, or their derivatives.
Values = Callable[[Array], "tuple[Array, Array] | None"]
Jacobians = Callable[[Array], tuple[Array, Array]]

# The first Δ, the largest, and that below which a design that cannot be solved ends the search.
FIRST_RADIUS, LARGEST_RADIUS, AT_WALL = 0.1, 0.3, 2e-3
# A step is taken if it gains this share of what was promised, and the radius grows at the second.
ACCEPTED, TRUSTED = 0.05, 0.7
# μ grows up to this many times the objective's slope, to hold the constraints if they can be held.
HEAVIEST_PENALTY = 1e4
# A search has stalled if it ends while its model promises this many times the precision.
STALLED = 1000
# A step's quadratic program is solved when its mean duality gap is this small.
SOLVED, MOST_NEWTON_STEPS = 1e-11, 60


class Linearisation(NamedTuple):
    """The terms and the margins at z, and their derivatives."""

    z: Array
    terms: Array
    margins: Array
    J: Array
    A: Array

    def linear(self, d: Array) -> tuple[Array, Array]:
        return self.terms + self.J @ d, self.margins + self.A @ d


def climb(values: Values, jacobians: Jacobians, start: Array, precision: float) -> str | None:
    """Search from `start`. The functions keep the best point, so this returns only a failure.

    Args:
        values: Returns None where the design cannot be solved.
        jacobians: Is asked only at the points that are stepped to.
        start: A point that can be solved.
        precision: The search ends when no step promises to gain this much.
    """
    first = values(start)
    assert first
    here = Linearisation(start, *first, *jacobians(start))
    slope = max(float(np.linalg.norm(here.J[here.terms.argmin()])), 1e-3)
    B, radius, penalty = np.eye(len(start)) * slope, FIRST_RADIUS, 2 * max(slope, 1)
    is_first, met_wall, was_refused = True, False, False
    while True:
        d, weights = _step(here, B, radius, penalty)
        if (left := _violation(here.linear(d)[1])) > precision / 10:
            heaviest = HEAVIEST_PENALTY * slope
            least = _violation(here.linear(_step(here, B, radius, heaviest)[0])[1])
            # A step must undo most of the violation that any step could.
            now = _violation(here.margins)
            if left > least + (now - least) / 10 + precision / 10 and penalty < heaviest:
                penalty *= 4
                continue
        if (promised := _promise(here, B, d, penalty)) < precision:
            # A radius that no step has failed at is no reason to stop.
            reach = FIRST_RADIUS if was_refused else 1.0
            longer = _promise(here, B, _step(here, B, reach, penalty)[0], penalty)
            if was_refused or longer < precision or promised <= 0:
                stalled = was_refused and longer > STALLED * precision and not met_wall
                return "its steps do not gain what the gradients promise" if stalled else None

        found, before = values((here.z + d).clip(0, 1)), _merit(here.terms, here.margins, penalty)
        if found and _merit(*found, penalty) - before < ACCEPTED * promised:
            # Where terms or constraints curve apart, a step that allows for that may succeed.
            bent = here._replace(terms=found[0] - here.J @ d, margins=found[1] - here.A @ d)
            other, _ = _step(bent, B, radius, penalty)
            if _merit(*bent.linear(other), penalty) - before > TRUSTED / 2 * promised:
                d, found = other, values((here.z + other).clip(0, 1))
        share = (_merit(*found, penalty) - before) / promised if found else 0.0
        length = float(abs(d).max())
        was_refused = share < ACCEPTED
        if found is None or was_refused:
            radius, met_wall = length * (0.3 if share > -3 else 0.15), not found
            if met_wall and radius < AT_WALL:
                return None
            continue
        z = (here.z + d).clip(0, 1)
        there = Linearisation(z, *found, *jacobians(z))
        B = _updated(B, d, weights @ np.vstack([here.J - there.J, here.A - there.A]), is_first)
        if share > TRUSTED and not met_wall:
            radius = min(max(radius, 2 * length), LARGEST_RADIUS)
        here, is_first, met_wall = there, False, False


def _violation(margins: Array) -> float:
    return float(-margins.min(initial=0))


def _merit(terms: Array, margins: Array, penalty: float) -> float:
    return float(terms.min()) - penalty * _violation(margins)


def _promise(here: Linearisation, B: Array, d: Array, penalty: float) -> float:
    gain = _merit(*here.linear(d), penalty) - _merit(here.terms, here.margins, penalty)
    return gain - float(d @ B @ d) / 2


def _step(here: Linearisation, B: Array, radius: float, penalty: float) -> tuple[Array, Array]:
    """The step, and the multipliers of the terms and the margins.

    The unknowns are d, the least term's gain and the violation, all scaled to be near 1.
    """
    count, size = len(here.z), float(abs(here.J).max()) or 1.0
    kinds = [len(here.terms), len(here.margins)]
    G = np.hstack([np.vstack([here.J / size, here.A]), np.repeat(np.diag([-1.0, 1]), kinds, 0)])
    h = np.append((here.terms - here.terms.min()) / size, here.margins) / radius
    # The violation counts from its present value, which no step changes by much.
    violation = _violation(here.margins) / radius
    h[kinds[0] :] += violation
    reach = 2 * abs(G[:, :count]).sum(axis=1).max() + 1
    near, unit = h < reach, np.eye(count + 2)
    low, high = (-here.z / radius).clip(-1, 0), ((1 - here.z) / radius).clip(0, 1)
    G = np.vstack([G[near], unit[:count], -unit[:count], unit[-1]])
    h = np.r_[h[near], -low, high, min(violation, reach)]
    H = np.pad(radius / size * B, (0, 2))
    y, forces = _quadratic_program(H, np.r_[np.zeros(count), -1, penalty / size], G, h)
    weights = np.zeros(len(near))
    weights[near] = forces[: near.sum()]
    # An interior point stops just short of a bound.
    d = np.select([y[:count] < low + 1e-7, y[:count] > high - 1e-7], [low, high], y[:count])
    return radius * d, weights * np.repeat([1, size], kinds)


def _quadratic_program(H: Array, c: Array, G: Array, h: Array) -> tuple[Array, Array]:
    """The least ½ yᵀH y + c·y with G y + h ≥ 0, and its multipliers, by interior points."""
    y, slack, forces = np.zeros(len(c)), np.maximum(h, 1), np.full(len(h), abs(c).max())
    for _ in range(MOST_NEWTON_STEPS):
        gap, missing = slack @ forces / len(h), G @ y + h - slack
        if max(gap, abs(missing).max()) < SOLVED:
            break
        aim = (gap / 8 - forces * missing) / slack
        try:
            dy = np.linalg.solve(H + G.T * (forces / slack) @ G, G.T @ aim - H @ y - c)
        except np.linalg.LinAlgError:  # That happens only once round-off has the last word.
            break
        d_slack = G @ dy + missing
        d_forces = (gap / 8 - forces * d_slack) / slack - forces
        length = 0.995 / max(0.995, (-d_slack / slack).max(), (-d_forces / forces).max())
        y, slack, forces = y + length * dy, slack + length * d_slack, forces + length * d_forces
    return y, forces


def _updated(B: Array, d: Array, y: Array, is_first: bool) -> Array:
    """BFGS for the step d and the fall y in the slope, with Powell's damping to stay definite."""
    if is_first and d @ y > 0:
        B = np.eye(len(d)) * (d @ y) / (d @ d)
    Bd = B @ d
    if d @ y < 0.2 * (d @ Bd):
        y = Bd + 0.8 * (d @ Bd) / (d @ Bd - d @ y) * (y - Bd)
    return np.asarray(B - np.outer(Bd, Bd) / (d @ Bd) + np.outer(y, y) / (d @ y))
