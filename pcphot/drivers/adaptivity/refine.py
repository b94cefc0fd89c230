"""From the error in each block to a better plan: layers at corners, then degree, then bisection."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.plan import (
    CRITICAL_LAYERS,
    GRADING,
    MOST_LAYERS,
    Plan,
    gain_per_layer,
)
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.refine.grading import bisect, grade_corners

# Beyond this degree, dense cells cost more than smaller blocks do.
LARGEST_DEGREE = 16
# The fall of the error is not trusted for more degrees than this at once.
MOST_ADDED_DEGREES = 6
# The corners' share of the error. Layers are cheap, so it is the smaller one.
CORNER_SHARE = 0.3
# Every block whose error is at least this share of the worst one's is halved with it.
MARKED_SHARE = 0.1
# A block's side is the mouth of a gap below this share of its length, and gets so many layers.
PINCHED, MOUTH_LAYERS = 0.01, 3
# Corners whose angles agree to so many decimals, which is well above round-off, have one shape.
ANGLE_DECIMALS = 6


def refined(
    plan: Plan, errors: Array, decay: Array, aim: float, alike: bool = False
) -> Plan | None:
    """A plan that should bring each mode's error down to `aim`; None if nothing can be refined.

    `errors` is shaped (blocks, modes), and is best given relative to what each mode is allowed.
    `decay` is the factor by which one more degree should shrink each block's error. With `alike`,
    corners of one shape get the same layers, so that repeated and mirrored cells stay copies.
    """
    if plan.critical.any() and plan.layers.max() >= CRITICAL_LAYERS:
        return None
    layers, at_corners = _graded(plan, errors, CORNER_SHARE * aim)
    layers = _evened(plan, layers) if alike else layers
    graded = replace(plan, layers=layers) if (layers != plan.layers).any() else plan
    if len(layers):
        # Refining the rest is wasted far below the error that the corners will keep.
        aim = max((1 - CORNER_SHARE) * aim, CORNER_SHARE * at_corners)
    smooth = np.where(plan.at_corner[:, None] < 0, errors, 0)
    if smooth.sum(axis=0).max() <= aim or plan.critical.any():
        return None if graded is plan else graded
    if not alike and (graded_mouths := _at_mouths(plan, smooth.max(axis=1), aim)):
        return replace(graded, ungraded=graded_mouths)
    for added in range(1, LARGEST_DEGREE - plan.degree + 1):
        smooth = smooth * decay[:, None]
        if smooth.sum(axis=0).max() <= aim or added == MOST_ADDED_DEGREES:
            return graded.with_degree(plan.degree + added)
    if plan.degree < LARGEST_DEGREE - 2:
        return graded.with_degree(LARGEST_DEGREE)
    worst = smooth.max(axis=1)
    marked = np.flatnonzero(worst >= min(aim / len(worst), MARKED_SHARE * worst.max()))
    halved = bisect(plan.ungraded, _holders(plan, marked))
    return replace(graded, ungraded=halved)


def _holders(plan: Plan, blocks: Array) -> Array:
    """Which blocks of the ungraded mesh hold any of these of the graded one."""
    holders = plan.ungraded.locate(plan.mesh.map(blocks, 0.5, 0.5)[0])[0]
    return np.isin(np.arange(len(plan.ungraded)), holders)


def _at_mouths(plan: Plan, errors: Array, aim: float) -> Mesh | None:
    """The ungraded mesh with layers at the mouths of narrow gaps, if most of the error lies there.

    Where a gap opens into a wedge, the field is as singular as at the wedge's apex, just behind
    the mouth. The blocks there have one very short side, and a higher degree does little.
    """
    lengths = plan.mesh.edge_lengths[plan.mesh.edges]
    pinched = (lengths.min(axis=1) < PINCHED * lengths.max(axis=1)) & (errors > aim / len(errors))
    if errors[pinched].sum() < errors.sum() / 2:
        return None
    mesh = plan.ungraded
    blocks = np.flatnonzero(_holders(plan, np.flatnonzero(pinched)))
    points = mesh.evaluate(blocks[:, None], np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1]))[0]
    apart = np.sort(abs(points[:, :, None] - points[:, None]), axis=2)
    at_mouth = apart[..., 1] < PINCHED * apart[..., 2]
    # A block that is narrow at both ends is a part of the gap itself.
    at_mouth &= at_mouth.sum(axis=1, keepdims=True) == 2
    vertices = np.setdiff1d(mesh.vertices[blocks][at_mouth], [c.vertex for c in mesh.corners])
    return grade_corners(mesh, MOUTH_LAYERS, GRADING, vertices.tolist()) if len(vertices) else None


def _graded(plan: Plan, errors: Array, aim: float) -> tuple[Array, float]:
    """The layers that give each corner an equal part of `aim`, and the error that they leave."""
    at_corners = np.zeros((len(plan.layers) + 1, errors.shape[1]))
    np.add.at(at_corners, plan.at_corner, errors)
    at_corners, gain = at_corners[:-1], gain_per_layer(plan.exponents)
    excess = at_corners.max(axis=1) * len(plan.layers) / aim
    more = np.ceil(np.log(excess.clip(1)) / gain).astype(int)
    layers = np.minimum(plan.layers + more, np.where(plan.critical, CRITICAL_LAYERS, MOST_LAYERS))
    left = at_corners * np.exp(-gain * (layers - plan.layers))[:, None]
    return layers, float(left.sum(axis=0).max())


def _evened(plan: Plan, layers: Array) -> Array:
    shapes = [
        tuple(
            sorted((material, round(angle, ANGLE_DECIMALS)) for material, angle in corner.sectors)
        )
        for corner in plan.ungraded.corners
    ]
    most: dict[object, int] = {}
    for shape, count in zip(shapes, layers.tolist(), strict=True):
        most[shape] = max(most.get(shape, 0), count)
    return np.array([most[shape] for shape in shapes], int)
