"""Two-sided Rayleigh iteration for a small dense problem Σₜ cₜ(f) Bₜ y = 0.

Each step is an inverse iteration on both sides, x ← T⁻¹T′x and y ← T⁻ᴴT′ᴴy, followed by the linear
problem yᴴ(T + δλ T′)x = 0. It runs in λ and not in f, since f = 0 is a double root of det T.
"""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2, Split
from pcphot.solvers.projected.ritz import Box

# All below are relative to the right end of the box.
# A pair this far outside the box will not come back into it.
MARGIN = 0.01
# Frequencies closer than ten of their last steps move as one block, so that they stay apart.
# That distance is kept between these two.
NEAREST_APART, FARTHEST_TOGETHER = 1e-7, 1e-4
# After a step this short, the error that remains is its square.
SETTLED = 1e-6
# Round-off alone splits a multiple mode by less than this, and its directions mean nothing.
MULTIPLE = 1e-11
# T is inverted this far from the eigenvalue, where it is singular.
OFF_CENTRE = 1e-10
# Below this frequency, distances are measured in λ, whose round-off does not shrink with f.
SMALL = 1e-3


def evaluate(coefficients: Array, matrices: Array) -> Array:
    """Σₜ coefficients[t, ...] matrices[t]."""
    return np.tensordot(coefficients, matrices, (0, 0))


def slopes_at(split: Split, f: Array, box: Box) -> Array:
    """dcₜ/dλ. With damping that grows as 1/f, so f is kept from 0."""
    least = SETTLED * box.right
    return split.slopes(np.where(abs(f) < least, least, f))


def rayleigh_iteration(
    split: Split, matrices: Array, box: Box, f: Array, right: Array, most_steps: int
) -> tuple[Array, Array, Array]:
    """The frequencies and the right and left vectors of those rough pairs that converge."""

    def distance(one: Array, other: Array) -> Array:
        scale = np.maximum(abs(one) + abs(other), SMALL * box.right)
        return abs(one**2 - other**2) / (scale * box.right)

    f, right = f.copy(), right.copy()
    left, moved = right.copy(), np.full(len(f), FARTHEST_TOGETHER / 10)
    for _ in range(most_steps):
        if (moved < SETTLED).all():
            break
        reach = np.clip(10 * moved, NEAREST_APART, FARTHEST_TOGETHER)
        linked = distance(f[:, None], f) < np.maximum(reach[:, None], reach)
        for members in _clusters(linked, moved >= SETTLED):
            centre = _root_near((f[members] ** 2).mean(axis=1), f[members[:, 0]])
            steps, x, y = _step(split, matrices, box, centre, right.T[members], left.T[members])
            new = _root_near(centre[:, None] ** 2 + steps / LAMBDA_PER_F2, centre[:, None])
            # The members of a block that has parted must each take a step about their own value.
            moved[members] = distance(new, centre[:, None])
            f[members], right.T[members], left.T[members] = new, x, y
        kept = np.maximum(box.depth(f), box.depth(-f)) > -MARGIN * box.right
        f, right, left, moved = (a[..., kept] for a in (f, right, left, moved))
    settled = moved < FARTHEST_TOGETHER
    return f[settled], right[:, settled], left[:, settled]


def _root_near(square: Array, near: Array) -> Array:
    root = np.sqrt(square)
    # The poles of a Drude term are not to be hit exactly.
    return np.where((root * near.conj()).real < 0, -root, root) + np.finfo(float).eps ** 2


def _clusters(linked: Array, active: Array) -> Iterator[Array]:
    """Linked groups with an active member, as (groups, size) index arrays, one for each size."""
    label = np.arange(len(linked))
    while (least := np.where(linked, label, len(label)).min(axis=1)).tolist() != label.tolist():
        label = least
    groups = [np.flatnonzero(label == n) for n in np.unique(label[active])]
    for size in sorted({len(group) for group in groups}):
        yield np.array([group for group in groups if len(group) == size])


def _step(
    split: Split, matrices: Array, box: Box, centre: Array, right: Array, left: Array
) -> tuple[Array, Array, Array]:
    """δλ and the new vectors, which come and go as rows, shaped (groups, members, size)."""

    from scipy.linalg import lapack

    def adjoint(blocks: Array) -> Array:
        return blocks.conj().transpose(0, 2, 1)

    top = LAMBDA_PER_F2 * box.right**2
    offset, slopes = 1j * OFF_CENTRE * top, slopes_at(split, centre, box)
    regular = evaluate(split.coefficients(centre) + offset * slopes, matrices)
    slope = evaluate(slopes, matrices)
    x, y = slope @ right.transpose(0, 2, 1), adjoint(left.conj() @ slope)
    for n, matrix in enumerate(regular):
        factors = lapack.zgetrf(matrix)[:2]
        x[n], y[n] = lapack.zgetrs(*factors, x[n])[0], lapack.zgetrs(*factors, y[n], trans=2)[0]
    x, y = np.linalg.qr(x)[0], np.linalg.qr(y)[0]
    overlap = adjoint(y) @ slope @ x
    steps, mixing = np.linalg.eig(np.linalg.solve(overlap, -adjoint(y) @ regular @ x))
    steps += offset
    multiple = abs(steps - steps[:, :1]).max(axis=1) < MULTIPLE * LAMBDA_PER_F2 * abs(centre) ** 2
    mixing[multiple] = np.eye(mixing.shape[1])
    x, y = x @ mixing, y @ adjoint(np.linalg.inv(overlap @ mixing))
    y = y / np.linalg.norm(y, axis=1, keepdims=True)
    return steps, x.transpose(0, 2, 1), y.transpose(0, 2, 1)
