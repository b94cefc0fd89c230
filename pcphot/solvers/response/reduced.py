"""T = T₀ + U D Uᴴ on a subspace, through Wigner's R-matrix R(f) = Uᴴ T₀(f)⁻¹ U.

A mode is the closed problem's response to currents c = −D Uᴴ x in the channels. With D as a
fraction, the modes are the zeros of det T₀ det(denominator + numerator R).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zgesv, zgetrf, zgetrs

from pcphot.arrays import Array
from pcphot.solvers.response.subspace import ResponseSpace


class Null(NamedTuple):
    """Orthonormal solutions of T x = 0 and their residuals, in the subspace's basis."""

    right: Array
    residuals: Array


class Reduced:
    """The problem on a subspace as it is now.

    Args:
        subspace: It must not grow while this is in use.
        driven: The coordinates of P⁻¹ U.
        seen: Uᴴ times the subspace's basis.

    Attributes:
        ritz: For a definite closed problem, the values of −1/δ at its modes.
    """

    def __init__(self, subspace: ResponseSpace, driven: Array, seen: Array) -> None:
        self.subspace, self._changes = subspace, subspace.problem.changes
        self._driven, adjoint = subspace.padded(driven), subspace.span.conj().T
        self._within: Array = adjoint @ subspace.images
        self._images: Array = subspace.images
        self._in: Array = adjoint @ self._driven
        self._out: Array = seen @ subspace.images
        self._direct: Array = seen @ self._driven
        self._span: Array = subspace.span
        self.ritz: Array | None = None
        if subspace.problem.is_definite:
            # In this form the closed problem conserves energy exactly, however small V is.
            self.ritz, axes = np.linalg.eigh((self._within[0] + self._within[0].conj().T) / 2)
            self._within, self._images = np.diag(self.ritz)[None], self._images @ axes
            self._in, self._span = axes.conj().T @ self._in, self._span @ axes
            self._out, self._direct = (
                self._in.conj().T[None],
                (self._direct + self._direct.conj().T) / 2,
            )

    def response(self, f: Array) -> tuple[Array, Array]:
        """The logarithm of det T₀ / det P, and R, at each of some frequencies."""
        changes = self._changes(f)
        if self.ritz is not None:
            diagonal = 1 + changes * self.ritz
            weighted = self._out * (changes / diagonal)[:, None]
            return np.log(diagonal).sum(axis=1), self._direct - weighted @ self._in
        logarithms, responses = [], []
        for weights in changes:
            matrix = np.eye(len(self._in)) + np.tensordot(weights, self._within, 1)
            factors, pivots, solved, _ = zgesv(matrix, np.hstack([self._in, matrix[:, :1]]))
            swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
            logarithms.append(np.log(factors.diagonal()).sum() + 1j * np.pi * swaps)
            responses.append(self._direct - np.tensordot(weights, self._out, 1) @ solved[:, :-1])
        return np.array(logarithms), np.array(responses)

    def log_determinant(self, f: Array, numerator: Array, denominator: Array) -> Array:
        """That of T, but for factors without zeros. D's parts are shaped (f, channels)."""
        closed, response = self.response(f)
        matrices = numerator[..., None] * response
        np.einsum("fii->fi", matrices)[...] += denominator
        signs, sizes = np.linalg.slogdet(matrices)
        return np.asarray(closed + sizes + 1j * np.angle(signs))

    def _bordered(self, f: complex, numerator: Array, denominator: Array) -> tuple[Array, Array]:
        """The matrix for the field in V and the currents, and the map from those to x."""
        changes = self._changes(np.array(f))
        within, out, images = (
            np.einsum("t,tij->ij", changes, part)
            for part in (self._within, self._out, self._images)
        )
        matrix = np.block(
            [
                [np.eye(len(within)) + within, -self._in],
                [
                    -numerator[:, None] * out,
                    np.diag(denominator) + numerator[:, None] * self._direct,
                ],
            ]
        )
        return matrix, np.hstack([-images, self._driven])

    def solve(
        self, f: complex, numerator: Array, denominator: Array, strengths: Array
    ) -> tuple[Array, Array]:
        """The coordinates of x with T x = U `strengths` / denominator, and of its residual."""
        matrix, to_field = self._bordered(f, numerator, denominator)
        inside = len(self._in)
        solved = np.linalg.solve(matrix, np.pad(strengths, [(inside, 0), (0, 0)]))
        field = to_field @ solved
        return field, field - self._span @ solved[:inside]

    def null(self, f: complex, numerator: Array, denominator: Array, count: int) -> Null:
        """The `count` solutions at a root f, as its least singular vectors."""
        matrix, to_field = self._bordered(f, numerator, denominator)
        # The small shift keeps an exact root from making the matrix singular.
        matrix = matrix / abs(matrix).max(axis=1, keepdims=True).clip(1) + 1e-15 * np.eye(
            len(matrix)
        )
        factors, pivots, _ = zgetrf(matrix)
        block = np.exp(1j * np.sqrt(np.arange(len(matrix) * count) ** 3.0)).reshape(-1, count)
        for trans in (2, 0):
            block = np.linalg.qr(zgetrs(factors, pivots, block, trans)[0])[0]
        field, triangle = np.linalg.qr(to_field @ block)
        return Null(field, field - self._span @ block[: len(self._in)] @ np.linalg.inv(triangle))
