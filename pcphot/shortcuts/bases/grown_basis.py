"""One real basis for all wave vectors, grown by Davidson's corrections as the sweep goes.

On the mesh of a finely sampled medium, a full search for each snapshot would cost too much. Here
nothing is searched twice: where the basis falls short, the preconditioned residuals E⁻¹ T(f, k) u
join it, and the energy E at k = 0 is factored once. In a lossless, reciprocal crystal conj(u) is a
mode at −k, so the real and imaginary parts can join apart, and all the work is real.
"""

from __future__ import annotations

import logging
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.operators import Operator
from pcphot.fem.space import Space
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.shortcuts.base import DeclinedError
from pcphot.shortcuts.bases.coarse_count import CoarseCounter
from pcphot.shortcuts.bases.reduced_basis import SketchedBasis
from pcphot.shortcuts.reduction import BlochProblems, Reduction, UnformedBasis, booked
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.search.modes import NEIGHBOUR_SHARE, Modes
from pcphot.solvers.search.targets import Target

log = logging.getLogger(__name__)

# A band diagram at 1e-4 takes about 15 real vectors for each mode, and one at 1e-8 twice that.
VECTORS_PER_MODE, LARGEST_BASIS = 60, 1200
# Besides them it holds as many real numbers for each unknown, in its probes.
PROBE_NUMBERS = 600
MEMORY_SHARE = 0.3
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


class GrownBasis(Reduction):
    """For a definite, reciprocal problem on one rank. It counts at the mesh's lowest degrees."""

    name, is_costly = "the grown basis", True

    def __init__(self, problems: BlochProblems) -> None:
        self._problems = problems
        self._basis: _RealBasis | None = None

    @staticmethod
    def pays(problems: BlochProblems) -> bool:
        capacity = _capacity(problems)
        needed = 8 * problems.discretisation.unknowns * (capacity + PROBE_NUMBERS)
        fits = capacity <= LARGEST_BASIS and needed < MEMORY_SHARE * problems.memory
        return fits and problems.fine and problems.split.definite and problems.split.reciprocal

    @cached_property
    def _counters(self) -> list[Counter]:
        """Each degree is asked twice, since the first dispute is mostly the basis' fault."""
        mesh, split = self._problems.discretisation.space.mesh, self._problems.split
        lowest, second = CoarseCounter(Space(mesh, 1), split), ScalarCounter(Space(mesh, 2), split)
        return [lowest, lowest, second, second]

    def answer(self, k: Array, tolerance: float) -> tuple[Modes, Ledger]:
        if self._basis is None:
            self._basis = _RealBasis(self._problems, self._problems.target(k))
        basis, disputes = self._basis, 0
        for _ in range(MOST_ROUNDS):
            found = basis.modes(k, tolerance, self._counters[disputes])
            if not found.failure:
                return booked(found, tolerance)
            to_box = found.box.depth(found.f) / found.box.right
            allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * np.minimum(found.distance, to_box))
            # The pairs just outside the box decide where its side lies, so they improve too.
            chosen = (found.errors > CORRECTED_SHARE * allowed) | ~found.counted
            corrections = basis.corrections(k, found[chosen], allowed[chosen])
            if (found.errors <= allowed / 2).all():
                disputes += 1
                corrections = np.hstack([corrections, basis.seeds(2)])
            if disputes == len(self._counters) or not basis.add(corrections, NEGLIGIBLE):
                break
        raise DeclinedError(found.failure)


def _capacity(problems: BlochProblems) -> int:
    return VECTORS_PER_MODE * (problems.expected + 2)


class _RealBasis(SketchedBasis):
    """It starts from the constant, and from smooth random vectors."""

    def __init__(self, problems: BlochProblems, target: Target) -> None:
        super().__init__(problems, target)
        self._space, self._generator = problems.discretisation.space, np.random.default_rng(0)
        self._real = np.empty((_capacity(problems), self._space.size))
        self._probes = np.vstack([self._probes.real, self._probes.imag])
        # An operator is imaginary if it is odd in k.
        self._units = np.where(np.isin(self._powers, (1, 2)), 1j, 1)
        constant = self._space.admissible(np.ones((self._space.size, 1)))
        seeds = self.seeds(SEEDS_PER_MODE * (problems.expected + 2))
        self.add(np.hstack([constant, seeds]), INDEPENDENT)

    @property
    def vectors(self) -> UnformedBasis:  # type: ignore[override]
        """Multiplies complex coordinates without being copied to complex numbers."""
        real = self._real[: len(self)].T
        return UnformedBasis(
            lambda y: (real @ np.ascontiguousarray(y, complex).view(float)).view(complex)
        )

    def seeds(self, count: int) -> Array:
        block = self._generator.standard_normal((self._space.size, count))
        mass = self._operators[int(np.flatnonzero(self._terms == 1)[0])]
        for _ in range(SMOOTHINGS):
            block = _by_pairs(lambda pairs: self._energy.precondition(mass(pairs)), block)
            # Without this, all would turn toward the lowest mode.
            squares, directions = np.linalg.eigh(block.T @ block)
            block = block @ (directions / np.sqrt(squares.clip(INDEPENDENT**2 * squares[-1])))
        return block

    def corrections(self, k: Array, modes: Modes, allowed: Array) -> Array:
        """The real and imaginary parts of E⁻¹ T u, each pair scaled by how much it is needed."""
        weights = self._to_terms(k).T @ self._split.coefficients(modes.f)
        vectors = modes.vectors
        pieces = zip(self._operators, weights, strict=True)
        residuals = sum((w * B(vectors) for B, w in pieces if w.any()), np.zeros_like(vectors))
        corrections = self._energy.precondition(residuals)
        need = np.sqrt((modes.errors / allowed).clip(1, NEGLIGIBLE**-1))
        corrections *= need / np.linalg.norm(corrections, axis=0)
        return np.ascontiguousarray(corrections).view(float)

    def add(self, candidates: Array, negligible: float) -> bool:
        """Extend the basis by what is new in real columns. False if it is full or nothing is."""
        old, rows = len(self), np.ascontiguousarray(candidates.T)
        # The second pass removes the round-off of the first.
        for least in (negligible, INDEPENDENT):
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
