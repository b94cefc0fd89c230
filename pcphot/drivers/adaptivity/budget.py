"""How the tolerance is shared out, and what is said when it is missed."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan

# The iteration's share of the tolerance. Its error falls much more cheaply than the mesh's.
ITERATION_SHARE = 0.35
# The mesh may always use this share. On a fixed mesh, whose error is not known, the iteration does.
LEAST_MESH_SHARE = 0.5
# Round-off above this share of the tolerance is removed, by recomputing the frequency.
ROUND_OFF_SHARE = 0.05
# The first solve only has to show the size of the discretisation error.
TRIAL_TOLERANCE = 1e-4
# The mesh may move a neighbour by this share of its distance from being wanted. Errors are at
# most three times their estimates, so it still belongs outside.
NEIGHBOUR_SHARE = 0.3
# One mode's estimate can be small by chance, so none is taken below this share of the largest.
SHARE_OF_LARGEST = 0.5
# A refinement aims at this share of what is allowed. A sweep leaves room for the points to come.
AIM, AIM_IN_SWEEP = 0.8, 0.5
# To reduce a cell once more costs as much as three more degrees do. So in its sweep, each degree
# is trusted to gain this factor less than it should.
CAUTION = 1.5
# Reducing a tile takes a solve for each boundary node. Searches cost as much as so many solves: to
# set up, and at each wave vector. No sweep needs more full searches than the third figure.
SET_UP_SOLVES, SOLVES_PER_SEARCH, SEARCHES_PER_SWEEP = 100, 30, 8


def paying_boundary(length: int) -> int:
    """The most boundary nodes for which reducing a tile beats searching it at `length` points."""
    return SET_UP_SOLVES + SOLVES_PER_SEARCH * min(length, SEARCHES_PER_SWEEP)


# Each refinement aims at the tolerance, so after this many at one wave vector none will reach it.
MOST_REFINEMENTS = 10
# An error above this that two refinements have not halved belongs to no mode of the crystal.
UNRESOLVED = 0.1


def iteration_tolerance(options: Options, plan: Plan) -> float:
    if options.fixed:
        return LEAST_MESH_SHARE * options.tolerance
    # No mesh resolves a critical corner, and more digits of a wrong value are of no use.
    return max(ITERATION_SHARE * options.tolerance, TRIAL_TOLERANCE * bool(plan.critical.any()))


def allowed_errors(tolerance: float, spent: Array | float, distance: Array) -> Array:
    """The discretisation error that each mode may have.

    `spent` is its error from other sources, and `distance` is how far it is from being wanted.
    """
    left = np.maximum(tolerance - spent, LEAST_MESH_SHARE * tolerance)
    return np.maximum(left, NEIGHBOUR_SHARE * distance)


def reported_errors(estimates: Array, wanted: Array, tolerance: float) -> Array:
    """The discretisation errors as they are reported. Only an exact mode's stays at zero."""
    floor = SHARE_OF_LARGEST * min(estimates[wanted].max(initial=0), tolerance)
    return np.where(estimates > 0, np.maximum(estimates, floor), 0)


def reason_to_stop(worst: list[float]) -> str | None:
    """Why to refine no further, given the largest error on each mesh so far at one wave vector."""
    if len(worst) > 2 and min(worst[-3:]) > UNRESOLVED and worst[-1] > worst[-3] / 2:
        return (
            f"refining does not help the modes with errors above {UNRESOLVED:g}. The mesh can make "
            "such modes close to a surface plasmon's limit, so keep the window further from it"
        )
    return (
        f"{MOST_REFINEMENTS} refinements were not enough" if len(worst) > MOST_REFINEMENTS else None
    )


def shortfall(
    plan: Plan, errors: Array, distance: Array, tolerance: float, obstacle: str | None = None
) -> str | None:
    """Why the modes miss the tolerance, or a neighbour may belong among them; None if neither."""
    missed = errors > np.maximum(tolerance, distance)
    if not missed.any():
        return None
    reason = obstacle or "round-off or the limits on refinement stand in the way"
    if plan.critical.any():
        mesh = plan.ungraded
        position = np.array(mesh.corners[int(np.argmin(plan.exponents))].position)
        basis = mesh.lattice.basis
        x, y = position - np.rint(position @ np.linalg.inv(basis)) @ basis
        reason = (
            f"the field is unbounded at the sharp metal corner at ({x:.4g}, {y:.4g}), "
            "which only rounding the corner can cure"
        )
    if distance[missed].all():
        return f"a mode just outside the range may belong in it: {reason}"
    return f"the tolerance was not reached: {reason}"
