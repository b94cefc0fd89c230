"""The inverse power method and Arnoldi's method for A u = λ M u.

They are those of R. Altmann and M. Froidevaux, "PDE eigenvalue iterations with applications in
two-dimensional photonic crystals", Section 3. β is the pencil's shift, and ‖u‖² is uᴴMu.

Both solve for the correction (A + βM)⁻¹ (Au − λMu) and not for the new iterate. The iterates are
the same, but the solves can then be the looser the smaller the correction is.
"""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.core.pencil import Iterate, Pencil

# A restart bounds the memory, and keeps the Ritz vectors of the modes that slow the method most.
LARGEST_KRYLOV_SPACE, KEPT_AT_RESTART = 24, 6
# A looser solve would change the rate of convergence, and round-off stops a tighter one.
LOOSEST_SOLVE, TIGHTEST_SOLVE = 0.03, 1e-12
# A new direction is round-off if orthogonalising leaves less than this share of it.
BREAKDOWN = 1e-12


def power(
    pencil: Pencil, start: Array, *, rayleigh: bool = True, accuracy: float = 1e-10
) -> Iterator[Iterate]:
    """The inverse power method (Section 3.1), which tends to the eigenvalue nearest to −β:

        (A + βM) uʲ = μʲ⁻¹ M ũʲ⁻¹,    ũ = u / ‖u‖,    μ = ũᴴ(A + βM)ũ,    λ = μ − β.

    Without `rayleigh` it is the variant (A + βM) vʲ = M ṽʲ⁻¹ with μ = 1 / ‖v‖. The iterates begin
    after `start`, have norm 1, and are those of exact solves to within `accuracy`.

    >>> pencil = Pencil.from_matrices(np.diag([1.0, 4.0]))
    >>> [round(step.eigenvalue, 3) for step, _ in zip(power(pencil, np.ones(2)), range(3))]
    [1.176, 1.012, 1.001]
    """
    A, dot, beta = pencil.stiffness, pencil.dot, pencil.shift
    u, Mu, _ = _normalised(pencil, np.asarray(start, complex))
    Au, change = A(u), 1.0
    mu = dot(u, Au).real + beta
    while True:
        before, M_before = u, Mu
        rtol = min(max(accuracy / change, TIGHTEST_SOLVE), LOOSEST_SOLVE)
        u, Mu, norm = _normalised(pencil, u - pencil.solve(Au - (mu - beta) * Mu, rtol))
        # A shift into the spectrum can turn the sign.
        sign = np.sign(dot(u, M_before).real)
        Au, change = A(u), abs(dot(sign * u - before, sign * Mu - M_before)) ** 0.5 + 1e-300
        mu = dot(u, Au).real + beta if rayleigh else sign * mu / norm
        yield Iterate(float(mu - beta), u)


def arnoldi(pencil: Pencil, start: Array, *, inner_tolerance: float = 1e-3) -> Iterator[Iterate]:
    """Arnoldi's method (Section 3.2): after each solve, the Ritz pair nearest to −β in

        span{u, Su, S²u, …},    S = (A + βM)⁻¹M,    u = `start`.

    V is an M-orthonormal basis and H = VᴴAV. Each solve has the residual `inner_tolerance`.

    >>> steps = arnoldi(Pencil.from_matrices(np.diag([1.0, 4.0])), np.ones(2))
    >>> round(next(steps).eigenvalue, 12)
    1.0
    """
    A, M, dot = pencil.stiffness, pencil.mass, pencil.dot
    u, Mu, _ = _normalised(pencil, np.asarray(start, complex))
    V, Au = [u], A(u)
    H = np.array([[dot(u, Au).real]], complex)
    eigenvalue = H[0, 0].real
    while True:
        w = pencil.solve(Au - eigenvalue * Mu, inner_tolerance)
        length = dot(w, M(w)).real ** 0.5
        for _ in range(2):
            Mw = M(w)
            w = w - sum(dot(v, Mw) * v for v in V)
        if dot(w, M(w)).real > (BREAKDOWN * length) ** 2:
            V.append(_normalised(pencil, w)[0])
            Aw = A(V[-1])
            H = np.pad(H, (0, 1))
            H[:, -1] = [dot(v, Aw) for v in V]
        values, Y = np.linalg.eigh(H, "U")
        nearest = np.argsort(abs(values + pencil.shift))
        eigenvalue, u = values[nearest[0]], _combined(V, Y[:, nearest[0]])
        Au, Mu = A(u), M(u)
        yield Iterate(float(eigenvalue), u)
        if len(V) == LARGEST_KRYLOV_SPACE:
            kept = nearest[:KEPT_AT_RESTART]
            V, H = [_combined(V, Y[:, n]) for n in kept], np.diag(values[kept]).astype(complex)


def _normalised(pencil: Pencil, u: Array) -> tuple[Array, Array, float]:
    """ũ, Mũ and ‖u‖."""
    Mu = pencil.mass(u)
    norm = float(pencil.dot(u, Mu).real) ** 0.5
    return u / norm, Mu / norm, norm


def _combined(vectors: list[Array], weights: Array) -> Array:
    return np.asarray(sum(w * v for w, v in zip(weights, vectors, strict=True)))
