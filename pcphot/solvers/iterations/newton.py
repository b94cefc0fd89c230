"""The bordered Newton iteration for T(λ) u = 0.

It is that of R. Altmann and M. Froidevaux, "PDE eigenvalue iterations with applications in
two-dimensional photonic crystals", Section 5.
"""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.core.pencil import Family, Iterate


def newton(
    family: Family,
    start: Array,
    eigenvalue: complex,
    *,
    normalising: Array | None = None,
    inner_tolerance: float = 1e-7,
) -> Iterator[Iterate]:
    """Newton's method on T(λ) u = 0, yᴴu = 1, from the pair (`start`, `eigenvalue`).

    Each step solves, to the residual `inner_tolerance`,

        T(λ) s + ν T′(λ) u = −T(λ) u,    yᴴ(u + s) = 1,

    and moves to (u + s, λ + ν). It converges quadratically near a simple eigenvalue. y is
    `normalising`, by default the start.

    >>> from pcphot.core.pencil import Pencil
    >>> family = Pencil.from_matrices(np.diag([1.0, 4.0])).family()
    >>> steps = newton(family, np.array([1, 0.3]), 1.5)
    >>> [round(next(steps).eigenvalue.real, 4) for _ in range(3)]
    [0.945, 0.999, 1.0]
    """
    u = np.asarray(start, complex)
    y = u if normalising is None else normalising
    u = u / family.dot(y, u)
    while True:
        s, nu = _bordered_solve(family, u, eigenvalue, inner_tolerance)
        # Another border only scales u + s and ν together.
        scale = family.dot(y, u + s)
        u, eigenvalue = (u + s) / scale, complex(eigenvalue + nu / scale)
        yield Iterate(eigenvalue, u)


def _bordered_solve(
    family: Family, u: Array, eigenvalue: complex, rtol: float
) -> tuple[Array, complex]:
    """The s ⟂ d and the ν with T s + ν d = −T u, where d = T′u.

    Projecting d out leaves a system for s that stays well conditioned as T becomes singular.
    """
    T, K, dot = family.operator(eigenvalue), family.preconditioner(eigenvalue), family.dot
    d, r = family.derivative(eigenvalue)(u), T(u)
    Kd, ud = K(d), dot(u, d)
    dKd = dot(d, Kd)

    def without_d(z: Array) -> Array:
        return z - dot(u, z) / ud * d

    def precondition(z: Array) -> Array:
        Kz = K(z)
        return Kz - dot(d, Kz) / dKd * Kd

    s = family.gmres(lambda s: without_d(T(s)), precondition, -without_d(without_d(r)), rtol)
    return s, -dot(u, r + T(s)) / ud
