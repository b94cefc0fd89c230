"""A kind of tile, reduced to its border and a few functions inside, around one frequency.

With T(f) = P + Σₜ δₜ(f) Bₜ, the field in a tile is Φ u + X y. Here u holds the unknowns on its
border, Φ continues them inward so that P Φ u = 0 there, and X spans the tile's lowest resonances
(Craig and Bampton). All is complex symmetric, so the test functions are the same, unconjugated.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.engines.direct.elimination import Elimination
from pcphot.engines.direct.frontal import Frontal
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab_device.tiles import TileKind

# Φᵀ B Φ is the slope of the Schur complement, taken over this δ. That saves forming Φ.
STEP = 1e-5
# Steps of inverse iteration that turn random borders into the lowest resonances.
SMOOTHINGS = 2
# A direction that is this much shorter than the longest is round-off.
NEGLIGIBLE = 1e-7
# A true Ritz value is no larger than the gain of its vector. One so many times larger is false.
FALSE_GAIN = 1.5
AT_REST = np.zeros(2)


class ReducedMatrices(NamedTuple):
    """P and each Bₜ on the border's unknowns and then the y; and X."""

    at_shift: Array
    terms: list[Array]
    inside: Array


class ReducedTile:
    """The factors of a kind of tile, and what follows from them.

    Args:
        kind: The tile.
        at_shift: The weights of P.
        terms: Those of each Bₜ.

    Attributes:
        loads: Sources inside the tile, as columns. X also spans their own fields.
    """

    def __init__(self, kind: TileKind, at_shift: Array, terms: Sequence[Array]) -> None:
        self.kind, self._at_shift, self._terms = kind, at_shift, terms
        self.loads: list[Array] = []

    def operator(self, weights: Array) -> Operator:
        return SlabForm(self.kind.space, weights).at(AT_REST)

    @cached_property
    def elimination(self) -> Elimination:
        space = self.kind.space
        unknowns, signs = [e.unknowns for e in space.elements], [e.signs for e in space.elements]
        # The frame's stretch has a direction, so its cells are no copies of turned ones.
        is_framed = space.plane.mesh.in_frame[self.kind.copies[0].cells].any()  # type: ignore[attr-defined]
        kinds = None if is_framed else space.kinds
        return Elimination(unknowns, space.size, self.kind.border, kinds, signs)

    def _factored(self, weights: Array) -> Frontal:
        form = SlabForm(self.kind.space, weights)

        def matrix(number: int) -> Array:
            values = form.element_matrix(number)
            return values if values.imag.any() else values.real

        return Frontal(self.elimination, matrix, "symmetric")

    @cached_property
    def factors(self) -> Frontal:
        return self._factored(self._at_shift)

    def forget(self) -> None:
        """Frees the factors, which are made again when they are needed."""
        self.__dict__.pop("factors", None)

    def solve_inside(self, sources: Array) -> Array:
        """P⁻¹ with the border held at zero."""
        return self.factors.solve(sources, np.zeros_like)

    def continued(self, border: Array) -> Array:
        """Φ u."""
        nothing = np.zeros((self.kind.space.size, border.shape[1]))
        return self.factors.solve(nothing, lambda _: border)

    def condensed(self, sources: Array) -> Array:
        """Φᵀ `sources`."""
        elimination = self.elimination
        work = np.ascontiguousarray(sources[elimination.order], complex)
        return self.factors.forward(work)[elimination.eliminated :]

    def matrices(self, count: int) -> ReducedMatrices:
        """With at most `count` functions inside."""
        terms, schur = [self.operator(term) for term in self._terms], self.factors.schur
        generator = np.random.default_rng(0)
        X = self.continued(generator.standard_normal((len(schur), count)))
        for _ in range(SMOOTHINGS):
            mixed = np.sum([term(X) * generator.uniform(1, 2, X.shape[1]) for term in terms], 0)
            X = self.solve_inside(mixed)
            squares, axes = np.linalg.eigh(X.conj().T @ X)
            kept = squares > NEGLIGIBLE**2 * squares.max(initial=0)
            X = X @ (axes[:, kept] / np.sqrt(squares[kept]))
        X = self._without_false_resonances(X, lambda x: np.sum([term(x) for term in terms], 0))
        if self.loads:
            near = self.solve_inside(np.hstack(self.loads))
            X = np.hstack([X, near, *(self.solve_inside(term(near)) for term in terms)])
            directions, lengths, _ = np.linalg.svd(
                X / np.linalg.norm(X, axis=0).clip(1e-300), False
            )
            X = directions[:, lengths > NEGLIGIBLE]
        reduced = []
        for weights, term in zip(self._terms, terms, strict=True):
            slope = (self._factored(self._at_shift + STEP * weights).schur - schur) / STEP
            coupling = self.condensed(image := term(X))
            reduced.append(np.block([[slope, coupling], [coupling.T, X.T @ image]]))
        apart = np.zeros((len(schur), X.shape[1]))
        inner = X.T @ self.operator(self._at_shift)(X)
        return ReducedMatrices(np.block([[schur, apart], [apart.T, inner]]), reduced, X)

    def _without_false_resonances(self, X: Array, B: Operator) -> Array:
        """X in a basis of its Ritz vectors, less those that resonate where the tile does not.

        A symmetric projection is not bounded as a Hermitian one is. A vector that has not converged
        may have any Ritz value θ of P⁻¹B, and a large one would be a mode that is not there.
        """
        image = B(X)
        theta, ritz = np.linalg.eig(
            np.linalg.solve(X.T @ self.operator(self._at_shift)(X), X.T @ image)
        )
        gains = np.linalg.norm(self.solve_inside(image) @ ritz, axis=0) / np.linalg.norm(
            X @ ritz, axis=0
        )
        return np.asarray(X @ ritz[:, abs(theta) < FALSE_GAIN * gains])
