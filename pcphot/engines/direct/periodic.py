"""Inverses at every Bloch phase from one factorisation.

The cell is cut open: an unknown on its border gets a copy for each lattice shift with which an
element sees it. All else is eliminated once. A wave vector then costs one dense factorisation on
the border.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from pcphot.arrays import Array
from pcphot.core.operators import Inverse
from pcphot.engines.direct.elimination import Elimination
from pcphot.engines.direct.frontal import Frontal, negative_eigenvalues


class OpenedCell:
    """Elements whose coefficients are exp(i k · shift) × an unknown.

    Args:
        elements: Each element's unknowns.
        shifts: For each element, the Cartesian lattice vector of each of its unknowns.
        size: The number of unknowns.
        kinds: As `Elimination` takes them.
        signs: The same.

    Attributes:
        elimination: For a `Frontal` of the elements' matrices, which hold no phase.
        border: The unknowns that have copies.
    """

    def __init__(
        self,
        elements: Sequence[Array],
        shifts: Sequence[Array],
        size: int,
        kinds: Sequence[int] | None = None,
        signs: Sequence[Array] | None = None,
    ) -> None:
        unknown, shift = np.concatenate(elements), np.concatenate(shifts) @ np.array([1, 1j])
        moved = shift != 0
        vectors, which = np.unique(shift[moved], return_inverse=True)
        keys, copy = np.unique(unknown[moved] + size * which, return_inverse=True)
        self.border = np.unique(keys % size)
        unmoved = np.intersect1d(self.border, unknown[~moved])
        unknown[moved] = size + copy
        kept = np.append(unmoved, size + np.arange(len(keys)))
        opened = np.split(unknown, np.cumsum([len(element) for element in elements])[:-1])
        self.size, self.elimination = (
            size,
            Elimination(opened, size + len(keys), kept, kinds, signs),
        )
        self._original = np.searchsorted(self.border, np.append(unmoved, keys % size))
        self._shifts = np.append(np.zeros(len(unmoved)), vectors[keys // size])

    @property
    def entries(self) -> int:
        """The numbers of a factorisation, and of the border's matrices at one wave vector."""
        return self.elimination.entries + 8 * len(self.border) * len(self._shifts)

    def spread(self, k: Array) -> csr_array:
        """The map from the border's unknowns to their copies."""
        phases = np.exp(1j * (self._shifts.real * k[0] + self._shifts.imag * k[1]))
        shape = len(phases), len(self.border)
        return csr_array((phases, self._original, np.arange(len(phases) + 1)), shape=shape)

    def closed(self, factors: Frontal, k: Array) -> Array:
        """The Schur complement on the border, at the Cartesian wave vector k."""
        spread, size = self.spread(k), len(self.border)
        if np.iscomplexobj(factors.schur):
            return np.asarray(spread.conj().T @ factors.schur @ spread)
        half = (spread.real.T @ factors.schur).T.astype(complex, order="C")
        half.imag = -(spread.imag.T @ factors.schur).T
        return np.asarray((spread.T @ half).T.reshape(size, size))

    def negative_eigenvalues(self, factors: Frontal, k: Array) -> int:
        """Those of the whole Hermitian matrix, from factors that were made with `count_only`."""
        return factors.negative + negative_eigenvalues(self.closed(factors, k))


class BlochInverse(Inverse):
    """The inverse of a matrix at the Cartesian wave vector k, from its cell's `factors`."""

    def __init__(self, cell: OpenedCell, factors: Frontal, k: Array) -> None:
        self._cell, self._factors, self._spread = cell, factors, cell.spread(k)
        self._gather = self._spread.conj().T.tocsr()
        self._border = lu_factor(cell.closed(factors, k), overwrite_a=True, check_finite=False)

    def solve(self, right_sides: Array, rtol: float = 0.0) -> Array:
        cell, first = self._cell, self._cell.elimination.eliminated
        sources, inside = right_sides.reshape(cell.size, -1), cell.elimination.order[:first]
        work = np.zeros((len(cell.elimination.order), sources.shape[1]), complex)
        work[:first] = sources.take(inside, 0)
        condensed = self._gather @ self._factors.forward(work)[first:] + sources[cell.border]
        solutions = np.zeros(sources.shape, complex)
        solutions[cell.border] = lu_solve(self._border, condensed, check_finite=False)
        work[first:] = self._spread @ solutions[cell.border]
        solutions[inside] = self._factors.backward(work)[:first]
        return solutions.reshape(right_sides.shape)

    def precondition(self, right_sides: Array) -> Array:
        return self.solve(right_sides)
