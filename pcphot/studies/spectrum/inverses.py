"""The inverse of T₁ = T₀ + U D₁ Uᴴ at a real frequency, on either engine.

D₁ holds all but a few channels. Each of those costs a solve, and is added afterwards.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.drivers.choices import Engines
from pcphot.errors import ConvergenceError
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab.model import SlabModel

log = logging.getLogger(__name__)

# After this many steps, new factors would have cost no more.
MOST_STEPS = 60
# Absorption below this share of ε is left out of a preconditioner, which is then real.
WEAK_LOSS = 0.3
# At round frequencies, such as f n = 1, a part of a uniform layer resonates between the walls that
# the elimination puts around it. So the mass that is factored is off by this odd share.
DETUNING = 3.71e-4

# Takes the strengths of sources in the channels, as columns, and whether to invert the adjoint.
Solve = Callable[[Array, bool], Array]


class Factors:
    """Those of a closed problem, which serve every wave vector."""

    def __init__(self, model: SlabModel, weights: Array) -> None:
        self.form = model.operators.form(weights * np.array([1, 1 + DETUNING])[:, None, None])
        self._operators, self._inverter = model.operators, model.operators.inverter(self.form)
        self._of_adjoint: Callable[[Array], Inverse] | None = None

    def at(self, k: Array, adjoint: bool) -> Operator:
        if adjoint and not self.form.is_hermitian:
            if self.form.is_symmetric:  # By reciprocity the same factors serve.
                reversed_ = self._inverter(-k)
                return lambda sources: reversed_.solve(sources.conj(), 0).conj()
            self._of_adjoint = self._of_adjoint or self._operators.inverter(self.form.adjoint)
            return self._of_adjoint(k).precondition
        return self._inverter(k).precondition


class NearbyFactors:
    """Iterates with the factors P of one frequency at all others.

    With M = P + U D₁ Uᴴ, which Woodbury's formula inverts, T₁ x = b reads

        x + M⁻¹ (T₀ − P) x = M⁻¹ b.

    That takes a dozen steps, which in three dimensions cost far less than new factors.
    """

    def __init__(self) -> None:
        self._factors: Factors | None = None

    def solver(self, model: SlabModel, form: SlabForm, admittance: Array, residual: float) -> Solve:
        """T₁⁻¹ to a relative `residual`, with `admittance` as D₁."""
        channels, k = model.channels, model.k
        if self._factors is None:
            self._factors = Factors(model, _without_weak_loss(form.weights))

        @cache
        def closed(factors: Factors, adjoint: bool) -> tuple[Operator, Array, Array]:
            inverse = factors.at(k, adjoint)
            driven = inverse(channels.sources(np.eye(len(channels))))
            return inverse, driven, channels.amplitudes(driven)

        def solve(strengths: Array, adjoint: bool, may_renew: bool = True) -> Array:
            assert self._factors is not None
            base = self._factors.form
            inverse, driven, response = closed(self._factors, adjoint and not base.is_hermitian)
            D = np.diag(admittance.conj() if adjoint else admittance)
            currents = np.linalg.solve(np.eye(len(D)) + D @ response, D)
            start = driven @ (strengths - currents @ (response @ strengths))
            change = model.operators.form(form.weights - base.weights)
            difference = (change.adjoint if adjoint else change).at(k)

            def operator(x: Array) -> Array:
                walled = inverse(difference(x))
                return np.asarray(x + walled - driven @ (currents @ channels.amplitudes(walled)))

            if (found := block_gmres(operator, start, residual)) is not None:
                return found
            if not may_renew:
                raise ConvergenceError("the field did not converge, even with factors of its own")
            closed.cache_clear()
            self._factors = inverse = None  # type: ignore[assignment]
            self._factors = Factors(model, form.weights)
            return solve(strengths, adjoint, may_renew=False)

        return solve


def _without_weak_loss(weights: Array) -> Array:
    hermitian = (weights + weights.conj().swapaxes(-1, -2)) / 2
    least = abs(np.linalg.eigvalsh(hermitian)).min(axis=-1)
    is_weak = abs(weights - hermitian).max(axis=(-1, -2)) <= WEAK_LOSS * least
    return np.asarray(hermitian if is_weak.all() else weights)


def block_gmres(operator: Operator, sources: Array, residual: float) -> Array | None:
    """The solutions to a relative residual, from one Krylov space. None if it takes too long."""
    count = sources.shape[1]
    rows = np.empty(((MOST_STEPS + 1) * count, len(sources)), complex)
    hessenberg = np.zeros((len(rows), MOST_STEPS * count), complex)
    block, right = np.linalg.qr(sources)
    allowed = residual * np.linalg.norm(right, axis=0)
    for end in range(count, len(rows), count):
        rows[end - count : end], images = block.T, operator(np.ascontiguousarray(block))
        column = hessenberg[: end + count, end - count : end]
        for _ in range(2):
            along = (rows[:end] @ images.conj()).conj()
            column[:end] += along
            images = images - rows[:end].T @ along
        block, column[end:] = np.linalg.qr(images)
        orthogonal, triangle = np.linalg.qr(hessenberg[: end + count, :end], mode="complete")
        turned = orthogonal[:count].conj().T @ right
        if (np.linalg.norm(turned[end:], axis=0) <= allowed).all():
            log.debug("%d steps for %d sources", end // count, count)
            return np.asarray(rows[:end].T @ np.linalg.solve(triangle[:end], turned[:end]))
    return None


def matrix_free(
    model: SlabModel, form: SlabForm, admittance: Array, residual: float, engines: Engines
) -> Solve:
    """T₁⁻¹ by PETSc's FGMRES, with the closed problem's preconditioner. Collective."""
    from pcphot.physics.slab_iterative.inverse import IterativeSolver

    engine: Any = engines._petsc
    channels, k = model.channels, model.k

    @cache
    def strata(adjoint: bool) -> IterativeSolver:
        return IterativeSolver(engine, form.adjoint if adjoint else form)

    def solve(strengths: Array, adjoint: bool) -> Array:
        solver, D = strata(adjoint and not form.is_hermitian), admittance[:, None]
        slab, D = solver.slab, D.conj() if adjoint else D
        closed = slab.operator(solver.form, k)

        def sources(currents: Array) -> Array:
            return slab.own(channels.sources(currents)[:, 0])

        def operator(x: Array) -> Array:
            return np.asarray(closed(x) + sources(D * channels.amplitudes(slab.whole(x)[:, None])))

        preconditioner = solver.preconditioner(closed, k)
        inverse = engine.krylov(operator, preconditioner, slab.size, "strata, diagonalised along z")
        solutions = (inverse.solve(sources(one[:, None]), residual) for one in strengths.T)
        return np.column_stack([slab.whole(x) for x in solutions])

    return solve
