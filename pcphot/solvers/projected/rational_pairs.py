"""Every eigenpair in a box of a small dense problem Σₜ cₜ(f) Bₜ y = 0.

First values come from a linear eigenproblem in λ if no material is dispersive, and otherwise from
contour moments (W.-J. Beyn, Linear Algebra Appl. 436, 2012). Rayleigh iteration finishes them.
"""

from functools import cache

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2, Split
from pcphot.solvers.projected.rayleigh import MARGIN, evaluate, rayleigh_iteration, slopes_at
from pcphot.solvers.projected.ritz import Box, RitzPairs

# Enough for first values, since the projected problem has few modes far from the box.
CONTOUR_NODES = 20
# With n vectors and moments of this order, up to 3 n modes can be told apart.
HIGHEST_MOMENT = 3
# Singular values of the moments, relative to the largest: below the first they are noise, and
# one below the second shows that the moments have room for every mode.
NOISE, SPARE_RANK = 1e-8, 1e-6
# Within this share of the box's size from Re f = 0, first values may be on the wrong side of it.
NEAR_AXIS = 0.02
# A unit vector this close to the span of others is a copy of them.
COPY = 0.03
# Rayleigh iteration converges cubically, so a pair that needs more steps is a false one. A guess is
# good for true modes alone, and its steps cost more.
MOST_STEPS, MOST_STEPS_FROM_GUESS = 8, 3


def rational_pairs(
    split: Split,
    matrices: Array,
    box: Box,
    real: bool,
    effort: int = 1,
    guess: Array | None = None,
) -> RitzPairs:
    """The pairs with Re f ≥ 0. Each has a mirror image near −f, which is left out.

    `real` promises real λ, whose left vectors are then the right ones. `effort` multiplies the
    contour's nodes. With a `guess`, the first values are sought in the span of its columns alone.
    """
    span = None if guess is None else np.linalg.qr(guess)[0]
    small = matrices if span is None else span.conj().T @ matrices @ span
    size = small.shape[1]
    f, right = np.empty(0, complex), np.empty((size, 0), complex)
    if size and not split.linear:
        f, right = _by_moments(split, small, box, CONTOUR_NODES * effort)
    elif size:
        f, right = _by_linear_problem(split, small, box)
    right = right if span is None else span @ right
    near = box.depth(f) > -MARGIN * box.right
    f, right = _without_mirror_images(f[near], right[:, near], NEAR_AXIS * box.right)
    steps = MOST_STEPS if guess is None else MOST_STEPS_FROM_GUESS
    f, right, left = rayleigh_iteration(split, matrices, box, f, right, steps)
    f = np.where(f.real < 0, -f, f)
    if real:
        squares = (f**2).real
        f, left = np.sqrt(abs(squares)) * np.where(squares < 0, -1j, 1), right
    kept = np.flatnonzero(box.depth(f) > 0)
    kept = kept[np.lexsort((f[kept].imag, f[kept].real))]
    f, right, left = f[kept], right[:, kept], left[:, kept]
    slopes = np.einsum("tj,ij,tij->j", slopes_at(split, f, box), left.conj(), matrices @ right)
    scale = 1 / np.sqrt(abs(slopes))
    if not real:
        return RitzPairs(f, right * scale, left * scale)
    # A negative mass makes pairs of negative energy. Their λ ≤ 0, and inertia does not see them.
    return RitzPairs(f if f.imag.any() else f.real, right * scale)[slopes.real < 0]


def _by_linear_problem(split: Split, matrices: Array, box: Box) -> tuple[Array, Array]:
    """Shift and invert T(λ) = T(σ) + (λ − σ) T′, about a point above the box."""
    shift = np.array((box.left + box.right) / 2 + 1j * box.right)
    value = evaluate(split.coefficients(shift), matrices)
    inverted, vectors = np.linalg.eig(
        np.linalg.solve(value, -evaluate(split.slopes(shift), matrices))
    )
    finite = abs(inverted) > np.finfo(float).tiny ** 0.5
    return np.sqrt(shift**2 + 1 / (LAMBDA_PER_F2 * inverted[finite])), vectors[:, finite]


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _by_moments(split: Split, matrices: Array, box: Box, count: int) -> tuple[Array, Array]:
    """The eigenvalues of the Hankel pencil of the moments ∮ fⁿ T(f)⁻¹ df."""
    corners = box.corners
    sides = np.roll(corners, -1) - corners
    counts = 2 + np.ceil((count - 8) * abs(sides) / abs(sides).sum()).astype(int)
    rules = [(corner, side, *_gauss(n)) for corner, side, n in zip(corners, sides, counts)]  # noqa: B905
    nodes = np.concatenate([corner + side * points for corner, side, points, _ in rules])
    weights = np.concatenate([side * weights for _, side, _, weights in rules])
    centre, radius = corners.mean(), abs(corners[0] - corners[2]) / 2

    powers = ((nodes - centre) / radius) ** np.arange(2 * HIGHEST_MOMENT)[:, None]
    inverses = np.linalg.inv(evaluate(split.coefficients(nodes), matrices))
    moments = np.tensordot(weights * powers, inverses, 1)
    # A mode and its mirror image share their vector, so near 0 the lowest moment cannot part them.
    lowest = 2 if box.left < radius / 2 else 1
    for order in range(lowest, HIGHEST_MOMENT + 1):
        lower, upper = (
            np.block([[moments[i + j + first] for j in range(order)] for i in range(order)])
            for first in (0, 1)
        )
        u, singular, vh = np.linalg.svd(lower)
        if singular[-1] < SPARE_RANK * singular[0]:
            break
    rank = int((singular > NOISE * singular[0]).sum())
    u, v = u[:, :rank], vh[:rank].conj().T
    values, vectors = np.linalg.eig(u.conj().T @ upper @ v / singular[:rank])
    return centre + radius * values, u[: matrices.shape[1]] @ vectors


def _without_mirror_images(f: Array, right: Array, reach: float) -> tuple[Array, Array]:
    """Within `reach` of Re f = 0, an image is known by repeating the vector of its original."""
    right = right / np.linalg.norm(right, axis=0)
    kept = np.flatnonzero(f.real > reach).tolist()
    for n in sorted(np.flatnonzero(abs(f.real) <= reach), key=lambda n: -f[n].real):
        originals = right[:, [m for m in kept if abs(abs(f[m]) - abs(f[n])) < reach]]
        span = np.linalg.qr(originals)[0]
        if np.linalg.norm(right[:, n] - span @ (span.conj().T @ right[:, n])) > COPY:
            kept.append(n)
    return f[kept], right[:, kept]
