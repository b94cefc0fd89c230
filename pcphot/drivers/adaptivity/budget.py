"""How the tolerance is shared out, and what is said when it is missed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.core.ledger import Ledger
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
# An error above this that two refinements have not halved belongs to no mode of the crystal.
UNRESOLVED = 0.1
# No frequency is known better than this, and no residual's square falls below the other.
LEAST_ERROR, LEAST_TOLERANCE = 1e-14, 1e-18
AT_LIMIT = "round-off or the limits on refinement stand in the way"


def iteration_tolerance(options: Options, plan: Plan) -> float:
    if options.fixed:
        return LEAST_MESH_SHARE * options.tolerance
    # No mesh resolves a critical corner, and more digits of a wrong value are of no use.
    return max(ITERATION_SHARE * options.tolerance, TRIAL_TOLERANCE * bool(plan.critical.any()))


def tolerance_for_fields(options: Options) -> float:
    """A vector's error is the square root of its frequency's."""
    return max(options.tolerance**2, LEAST_TOLERANCE)


def allowed_errors(tolerance: float, spent: Array, distance: Array) -> Array:
    """The whole error that each mode may have before the mesh is refined for it.

    Args:
        tolerance: What was asked for.
        spent: Each mode's error from all other sources than the mesh.
        distance: How far each mode is from being wanted.
    """
    of_mesh = np.maximum(LEAST_MESH_SHARE * tolerance, NEIGHBOUR_SHARE * distance)
    return np.maximum(tolerance, spent + of_mesh)


def reported_errors(estimates: Array, wanted: Array, tolerance: float) -> Array:
    """The discretisation errors as they are reported. Only an exact mode's stays at zero."""
    floor = SHARE_OF_LARGEST * min(estimates[wanted].max(initial=0), tolerance)
    return np.where(estimates > 0, np.maximum(estimates, floor), 0)


def check_progress(ledgers: Sequence[Ledger]) -> None:
    """Raise NoFinerPlanError if the meshes so far have not resolved a mode, and will not."""
    worst = [one.total[one.total > one.allowed].max(initial=0) for one in ledgers[-3:]]
    if len(worst) == 3 and min(worst) > UNRESOLVED and worst[-1] > worst[0] / 2:
        raise NoFinerPlanError(
            f"refining does not help the modes with errors above {UNRESOLVED:g}. The mesh can make "
            "such modes close to a surface plasmon's limit, so keep the window further from it"
        )


def shortfall(
    plan: Plan, errors: Array, distance: Array, tolerance: float, obstacle: str | None = None
) -> str | None:
    """Why the modes miss the tolerance, or a neighbour may belong among them; None if neither."""
    missed = errors > np.maximum(tolerance, distance)
    if not missed.any():
        return None
    reason = obstacle or AT_LIMIT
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
