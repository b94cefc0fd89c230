"""A multifrontal solver on element matrices of any kind, with dense LAPACK fronts.

It leaves the Schur complement on a kept set. So a cell's inside can be eliminated once and then
serve every Bloch phase, or every copy of that cell, as an element of a second factorisation.
Pivots are chosen within a front only. The method is that of Duff and Reid, ACM TOMS 9, 302 (1983).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csr_array

from pcphot.arrays import Array
from pcphot.engines.direct.elimination import Elimination, Front, Part

MatrixKind = Literal["hermitian", "symmetric", "general"]

# Adding a block by slices costs as much as adding this many entries by their indices.
_ENTRIES_PER_SLICE = 250
# BLAS reaches its full speed on strips of so many rows.
_STRIP = 256


class _Step(NamedTuple):
    """A front's A₁₁⁻¹, A₁₁⁻¹ A₁₂ and A₂₁ A₁₁⁻¹. `summing` adds its copies onto `touched`."""

    front: Front
    inverse: Array
    upper: Array
    lower: Array
    touched: Array
    summing: csr_array


class Frontal:
    """The factors of A = Σ element matrices, apart from its kept unknowns.

    Args:
        elimination: The elements' unknowns, and the order of the work.
        matrix: Returns an element's matrix. Real matrices are factored in real arithmetic.
        structure: "hermitian" and "symmetric" store half as much as "general".
        count_only: Keeps no factors, and counts the negative eigenvalues of a Hermitian A.
        rough: Saves a third of the work, but loses digits where the fronts are ill-conditioned.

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
        rough: bool = False,
    ) -> None:
        self._rough = rough
        self.elimination, self.negative, self.log_determinant = elimination, 0, 0j
        self._steps: list[_Step] = []
        fronts, waiting = elimination.fronts, dict[int, Array]()
        uses = Counter(p.number for front in fronts for p in front.parts if not p.is_element)
        for number, front in enumerate(fronts):
            given = [matrix(p.number) if p.is_element else waiting[p.number] for p in front.parts]
            whole = _summed(front.pivot_count + len(front.rest), front.parts, given)
            del given
            for part in (part for part in front.parts if not part.is_element):
                uses[part.number] -= 1
                if not uses[part.number]:
                    del waiting[part.number]
            waiting[number] = self._eliminated(front, whole, None if count_only else structure)
        self.schur = waiting[len(fronts) - 1]
        self._is_real = not any(np.iscomplexobj(step.inverse) for step in self._steps)

    def _eliminated(self, front: Front, whole: Array, structure: MatrixKind | None) -> Array:
        """The Schur complement on a front's rest. Without a structure, it only counts."""
        size, copies = front.pivot_count, front.rest.shape[1]
        if not size:
            return whole
        block, right, below = whole[:size, :size], whole[:size, size:], whole[size:, :size]
        inverse, logarithm = _inverted(block)
        self.log_determinant += copies * logarithm
        upper = inverse @ right
        # A product with an inverse is not backward stable. One correction makes it so.
        if not self._rough:
            upper += inverse @ (right - block @ upper)
        if structure is None:
            self.negative += copies * negative_eigenvalues(block)
        else:
            lower = below @ inverse if structure == "general" else upper.T
            lower = lower.conj() if structure == "hermitian" else lower
            touched, rows = np.unique(front.rest.ravel(), return_inverse=True)
            entries = front.signs.ravel(), (rows, np.arange(len(rows)))
            summing = csr_array(entries, shape=(len(touched), len(rows)))
            self._steps.append(_Step(front, inverse, upper, lower, touched, summing))
        update = _symmetric_product(below, upper) if structure == "symmetric" else below @ upper
        return np.asarray(np.subtract(whole[size:, size:], update, out=update))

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
        values *= self.elimination.flips[:, None]
        for front, inverse, _, lower, touched, summing in self._steps:
            # BLAS is faster on the transposed product, since `lower` is mostly a transposed view.
            update = (values[front.pivots].reshape(len(inverse), -1).T @ lower.T).T
            values[touched] = values.take(touched, 0) - summing @ update.reshape(
                -1, values.shape[1]
            )
        return work

    def backward(self, work: Array) -> Array:
        """Completes the result of `forward` in place, once its kept rows hold the solution."""
        values = work.view(float) if self._is_real else work
        for front, inverse, upper, *_ in reversed(self._steps):
            pivots = values[front.pivots].reshape(len(inverse), -1)
            rest = values.take(front.rest, 0)
            rest *= front.signs[..., None]
            pivots[...] = inverse @ pivots - upper @ rest.reshape(len(rest), pivots.shape[1])
        values *= self.elimination.flips[:, None]
        return work


def negative_eigenvalues(matrix: Array) -> int:
    """How many a Hermitian matrix has, by Sylvester's law and Bunch and Kaufman's LDLᴴ."""
    if not len(matrix):
        return 0
    (factor,) = get_lapack_funcs(["hetrf" if np.iscomplexobj(matrix) else "sytrf"], [matrix])
    factors, pivots, _ = factor(matrix.T, lower=True, lwork=64 * len(matrix))
    # Each 2 × 2 pivot has one eigenvalue of each sign.
    return int((factors.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def _symmetric_product(left: Array, right: Array) -> Array:
    """left @ right, which is known to be symmetric, with little more than half the work."""
    size = len(left)
    if size < 2 * _STRIP:
        return np.asarray(left @ right)
    product = np.empty((size, size), np.result_type(left, right))
    for start in range(0, size, _STRIP):
        rows = slice(start, start + _STRIP)
        product[rows, start:] = left[rows] @ right[:, start:]
        product[rows.stop :, rows] = product[rows, rows.stop :].T
    return product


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


def _summed(size: int, parts: list[Part], matrices: list[Array]) -> Array:
    """A front's matrix, from those of its parts."""
    front = np.zeros((size, size), np.result_type(float, *{part.dtype for part in matrices}))
    for (_, _, places, signs), part in zip(parts, matrices, strict=True):
        if (signs < 0).any():
            part = part * signs
            part *= signs[:, None]
        breaks = np.flatnonzero(np.diff(places) != 1) + 1
        if (len(breaks) + 1) ** 2 * _ENTRIES_PER_SLICE > part.size:
            front.ravel()[(places[:, None] * size + places).ravel()] += part.ravel()
            continue
        runs = [
            (slice(start, stop), slice(places[start], places[stop - 1] + 1))
            for start, stop in pairwise([0, *breaks.tolist(), len(places)])
        ]
        for rows, into_rows in runs:
            for columns, into_columns in runs:
                front[into_rows, into_columns] += part[rows, columns]
    return front
