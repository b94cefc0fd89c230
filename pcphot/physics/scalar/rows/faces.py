"""The inverse of a row's condensed matrix K − iW, where the diagonal W lives on its faces."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.arrays import Array

# Up to this many unknowns dense LU beats sparse LU, given a right side for each one on a face.
DENSE_LIMIT = 500
# A real K + W has poles. Within this factor of one, it would cost more than two digits.
NEAR_A_POLE = 200
# Right sides are solved for in groups of at most this many entries.
ENTRIES_AT_ONCE = 4_000_000


class FaceInverse:
    """`on_faces` is the block of the inverse at the unknowns where `weights` is not zero.

    A real K is factored as K + W, for a quarter of the work, and Woodbury's identity corrects that.
    """

    on_faces: Array

    def __init__(self, matrix: Any, weights: Array) -> None:
        self.faces = np.flatnonzero(weights)
        self._size, self._correction = len(weights), None
        if not isinstance(matrix, np.ndarray) and len(weights) <= DENSE_LIMIT:
            matrix = matrix.toarray()
        if not np.iscomplexobj(matrix):
            self._factor(matrix, weights)
            if abs(self.on_faces).max(initial=0) * weights.max() < NEAR_A_POLE:
                change = (1 + 1j) * weights[self.faces]
                loop = np.eye(len(change)) - self.on_faces * change
                self.on_faces = np.linalg.solve(loop, self.on_faces)
                self._correction = change[:, None] * (np.eye(len(change)) + self.on_faces * change)
                return
        self._factor(matrix, -1j * weights)

    def __call__(self, loads: Array) -> Array:
        if self._correction is None:
            return self._solve(loads)
        more = np.zeros(loads.shape, complex)
        more[self.faces] = self._correction @ self._in_parts(loads)[self.faces]
        return self._in_parts(loads + more)

    def _in_parts(self, loads: Array) -> Array:
        parts = self._solve(np.ascontiguousarray(loads).view(float))
        return np.ascontiguousarray(parts).view(complex)

    def _factor(self, matrix: Any, diagonal: Array) -> None:
        from scipy import linalg, sparse

        if isinstance(matrix, np.ndarray):
            matrix = matrix.astype(diagonal.dtype, order="F")
            np.einsum("ii->i", matrix)[:] += diagonal
            lu = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
            self._solve = lambda loads: linalg.lu_solve(lu, loads, check_finite=False)
        else:
            from scipy.sparse.linalg import splu

            matrix = sparse.csc_array(matrix + sparse.dia_array((diagonal, 0), matrix.shape))
            how = {"diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
            self._solve = splu(matrix, "MMD_AT_PLUS_A", **how).solve
        columns = []
        for some in np.array_split(self.faces, 1 + len(self.faces) * self._size // ENTRIES_AT_ONCE):
            loads = np.zeros((self._size, len(some)), diagonal.dtype, order="F")
            loads[some, np.arange(len(some))] = 1
            columns.append(self._solve(loads)[self.faces])
        self.on_faces = np.hstack(columns)
