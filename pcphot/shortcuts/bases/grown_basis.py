"""One real basis for all wave vectors, grown by Davidson's corrections as the sweep goes.

On a mesh of very many cells, a full search at each sample of a `ReducedBasis` costs too much. Here
nothing is searched twice: where the basis falls short, the preconditioned residuals E⁻¹ T(f, k) u
join it, and the energy E at k = 0 is factored once. In a lossless, reciprocal crystal conj(u) is a
mode at −k, so the real and imaginary parts can join apart, and all the work is real.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.engines.base import Discretisation
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.bases.reduced_basis import ReducedBasis
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.search.modes import NEIGHBOUR_SHARE, Modes
from pcphot.solvers.search.targets import Target

log = logging.getLogger(__name__)

# The basis starts from so many random vectors for each mode, after so many inverse iterations.
SEEDS_PER_MODE, SMOOTHINGS = 2, 2
# When the basis grows, every mode above this share of its allowed error is corrected.
CORRECTED_SHARE = 0.3
# Corrections whose new part is below this share of the largest one's are left for a later round.
NEGLIGIBLE = 0.03
# A smaller new part is lost in the round-off of its Gram matrix.
INDEPENDENT = 1e-6
# A round gains about a digit, so these are enough for any tolerance unless something is wrong.
MOST_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class _RealMatrix:
    """Multiplies complex coordinates without being copied to complex numbers."""

    matrix: Array

    def __matmul__(self, coordinates: Array) -> Array:
        return (self.matrix @ np.ascontiguousarray(coordinates, complex).view(float)).view(complex)


class GrownBasis(ReducedBasis):
    """For a definite, reciprocal problem on one rank. It holds at most `capacity` vectors."""

    def __init__(
        self,
        discretisation: Discretisation,
        split: SplitForm,
        target: Target,
        corner_factors: Array,
        capacity: int,
    ) -> None:
        super().__init__(discretisation, split, target, corner_factors, fine=True)
        self._space, self._generator = discretisation.space, np.random.default_rng(0)
        self._real = np.empty((capacity, self._space.size))
        self._probes = np.vstack([self._probes.real, self._probes.imag])
        # A piece is imaginary if it is odd in k.
        self._units = np.where(np.isin(self._factors, (1, 2)), 1j, 1)

    @property
    def vectors(self) -> _RealMatrix:  # type: ignore[override]
        return _RealMatrix(self._real[: len(self)].T)

    def grown_modes(
        self, k: Array, target: Target, tolerance: float, counters: Sequence[Counter], modes: int
    ) -> Modes | None:
        """The modes, of which about so many are expected; None if the basis cannot hold them.

        `counters` are ever finer. The next is asked when growth has not met the last one's count.
        """
        if not len(self):
            constant = self._space.admissible(np.ones((self._space.size, 1)))
            self._add(np.hstack([constant, self._seeds(SEEDS_PER_MODE * (modes + 2))]), INDEPENDENT)
        disputes = 0
        for _ in range(MOST_ROUNDS):
            found = self._modes(k, target, tolerance, counters[disputes], None, self.matrices)
            if not found.failure:
                return found
            to_box = found.box.depth(found.f) / found.box.right
            allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * np.minimum(found.distance, to_box))
            # The pairs just outside the box decide where its side lies, so they improve too.
            chosen = (found.errors > CORRECTED_SHARE * allowed) | ~found.counted
            corrections = self._corrections(k, found[chosen], allowed[chosen])
            if (found.errors <= allowed / 2).all():
                disputes += 1
                corrections = np.hstack([corrections, self._seeds(2)])
            if disputes == len(counters) or not self._add(corrections, NEGLIGIBLE):
                break
        return None

    def _seeds(self, count: int) -> Array:
        block = self._generator.standard_normal((self._space.size, count))
        mass = self._operators[int(np.flatnonzero(self._terms == 1)[0])]
        for _ in range(SMOOTHINGS):
            block = _by_pairs(lambda pairs: self._energy.precondition(mass(pairs)), block)
            # Without this, all would turn toward the lowest mode.
            squares, directions = np.linalg.eigh(block.T @ block)
            block = block @ (directions / np.sqrt(squares.clip(INDEPENDENT**2 * squares[-1])))
        return block

    def _corrections(self, k: Array, modes: Modes, allowed: Array) -> Array:
        """The real and imaginary parts of E⁻¹ T u, each pair scaled by how much it is needed."""
        weights = self._to_terms(k).T @ self._split.coefficients(modes.f)
        vectors = modes.vectors
        pieces = zip(self._operators, weights, strict=True)
        residuals = sum((w * B(vectors) for B, w in pieces if w.any()), np.zeros_like(vectors))
        corrections = self._energy.precondition(residuals)
        need = np.sqrt((modes.errors / allowed).clip(1, NEGLIGIBLE**-1))
        corrections *= need / np.linalg.norm(corrections, axis=0)
        return np.ascontiguousarray(corrections).view(float)

    def _add(self, candidates: Array, negligible: float) -> bool:
        """Extend the basis by what is new in real columns. False if it is full or nothing is."""
        old, rows = len(self), np.ascontiguousarray(candidates.T)
        for least in (
            negligible,
            INDEPENDENT,
        ):  # The second pass removes the round-off of the first.
            rows = rows - rows @ self._real[:old].T @ self._real[:old]
            squares, directions = np.linalg.eigh(rows @ rows.T)
            kept = squares > least**2 * squares[-1]
            rows = (directions[:, kept] / np.sqrt(squares[kept])).T @ rows
        total, new = old + len(rows), np.ascontiguousarray(rows.T)
        if not old < total <= len(self._real):
            return False
        self._real[old:total] = rows
        matrices = np.pad(self.matrices, ((0, 0), (0, len(rows)), (0, len(rows))))
        for matrix, B, unit in zip(matrices, self._operators, self._units, strict=True):
            matrix[:, old:] = unit * (self._real[:total] @ _by_pairs(B, new, unit))
            matrix[old:, :old] = matrix[:old, old:].conj().T
            matrix[old:, old:] = (matrix[old:, old:] + matrix[old:, old:].conj().T) / 2
        real, imaginary = np.split(self._probes @ new, 2)
        self.matrices, self._sketch = matrices, np.hstack([self._sketch, real + 1j * imaginary])
        log.info("the basis has grown to %d real vectors", total)
        return True


def _by_pairs(operator: Operator, block: Array, unit: complex = 1) -> Array:
    """The real `operator` / `unit` on real columns, two to each complex vector."""
    count = block.shape[1]
    even = np.pad(block, ((0, 0), (0, 1))) if count % 2 else np.ascontiguousarray(block)
    images = operator(even.view(complex))
    return np.ascontiguousarray(images if unit == 1 else images / unit).view(float)[:, :count]
