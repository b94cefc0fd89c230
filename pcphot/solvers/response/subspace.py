"""A subspace that holds a closed problem's response to some sources, over a range of frequencies.

Around a shift σ, write T₀(f) = P + Σₜ δₜ(f) Bₜ. Then T₀ x = b reads x + Σₜ δₜ P⁻¹ Bₜ x = P⁻¹ b.
That is projected onto a subspace V, which grows by the residuals that are largest over the range.
With one term this is a block Krylov space of P⁻¹ B, and its Ritz values approach σ from outside:
no false mode appears near σ, not even from the endless gradients of edge elements.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator

# A vector that keeps less than this share of its length outside the basis adds nothing to it.
DEPENDENT = 1e-9
# A direction that is this much shorter than others in its block is orthogonalised once more.
_ILL_CONDITIONED = 1e-3


@dataclass(frozen=True)
class Shifted:
    """A closed problem around a shift. All operators act on columns.

    Attributes:
        solve: P⁻¹.
        terms: Each Bₜ.
        changes: δₜ(f), shaped (frequencies…, terms).
        mass: A positive operator, which gives the inner product.
        is_definite: Whether P is Hermitian and the only term is `mass`.
        summed: Sums an array over the ranks, if the vectors are distributed.
    """

    solve: Operator
    terms: Sequence[Operator]
    changes: Callable[[Array], Array]
    mass: Operator
    is_definite: bool = False
    summed: Callable[[Array], Array] = lambda array: array


class ResponseSpace:
    """V, inside an orthonormal basis Q that also holds every P⁻¹ Bₜ V.

    So all residuals are known from small matrices. Every vector below is given by its coordinates
    in Q, and is padded with zeros as Q grows.

    Attributes:
        span: V.
        images: Each P⁻¹ Bₜ V, shaped (terms, basis, V).
    """

    def __init__(self, problem: Shifted, size: int) -> None:
        # Q as rows, and the conjugate of the mass times Q.
        self._rows, self._duals = np.empty((2, 0, size), complex)
        self.problem, self.count = problem, 0
        self.span = np.zeros((0, 0), complex)
        self.images = np.zeros((len(problem.terms), 0, 0), complex)

    def vectors(self, coordinates: Array) -> Array:
        """The columns that have these coordinates."""
        return np.asarray(self._rows[: len(coordinates)].T @ coordinates)

    def padded(self, coordinates: Array) -> Array:
        *stacked, rows, columns = coordinates.shape
        padded = np.zeros((*stacked, self.count, columns), complex)
        padded[..., :rows, :] = coordinates
        return padded

    def include(self, vectors: Array) -> Array:
        """Extends the basis to hold some columns, and returns their coordinates."""
        mass, summed = self.problem.mass, self.problem.summed
        rows, duals = self._rows[: self.count], self._duals[: self.count]
        known = summed(duals @ vectors)
        rest, mixing = vectors - rows.T @ known, np.eye(vectors.shape[1])
        floor = DEPENDENT**2 * (abs(known) ** 2).sum(axis=0)
        for _ in range(3):
            again = summed(duals @ rest)
            rest -= rows.T @ again
            known, weighted = known + again @ mixing, mass(rest).conj()
            gram = summed(weighted.T @ rest)
            own = gram.diagonal().real
            scale = np.where(own > floor, own, np.inf) ** -0.5
            values, axes = np.linalg.eigh(gram * np.outer(scale, scale))
            lengths, axes = np.sqrt(values[values > 1e-14]), axes[:, values > 1e-14]
            combination = scale[:, None] * axes / lengths
            mixing = (lengths[:, None] * axes.conj().T * np.sqrt(own.clip(0))) @ mixing
            new = combination.T @ rest.T, combination.T.conj() @ weighted.T
            if lengths.min(initial=1) > _ILL_CONDITIONED:
                break
            rest, floor = np.ascontiguousarray(new[0].T), np.zeros(len(lengths))
        self._append(*new)
        return np.vstack([known, mixing])

    def _append(self, rows: Array, duals: Array) -> None:
        first, self.count = self.count, self.count + len(rows)
        if self.count > len(self._rows):
            grown = np.empty((2, max(3 * self.count // 2, 64), self._rows.shape[1]), complex)
            grown[0, :first], grown[1, :first] = self._rows[:first], self._duals[:first]
            self._rows, self._duals = grown
        self._rows[first : self.count], self._duals[first : self.count] = rows, duals
        self.span, self.images = self.padded(self.span), self.padded(self.images)

    def expand(self, residuals: Array, least: float) -> int:
        """Adds to V the directions in which some residuals exceed a length. Returns how many."""
        residuals = self.padded(residuals)
        for _ in range(2):
            residuals = residuals - self.span @ (self.span.conj().T @ residuals)
        values, axes = np.linalg.eigh(residuals @ residuals.conj().T)
        new = axes[:, values > max(least**2, 1e-12 * values.max(initial=0))]
        if not new.shape[1]:
            return 0
        new = np.linalg.qr(new - self.span @ (self.span.conj().T @ new))[0]
        terms = self.problem.terms
        if self.problem.is_definite:
            sources = (self._duals[: self.count].T @ new.conj()).conj()
        else:
            vectors = self.vectors(new)
            sources = np.hstack([term(vectors) for term in terms])
        images = self.include(self.problem.solve(sources))
        self.span = np.hstack([self.span, self.padded(new)])
        self.images = np.concatenate([self.images, np.split(images, len(terms), axis=1)], axis=2)
        return int(new.shape[1])

    def projected(self, f: Array) -> tuple[Array, Array]:
        """I + Σ δₜ Vᴴ P⁻¹ Bₜ V, and Σ δₜ P⁻¹ Bₜ V, at each frequency."""
        changes = self.problem.changes(f)
        within = np.tensordot(changes, self.span.conj().T @ self.images, 1)
        return np.eye(self.span.shape[1]) + within, np.tensordot(changes, self.images, 1)

    def residuals(self, f: Array, sources: Array) -> Array:
        """Those of the projected solutions, for P⁻¹ b = `sources`, shaped (f, basis, sources)."""
        sources, (matrices, images) = self.padded(sources), self.projected(f)
        inside = (self.span.conj().T @ sources)[None]
        solutions = np.linalg.solve(matrices, inside) if inside.size else inside
        return np.asarray(sources - self.span @ solutions - images @ solutions)
