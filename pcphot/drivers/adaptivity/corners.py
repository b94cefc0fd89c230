"""How singular the field is at a material corner: it goes as r^α with the distance r.

In a sector with a constant tensor a, ∇·a∇u = 0 has the solutions (x + μy)^α, for the two roots μ
of aₓₓ + (aₓᵧ + aᵧₓ)μ + aᵧᵧμ² = 0. A 2 × 2 matrix carries u and its flux across each sector.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.corners import Corner
from pcphot.mesh.medium import PLAIN, Medium
from pcphot.physics.scalar.split import SplitForm

# Where the mass alone jumps, only second derivatives are singular. No more need be known.
SMOOTHEST = 2.0
# Newton's method starts from all of these, which cover the roots of dielectrics and of metals.
STARTS = (np.linspace(0.03, 1.5, 12) + 1j * np.array([[0.02], [0.5], [2.0]])).ravel()
NEWTON_STEPS, DIFFERENCE, CONVERGED = 40, 1e-7, 1e-3
# A corner does not record which way it points, so among tensors the worst of these turns counts.
TURNS = np.linspace(0, np.pi, 6, endpoint=False)

Tensor = tuple[complex, complex, complex, complex]


def exponent(
    corner: Corner,
    split: SplitForm,
    frequencies: Array,
    medium: Medium = PLAIN,
    opaque: Collection[int] = (),
) -> float:
    """The least Re α over some frequencies. It is 0 where a metal corner has no finite field.

    The field dies within a thin skin of the `opaque` materials. If their stiffness is like their
    neighbours', as in TM, they pin it to zero at every distance beyond that skin.
    """
    materials, angles = zip(*corner.sectors, strict=True)
    tensors = split.tensors(split.coefficients(frequencies))[list(materials)]
    choices = {tuple(map(tuple, a.reshape(-1, 4).tolist())) for a in tensors.swapaxes(0, 1)}
    walls = tuple(m in medium.conductors for m in materials)
    # Rounded, so that equal corners share their work.
    rounded = tuple(np.round(angles, 4).tolist())
    least = min(least_exponent(a, rounded, walls, medium.pinned) for a in choices)
    if least < SMOOTHEST or not set(opaque) & set(materials):
        return least
    walls = tuple(wall or m in opaque for wall, m in zip(walls, materials, strict=True))
    return min(least_exponent(a, rounded, walls, True) for a in choices)


@lru_cache(maxsize=4096)
def least_exponent(
    stiffness: tuple[complex | Tensor, ...],
    angles: tuple[float, ...],
    walls: tuple[bool, ...] = (),
    pinned: bool = False,
) -> float:
    """The least Re α for sectors with these opening angles, anticlockwise.

    Each stiffness is a number or (xx, xy, yx, yy). `walls` marks the perfect conductors, on which
    the field vanishes if it is `pinned`, and otherwise its flux.

    >>> round(least_exponent((1, 1), (1.5 * np.pi, 0.5 * np.pi), (False, True)), 3)
    0.667
    """
    tensors = [np.reshape(a, (2, 2)) if np.ndim(a) else a * np.eye(2) for a in stiffness]
    if not any(walls) and all((a == tensors[0]).all() for a in tensors):
        return SMOOTHEST
    # Each run of sectors goes from one wall to the next, or all the way round.
    runs: list[list[int]] = [[]]
    for sector in np.roll(np.arange(len(angles)), -walls.index(True) if any(walls) else 0):
        if walls and walls[sector]:
            runs.append([])
        else:
            runs[-1].append(sector)
    isotropic = all((a == a[0, 0] * np.eye(2)).all() for a in tensors)
    edges = np.cumsum([0, *angles])
    closure = ((0, 1) if pinned else (1, 0)) if any(walls) else None
    roots = (
        _least_root([(tensors[n], edges[n] + turn, edges[n + 1] + turn) for n in run], closure)
        for run in filter(None, runs)
        for turn in TURNS[: 1 if isotropic else None]
    )
    return min(roots, default=SMOOTHEST)


def _least_root(
    sectors: list[tuple[Array, float, float]], closure: tuple[int, int] | None
) -> float:
    """The sectors' product has a fixed point, or between walls, a zero at the entry `closure`."""
    parts = [_sector(*sector) for sector in sectors]

    def mismatch(alpha: Array) -> Array:
        total = np.eye(2)
        for basis, logs in parts:
            total = (basis * np.exp(alpha[:, None, None] * logs)) @ np.linalg.inv(basis) @ total
        if closure:
            return total[:, closure[0], closure[1]] / alpha
        return np.linalg.det(total - np.eye(2)) / alpha**2

    alpha = STARTS
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            value = mismatch(alpha)
            step = value * DIFFERENCE / (mismatch(alpha + DIFFERENCE) - value)
            alpha = alpha - step / np.maximum(2 * abs(step), 1)
    return float(abs(alpha.real)[abs(step) < CONVERGED].min(initial=SMOOTHEST))


def _sector(a: Array, start: float, end: float) -> tuple[Array, Array]:
    """The (u, flux) of its two solutions as columns, and the rise of log(x + μy) across it."""
    mu = np.roots([a[1, 1], a[0, 1] + a[1, 0], a[0, 0]]).astype(complex)
    # Over less than half a turn, x + μy turns by less than half a turn too.
    theta = np.linspace(start, end, 5)[:, None]
    z = np.cos(theta) + mu * np.sin(theta)
    return np.array([[1, 1], a[0, 0] / mu + a[0, 1]]), np.log(z[1:] / z[:-1]).sum(axis=0)
