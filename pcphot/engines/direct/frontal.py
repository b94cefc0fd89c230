"""A multifrontal solver on element matrices of any kind, with dense LAPACK fronts.

It leaves the Schur complement on a kept set. So a cell's inside can be eliminated once and then
serve every Bloch phase, or every copy of that cell, as an element of a second factorisation.
Pivots are chosen within a front only. The method is that of Duff and Reid, ACM TOMS 9, 302 (1983).
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import get_lapack_funcs

from pcphot.arrays import Array
from pcphot.engines.direct.elimination import Elimination

MatrixKind = Literal["hermitian", "symmetric", "general"]

# Adding a block by slices costs as much as adding this many entries by their indices.
_ENTRIES_PER_SLICE = 250


class Frontal:
    """The factors of A = Σ element matrices, apart from its kept unknowns.

    Args:
        elimination: The elements' unknowns, and the order of the work.
        matrix: Returns an element's matrix. Real matrices are factored in real arithmetic.
        structure: "hermitian" and "symmetric" store half as much as "general".
        count_only: Keeps no factors, and counts the negative eigenvalues of a Hermitian A instead.

    Attributes:
        schur: The Schur complement on the kept unknowns.
        negative: With `count_only`, the negative eigenvalues of the eliminated block.
        log_determinant: That of the eliminated block, up to a multiple of 2πi.

    Raises:
        LinAlgError: If a front is singular.
    """

    def __init__(
        self,
        elimination: Elimination,
        matrix: Callable[[int], Array],
        structure: MatrixKind = "general",
        count_only: bool = False,
    ) -> None:
        self.elimination, self.negative, self.log_determinant = elimination, 0, 0j
        self._steps: list[tuple[slice, Array, Array, Array, Array]] = []
        waiting: dict[int, tuple[Array, Array]] = {}
        for number, (elements, children, pivots, rest) in enumerate(elimination.fronts):
            parts = [waiting.pop(child) for child in children]
            parts += [(elimination.position[elimination.elements[n]], matrix(n)) for n in elements]
            front = _summed(np.append(np.arange(pivots.start, pivots.stop), rest), parts)
            del parts
            if size := pivots.stop - pivots.start:
                block, right, below = front[:size, :size], front[:size, size:], front[size:, :size]
                inverse, logarithm = _inverted(block)
                self.log_determinant += logarithm
                upper = inverse @ right
                # A product with an inverse is not backward stable. One correction makes it so.
                upper += inverse @ (right - block @ upper)
                update = below @ upper
                front = np.subtract(front[size:, size:], update, out=update)
                if count_only:
                    self.negative += negative_eigenvalues(block)
                elif structure == "general":
                    self._steps.append((pivots, rest, inverse, upper, below @ inverse))
                else:
                    lower = upper.conj().T if structure == "hermitian" else upper.T
                    self._steps.append((pivots, rest, inverse, upper, lower))
            waiting[number] = rest, front
        self.schur = front
        self._is_real = not any(np.iscomplexobj(step[2]) for step in self._steps)

    def solve(self, sources: Array, on_kept: Callable[[Array], Array] | None = None) -> Array:
        """A⁻¹ `sources`, for complex columns. Unknowns that are in no element come out as 0.

        Args:
            sources: One column for each right side.
            on_kept: Returns the kept unknowns, given the right sides of the Schur complement.
        """
        order, first = self.elimination.order, self.elimination.eliminated
        work = self.forward(np.ascontiguousarray(sources[order], complex))
        if first < len(work):
            kept = work[first:]
            work[first:] = on_kept(kept) if on_kept else np.linalg.solve(self.schur, kept)
        solutions = np.zeros(sources.shape, complex)
        solutions[order] = self.backward(work)
        return solutions

    def forward(self, work: Array) -> Array:
        """Condenses complex sources, in the order of elimination, onto the kept rows. In place."""
        values = work.view(float) if self._is_real else work
        for pivots, rest, _, _, lower in self._steps:
            values[rest] = values.take(rest, 0) - lower @ values[pivots]
        return work

    def backward(self, work: Array) -> Array:
        """Completes the result of `forward` in place, once its kept rows hold the solution."""
        values = work.view(float) if self._is_real else work
        for pivots, rest, inverse, upper, _ in reversed(self._steps):
            values[pivots] = inverse @ values[pivots] - upper @ values.take(rest, 0)
        return work


def negative_eigenvalues(matrix: Array) -> int:
    """How many a Hermitian matrix has, by Sylvester's law and Bunch and Kaufman's LDLᴴ."""
    if not len(matrix):
        return 0
    (factor,) = get_lapack_funcs(["hetrf" if np.iscomplexobj(matrix) else "sytrf"], [matrix])
    factors, pivots, _ = factor(matrix.T, lower=True, lwork=64 * len(matrix))
    # Each 2 × 2 pivot has one eigenvalue of each sign.
    return int((factors.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def _inverted(block: Array) -> tuple[Array, complex]:
    """The inverse and the logarithm of the determinant."""
    getrf, getri = get_lapack_funcs(["getrf", "getri"], [block])
    scale = abs(block).max(axis=1) ** -0.5
    factors, pivots, status = getrf((block * scale * scale[:, None]).T, overwrite_a=True)
    if status:
        raise np.linalg.LinAlgError("a front of the factorisation is singular")
    swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
    logarithm = np.log(factors.diagonal() / scale**2 + 0j).sum() + 1j * np.pi * swaps
    inverse = getri(factors, pivots, lwork=64 * len(block), overwrite_lu=True)[0].T
    return inverse * scale * scale[:, None], logarithm


def _summed(unknowns: Array, parts: list[tuple[Array, Array]]) -> Array:
    """The sum of matrices, each given with its unknowns, on the ascending `unknowns`."""
    size = len(unknowns)
    front = np.zeros((size, size), np.result_type(float, *{part.dtype for _, part in parts}))
    for own, part in parts:
        places = np.searchsorted(unknowns, own)
        breaks = np.flatnonzero(np.diff(places) != 1) + 1
        if (len(breaks) + 1) ** 2 * _ENTRIES_PER_SLICE > part.size:
            front.ravel()[(places[:, None] * size + places).ravel()] += part.ravel()
            continue
        runs = [
            (slice(start, stop), slice(places[start], places[stop - 1] + 1))
            for start, stop in pairwise([0, *breaks.tolist(), len(own)])
        ]
        for rows, into_rows in runs:
            for columns, into_columns in runs:
                front[into_rows, into_columns] += part[rows, columns]
    return front
