"""Every eigenpair in a box of a small dense problem Σₜ cₜ(f) Bₜ y = 0.

Contour moments (Beyn's method) give first values, and two-sided Rayleigh iteration takes them to
round-off.
"""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.basis import gauss
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm
from pcphot.solvers.ritz import Box, RitzPairs

CONTOUR_NODES = 20
DEEPEST = 3
# Frequencies closer than this, relative to the box, are refined together as one multiple mode.
COINCIDENT = 1e-7


def rational_pairs(
    split: SplitForm, matrices: Array, box: Box, real: bool, thorough: bool = False
) -> RitzPairs:
    """`real` promises real eigenvalues, whose left vectors are then the right ones."""
    size = matrices.shape[1]
    f, right = np.empty(0, complex), np.empty((size, 0), complex)
    if size:
        f, right = _by_moments(split, matrices, box, CONTOUR_NODES * (4 if thorough else 1))
    near = box.depth(f) > -0.01 * box.right
    f, right, left = _polish(split, matrices, box, f[near], right[:, near])
    kept = np.flatnonzero(box.depth(f) > 0)
    kept = kept[np.argsort(f[kept].real)]
    f, right, left = f[kept], right[:, kept], left[:, kept]
    f, left = (f.real, right) if real else (f, left)
    slopes = np.einsum("tj,ij,tij->j", split.slopes(f), left.conj(), matrices @ right)
    scale = 1 / np.sqrt(abs(slopes))
    return RitzPairs(f, right * scale, None if real else left * scale)


def _evaluate(coefficients: Array, matrices: Array) -> Array:
    return np.tensordot(coefficients, matrices, (0, 0))


def _by_moments(split: SplitForm, matrices: Array, box: Box, count: int) -> tuple[Array, Array]:
    corners = box.corners
    sides = np.roll(corners, -1) - corners
    counts = 2 + np.ceil((count - 8) * abs(sides) / abs(sides).sum()).astype(int)
    rules = [(corner, side, *gauss(n)) for corner, side, n in zip(corners, sides, counts)]  # noqa: B905
    nodes = np.concatenate([corner + side * points for corner, side, points, _ in rules])
    weights = np.concatenate([side * weights for _, side, _, weights in rules])
    centre, radius = corners.mean(), abs(corners[0] - corners[2]) / 2

    size = matrices.shape[1]
    powers = ((nodes - centre) / radius) ** np.arange(2 * DEEPEST)[:, None]
    inverses = np.linalg.inv(_evaluate(split.coefficients(nodes), matrices))
    moments = np.tensordot(weights * powers, inverses, 1)
    # In and near the box there may be more modes than vectors; higher moments tell them apart.
    for depth in range(1, DEEPEST + 1):
        lower, upper = (
            np.block([[moments[i + j + first] for j in range(depth)] for i in range(depth)])
            for first in (0, 1)
        )
        u, singular, vh = np.linalg.svd(lower)
        rank = int((singular > 1e-8 * singular[0]).sum())
        if singular[-1] < 1e-6 * singular[0]:
            break
    u, v = u[:, :rank], vh[:rank].conj().T
    values, vectors = np.linalg.eig(u.conj().T @ upper @ v / singular[:rank])
    return centre + radius * values, u[:size] @ vectors


def _polish(
    split: SplitForm, matrices: Array, box: Box, f: Array, right: Array
) -> tuple[Array, Array, Array]:
    """Refine all pairs, close ones as a block so that they stay apart. False ones drop out."""
    right = right / np.linalg.norm(right, axis=0)
    left, moved = right.copy(), np.full(len(f), 1e-5 * box.right)
    settled = np.zeros(len(f), bool)
    for _ in range(8):
        if settled.all():
            break
        reach = np.clip(10 * moved, COINCIDENT * box.right, 1e-4 * box.right)
        for members in _clusters(f, reach, ~settled):
            centre = f[members].mean(axis=1)
            new, x, y = _rayleigh_step(split, matrices, centre, right.T[members], left.T[members])
            moved[members] = abs(new[:, :, None] - f[members][:, None]).min(axis=2)
            settled[members] = abs(new - centre[:, None]) < 10 * COINCIDENT * box.right
            f[members], right.T[members], left.T[members] = new, x, y
        kept = box.depth(f) > -0.01 * box.right
        f, right, left, moved, settled = (a[..., kept] for a in (f, right, left, moved, settled))
    return f[settled], right[:, settled], left[:, settled]


def _clusters(f: Array, reach: Array, open_: Array) -> Iterator[Array]:
    """Linked groups with an open member, as (groups, size) index arrays, one per size."""
    linked = abs(f[:, None] - f) < np.maximum(reach[:, None], reach)
    label = np.arange(len(f))
    while (least := np.where(linked, label, len(f)).min(axis=1)).tolist() != label.tolist():
        label = least
    groups = [np.flatnonzero(label == n) for n in np.unique(label[open_])]
    for size in sorted({len(group) for group in groups}):
        yield np.array([group for group in groups if len(group) == size])


def _rayleigh_step(
    split: SplitForm, matrices: Array, centre: Array, right: Array, left: Array
) -> tuple[Array, Array, Array]:
    """One inverse iteration on both sides, then the linear problem on the result.

    Vectors come and go as rows, shaped (groups, members, size).
    """

    def adjoint(blocks: Array) -> Array:
        return blocks.conj().transpose(0, 2, 1)

    value = _evaluate(split.coefficients(centre), matrices)
    slope = _evaluate(split.slopes(centre) * 2 * LAMBDA_PER_F2 * centre, matrices)
    off_centre = value + (1e-10j * centre)[:, None, None] * slope
    x = np.linalg.qr(np.linalg.solve(off_centre, slope @ right.transpose(0, 2, 1)))[0]
    y = np.linalg.solve(adjoint(off_centre), adjoint(slope) @ left.transpose(0, 2, 1))
    y = np.linalg.qr(y)[0]
    overlap = adjoint(y) @ slope @ x
    steps, mixing = np.linalg.eig(np.linalg.solve(overlap, -adjoint(y) @ value @ x))
    # Round-off alone splits a truly multiple mode, and its directions mean nothing.
    multiple = abs(steps - steps[:, :1]).max(axis=1) < 1e-11 * abs(centre)
    mixing[multiple] = np.eye(mixing.shape[1])
    x, y = x @ mixing, y @ adjoint(np.linalg.inv(overlap @ mixing))
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    return centre[:, None] + steps, x.transpose(0, 2, 1), y.transpose(0, 2, 1)
