"""LU factorisation with each cell's interior eliminated first, by dense batched algebra."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pcphot.arrays import Array
from pcphot.fem.assembly import CellMatrices

# Up to this many unknowns on the cells' edges, dense LU beats sparse LU.
DENSE_LIMIT = 260


def times(matrices: Array, vectors: Array) -> Array:
    """matrices @ vectors for complex vectors, at half the cost where the matrices are real."""
    if np.iscomplexobj(matrices):
        return matrices @ vectors
    return (matrices @ np.ascontiguousarray(vectors).view(float)).view(complex)


def summation(index: Array, size: int) -> sparse.csr_array:
    """The matrix that adds entry n of a vector into entry index[n]."""
    places = np.arange(index.size + 1)
    return sparse.csc_array(
        (np.ones(index.size), index.ravel(), places), (size, index.size)
    ).tocsr()


class Skeleton:
    """The unknowns on the cells' edges, and the pattern of their Schur complement."""

    def __init__(self, matrices: CellMatrices) -> None:
        self.boundary = matrices.boundary
        self.interior = matrices.index[:, self.boundary :]
        on_edges = matrices.index[:, : self.boundary]
        self.unknowns, index = np.unique(on_edges, return_inverse=True)
        self.index, self.size = index.reshape(on_edges.shape), len(self.unknowns)
        self.sum = summation(self.index, self.size)
        self.dense = self.size <= DENSE_LIMIT
        places = (self.index[:, None, :] * self.size + self.index[:, :, None]).ravel()
        if self.dense:
            self._entries = summation(places, self.size**2)
        else:
            occupied, slot = np.unique(places, return_inverse=True)
            self._entries = summation(slot, len(occupied))
            starts = np.searchsorted(occupied, self.size * np.arange(self.size + 1))
            self._pattern = (occupied % self.size).astype(np.int32), starts.astype(np.int32)

    def assemble(self, cell_matrices: Array) -> Any:
        """The matrix on the skeleton: dense in column order, or compressed by columns."""
        entries = self._entries @ cell_matrices.ravel()
        if self.dense:
            return entries.reshape(self.size, self.size).T
        return sparse.csc_array((entries, *self._pattern), (self.size, self.size))


def _sparse_lu(matrix: sparse.csc_array, pivot_threshold: float) -> Any:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=pivot_threshold, options=options)


class Condensed:
    """One operator, given by its cell matrices, reduced to the skeleton."""

    def __init__(self, skeleton: Skeleton, cell_matrices: Array) -> None:
        self._skeleton, self._matrices = skeleton, cell_matrices
        cut = skeleton.boundary
        self._inner = cell_matrices[:, cut:, cut:]

    def _schur(self, lift: Array) -> Any:
        cut = self._skeleton.boundary
        outer, coupling = self._matrices[:, :cut, :cut], self._matrices[:, :cut, cut:]
        return self._skeleton.assemble(outer - coupling @ lift)

    @cached_property
    def _schur_alone(self) -> Any:
        cut = self._skeleton.boundary
        return self._schur(np.linalg.solve(self._inner, self._matrices[:, cut:, :cut]))

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array, Any]:
        cut = self._skeleton.boundary
        inverse = np.linalg.inv(self._inner)
        lift = inverse @ self._matrices[:, cut:, :cut]
        schur = self._schur(lift).astype(complex)
        coupling = self._matrices[:, :cut, cut:].copy()
        del self._matrices, self._inner
        if not self._skeleton.dense:
            return inverse, lift, coupling, _sparse_lu(schur, 0.01).solve
        lu = linalg.lu_factor(schur, overwrite_a=True, check_finite=False)
        return inverse, lift, coupling, lambda b: linalg.lu_solve(lu, b, check_finite=False)

    def solve(self, right_sides: Array) -> Array:
        """The solutions for a block of right sides."""
        skeleton, (inverse, lift, coupling, solve_skeleton) = self._skeleton, self._factors
        inner = times(inverse, right_sides[skeleton.interior])
        from_inner = times(coupling, inner).reshape(skeleton.index.size, -1)
        outer = solve_skeleton(right_sides[skeleton.unknowns] - skeleton.sum @ from_inner)
        solutions = np.empty(right_sides.shape, complex)
        solutions[skeleton.unknowns] = outer
        solutions[skeleton.interior] = inner - times(lift, outer[skeleton.index])
        return solutions

    def log_determinant(self) -> complex:
        """log det, with its imaginary part known up to multiples of 2π."""
        signs, logs = np.linalg.slogdet(self._inner)
        total = logs.sum() + 1j * np.angle(signs).sum()
        if self._skeleton.dense:
            sign, log = np.linalg.slogdet(self._schur_alone)
            return complex(total + log + 1j * np.angle(sign))
        lu = _sparse_lu(self._schur_alone, 0.01)
        swaps = _transpositions(np.argsort(lu.perm_r)[lu.perm_c])
        return complex(total + np.log(lu.U.diagonal().astype(complex)).sum() + 1j * np.pi * swaps)

    def negative_eigenvalues(self) -> int:
        """The inertia of a Hermitian operator: its cell interiors' plus its Schur complement's."""
        # Scaling to a unit diagonal keeps the signs of tiny cells' eigenvalues clear of round-off.
        scale = 1 / np.sqrt(abs(np.einsum("cii->ci", self._inner)) + 1e-300)
        inner = _negatives_in_batch(self._inner * scale[:, :, None] * scale[:, None, :])
        if self._skeleton.dense:
            return inner + _negatives_by_pivoting(self._schur_alone)
        lu = _sparse_lu(self._schur_alone, 0.0)
        if (lu.perm_r != lu.perm_c).any():
            raise np.linalg.LinAlgError("a zero pivot hides the inertia")
        return inner + int((lu.U.diagonal().real < 0).sum())


def _negatives_in_batch(matrices: Array) -> int:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if matrices.shape[1] < 8:
            return int((np.linalg.eigvalsh(matrices) < 0).sum())
        return sum(map(_negatives_by_pivoting, matrices))
    return 0


def _negatives_by_pivoting(matrix: Array) -> int:
    """By Bunch and Kaufman's LDLᴴ, where each 2 × 2 pivot has one negative eigenvalue."""
    factors, pivots, _ = linalg.lapack.zhetrf(matrix, lwork=64 * len(matrix))
    return int((factors.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)


def _transpositions(permutation: Array) -> int:
    """The number of swaps that make a permutation: its length less its cycles."""
    least, step = np.arange(len(permutation)), permutation
    for _ in range(len(permutation).bit_length()):
        least, step = np.minimum(least, least[step]), step[step]
    return int((least != np.arange(len(permutation))).sum())
