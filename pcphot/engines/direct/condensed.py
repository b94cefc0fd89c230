"""LU factorisation with each cell's interior eliminated first, by dense batched algebra."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.elements import times as times

if TYPE_CHECKING:
    from scipy import sparse

# Up to this many unknowns on the cells' edges, dense LU beats sparse LU.
DENSE_LIMIT = 260
# Sparse LU keeps the diagonal as its pivot, and so its ordering, down to this share of the column.
PIVOT_SHARE = 0.01
# SuperLU's supernodes and panels, in columns. A skeleton's edges are dense blocks already. Wider
# ones only fall out of the cache.
RELAXED, PANEL = 4, 4
# Smaller matrices than this are decomposed faster in one batch than they are factored one by one.
SMALLEST_PIVOTED = 8


def summation(index: Array, size: int) -> sparse.csc_array:
    """The matrix that adds entry n of a vector into entry index[n]."""
    from scipy import sparse

    places = np.arange(index.size + 1)
    return sparse.csc_array((np.ones(index.size), index.ravel(), places), (size, index.size))


class Skeleton:
    """The unknowns on the cells' edges, and the pattern of their Schur complement.

    `nodes` holds each cell's unknowns, of which the first `boundary` are shared.
    """

    def __init__(self, nodes: Array, boundary: int) -> None:
        self.boundary, self.interior, on_edges = boundary, nodes[:, boundary:], nodes[:, :boundary]
        self.unknowns, index = np.unique(on_edges, return_inverse=True)
        self.index, self.size = index.reshape(on_edges.shape), len(self.unknowns)
        self.sum = summation(self.index, self.size)
        self.dense = self.size <= DENSE_LIMIT
        places = (self.index[:, None, :] * self.size + self.index[:, :, None]).ravel()
        occupied, slot = np.unique(places, return_inverse=True)
        self._entries, self._occupied = summation(slot, len(occupied)), occupied
        if not self.dense:
            starts = np.searchsorted(occupied, self.size * np.arange(self.size + 1))
            self._pattern = (occupied % self.size).astype(np.int32), starts.astype(np.int32)

    def assemble(self, cell_matrices: Array, phases: Array | None = None) -> Any:
        """The sum of the cells' Dᴴ S D: dense in column order, or compressed by columns."""
        from scipy import sparse

        if phases is not None:
            cell_matrices = cell_matrices * (phases.conj()[:, :, None] * phases[:, None, :])
        entries = self._entries @ cell_matrices.ravel()
        if self.dense:
            matrix = np.zeros(self.size**2, entries.dtype)
            matrix[self._occupied] = entries
            return matrix.reshape(self.size, self.size).T
        return sparse.csc_array((entries, *self._pattern), (self.size, self.size))


def _sparse_lu(matrix: sparse.csc_array, pivot_threshold: float) -> Any:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", pivot_threshold, RELAXED, PANEL, options)


class Interiors:
    """One operator's cell matrices, with each cell's interior eliminated."""

    def __init__(self, cell_matrices: Array, boundary: int) -> None:
        self._matrices, self._cut = cell_matrices, boundary

    @property
    def inner(self) -> Array:
        return self._matrices[:, self._cut :, self._cut :]

    def _complement(self, lift: Array) -> Array:
        cut = self._cut
        return self._matrices[:, :cut, :cut] - self._matrices[:, :cut, cut:] @ lift

    def factors(self) -> tuple[Array, Array, Array, Array]:
        """The inner inverse, its product with the outer columns, the outer rows, and the rest."""
        cut, inverse = self._cut, np.linalg.inv(self.inner)
        lift = inverse @ self._matrices[:, cut:, :cut]
        return inverse, lift, self._matrices[:, :cut, cut:].copy(), self._complement(lift)

    def schur(self) -> Array:
        cut = self._cut
        return self._complement(np.linalg.solve(self.inner, self._matrices[:, cut:, :cut]))

    def log_determinant(self) -> complex:
        signs, logs = np.linalg.slogdet(self.inner)
        return complex(logs.sum() + 1j * np.angle(signs).sum())

    def negative_eigenvalues(self) -> int:
        # Scaling to a unit diagonal keeps the signs of tiny cells' eigenvalues clear of round-off.
        scale = 1 / np.sqrt(abs(np.einsum("cii->ci", self.inner)) + np.finfo(float).tiny)
        return _negatives_in_batch(self.inner * scale[:, :, None] * scale[:, None, :])


class Factored:
    """The inverse of the operator with the cell matrices Dᴴ K D.

    `factors` are those of K, and D is the diagonal of `phases`, or the identity.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        factors: tuple[Array, ...],
        solve_skeleton: Callable[[Array], Array],
        phases: Array | None = None,
    ) -> None:
        self._skeleton, self._solve_skeleton = skeleton, solve_skeleton
        self._inverse, self._lift, self._coupling, _ = factors
        self._phases = (
            None if phases is None else np.split(phases[..., None], [skeleton.boundary], 1)
        )

    def __call__(self, right_sides: Array) -> Array:
        """The solutions for a block of right sides."""
        skeleton = self._skeleton

        def turned(values: Array, part: int, back: bool = False) -> Array:
            if self._phases is not None:
                values *= self._phases[part].conj() if back else self._phases[part]
            return values

        inner = times(self._inverse, turned(right_sides[skeleton.interior], 1))
        from_inner = turned(times(self._coupling, inner), 0, back=True)
        outer = self._solve_skeleton(
            right_sides[skeleton.unknowns]
            - skeleton.sum @ from_inner.reshape(skeleton.index.size, -1)
        )
        inner -= times(self._lift, turned(outer[skeleton.index], 0))
        solutions = np.empty(right_sides.shape, complex)
        solutions[skeleton.unknowns] = outer
        solutions[skeleton.interior] = turned(inner, 1, back=True)
        return solutions


def direct_solver(matrix: Any) -> Callable[[Array], Array]:
    """The solver of a skeleton's matrix."""
    from scipy import linalg

    if not isinstance(matrix, np.ndarray):
        solve = _sparse_lu(matrix, PIVOT_SHARE).solve
        if np.iscomplexobj(matrix):
            return solve
        return lambda b: np.ascontiguousarray(solve(np.ascontiguousarray(b).view(float))).view(
            complex
        )
    matrix = matrix.astype(complex, copy=False)
    lu = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    return lambda right_sides: linalg.lu_solve(lu, right_sides, check_finite=False)


def log_determinant(matrix: Any) -> complex:
    """log det of a skeleton's matrix, with its imaginary part known up to multiples of 2π."""
    if isinstance(matrix, np.ndarray):
        sign, log = np.linalg.slogdet(matrix)
        return complex(log + 1j * np.angle(sign))
    lu = _sparse_lu(matrix, PIVOT_SHARE)
    swaps = _transpositions(np.argsort(lu.perm_r)[lu.perm_c])
    return complex(np.log(lu.U.diagonal().astype(complex)).sum() + 1j * np.pi * swaps)


def negative_eigenvalues(matrix: Any) -> int:
    """The inertia of a skeleton's Hermitian matrix."""
    if isinstance(matrix, np.ndarray):
        return _negatives_by_pivoting(matrix)
    lu = _sparse_lu(matrix, 0.0)
    if (lu.perm_r != lu.perm_c).any():
        raise np.linalg.LinAlgError("a zero pivot hides the inertia")
    return int((lu.U.diagonal().real < 0).sum())


def _negatives_in_batch(matrices: Array) -> int:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if matrices.shape[1] < SMALLEST_PIVOTED:
            return int((np.linalg.eigvalsh(matrices) < 0).sum())
        return sum(map(_negatives_by_pivoting, matrices))
    return 0


def _negatives_by_pivoting(matrix: Array) -> int:
    """By Bunch and Kaufman's LDLᴴ, where each 2 × 2 pivot has one negative eigenvalue."""
    from scipy.linalg import lapack

    factors, pivots, _ = lapack.zhetrf(matrix, lwork=64 * len(matrix))
    return int((factors.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def _transpositions(permutation: Array) -> int:
    """The number of swaps that make a permutation: its length less its cycles."""
    least, step = np.arange(len(permutation)), permutation
    for _ in range(len(permutation).bit_length()):
        least, step = np.minimum(least, least[step]), step[step]
    return int((least != np.arange(len(permutation))).sum())
