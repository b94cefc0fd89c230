"""The hybrid equation at one real frequency, as an eigenproblem for kz.

T(kz) is quadratic in kz, with an even determinant. With w = kz u, its first row is linear in kz²,

    (edge + kz² turned) e − turned G w = 0,

and Gauss's law, Gᵀ(first row) + kz (second row) = 0, is free of kz. Together they have the roots of
det T and no others. Every kz here is in radians per a.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.split import Combination
from pcphot.engines.direct.elements import DirectOperators
from pcphot.engines.direct.engine import DirectEngine
from pcphot.fem.elements import Elements, times
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.kz.equation import CellBlocks, MaxwellWeights, congruent_cells
from pcphot.physics.kz.kernel import MaxwellKernel

# What inverting μ may leave of a symmetry that it has.
_ROUND_OFF = 1e-13


class _AtAnyKz(Elements):
    """Their one weight is kz."""

    def __init__(self, space: EdgeSpace, weights: MaxwellWeights) -> None:
        super().__init__(space.both)
        self.kinds: Array = congruent_cells(space, weights)
        self._space, self._weights = space, weights

    @cached_property
    def _blocks(self) -> CellBlocks:
        return CellBlocks.of(self._space, self._weights, np.unique(self.kinds, True)[1])

    def matrices(self, weights: Array, cells: Array) -> Array:
        kz = weights[0] if weights[0].imag else weights[0].real
        return CellBlocks(*(part[self.kinds[cells]] for part in self._blocks)).at(kz)


class AxialPencil:
    """T(kz) for each material's `weights`, at the Cartesian wave vector `k` in the plane."""

    def __init__(self, space: EdgeSpace, weights: MaxwellWeights, k: Array) -> None:
        self.space, self.weights, self.k = space, weights, k
        self.elements, self.kernel = _AtAnyKz(space, weights), MaxwellKernel(space, weights)
        self.size, self._to_cells = space.both.size, space.both.spread(k)
        self._from_cells = self._to_cells.conj().T.tocsr()

    @cached_property
    def _operators(self) -> DirectOperators:
        operators = DirectEngine().on_elements(self.elements)
        operators.kept_bytes = 0  # No kz comes twice.
        return operators

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether T is Hermitian at real kz."""
        stretch = getattr(self.space.mesh, "jacobian", np.ones(1))
        adjoint = np.conj(self.weights.transposed())
        return not stretch.imag.any() and np.allclose(adjoint, self.weights, _ROUND_OFF, 0)

    def transposed(self) -> AxialPencil:
        """The pencil whose modes are the conjugates of this one's left modes. It may be this."""
        weights = self.weights.transposed()
        if np.allclose(weights, self.weights, _ROUND_OFF, 0) and not self.k.any():
            return self
        return AxialPencil(self.space, weights, -self.k)

    def on_cells(self, vectors: Array) -> Array:
        """Columns of unknowns as coefficients (cells, functions, vectors)."""
        shape = *self.space.both.index.shape, vectors.shape[1]
        return np.asarray(self._to_cells @ vectors).reshape(shape)

    def summed(self, loads: Array) -> Array:
        """The adjoint of `on_cells`."""
        return np.asarray(self._from_cells @ loads.reshape(self._to_cells.shape[0], loads.shape[2]))

    def inverse(self, kz: complex) -> Operator:
        return self._operators.factored(Combination(np.array([kz], complex), self.k))

    def log_determinant(self, kz: complex) -> complex:
        return self._operators.log_determinant(Combination(np.array([kz], complex), self.k))

    def shifted_inverse(self, shift: complex) -> Operator:
        """The operator with the eigenvalues 1 / (kz² − shift²), and the vectors (e, w / shift)."""
        solve, G = self.inverse(shift), self.space.local_gradient

        def apply(vectors: Array) -> Array:
            loads = self.kernel.turned(self.on_cells(vectors)[:, : len(G)])
            return solve(self.summed(np.hstack([-loads, times(G.T, loads) / shift])))

        return apply

    def modes(self, vectors: Array, kz: Array, shift: complex) -> Array:
        """(e, u) from the eigenvectors of `shifted_inverse`."""
        e, w = np.split(vectors, [self.space.edges.size])
        return np.vstack([e * kz, w * shift])
