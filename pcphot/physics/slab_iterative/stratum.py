"""The exact inverse in one stratum, by diagonalising along z.

In a stratum nothing varies with z. With functions φⱼ and ψⱼ that are orthonormal and have
φⱼ′ = κⱼ ψⱼ, the form falls apart into problems in the plane, each with its own kz = κⱼ. The ranks
share those out, and factor them.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.split import Combination
from pcphot.engines.direct.engine import DirectEngine
from pcphot.fem.elements import Elements
from pcphot.fem.numbering import BlochNumbering
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.form import PlaneMatrices
from pcphot.physics.slab.space import Stratum
from pcphot.physics.slab_iterative.spread import SpreadSlab


class StratumSolver:
    """Solves on a stratum's own unknowns, as if the strata beside it were not there.

    Args:
        slab: The space on its ranks.
        stratum: Which one.
        matrices: The form's, in that stratum.
        faces: Whether the unknowns on its lower and on its upper face are its own. On any other
            face, tangential E is held at zero.
    """

    def __init__(
        self, slab: SpreadSlab, stratum: Stratum, matrices: PlaneMatrices, faces: tuple[bool, bool]
    ) -> None:
        self._slab, plane = slab, slab.space.plane
        own = slice(not faces[0], stratum.column.size + faces[1])
        first = stratum.continuous.start
        self._heights = slice(first + own.start, first + own.stop), stratum.broken
        kappa, *self._bases = _along_z(stratum.column, own)
        both = plane.edges.beside(plane.scalars)
        pinned = both.index[slab.space.conducting[:, stratum.intervals[0]]]
        self._kept = ~np.isin(np.arange(both.size), pinned)
        mine = kappa[slab.ranks.rank :: slab.ranks.size] if self._kept.any() else kappa[:0]
        self._count, self._operators = len(mine), None
        if self._count:
            elements = _AtEachKz(both.keeping(self._kept), matrices, plane.local_gradient, mine)
            self._operators = DirectEngine().on_elements(elements)

    def at(self, k: Array) -> Operator:
        """The inverse at the Cartesian k, which is zero outside the stratum. Collective."""
        slab, ranks, edges = self._slab, self._slab.ranks, self._slab.space.plane.edges.size
        solve = self._operators and self._operators.factored(Combination(np.ones(1), k))
        owned = np.append(slab.layouts[0].owned, edges + slab.layouts[1].owned)
        rows_of = ranks.allgather(owned)

        def apply(residual: Array) -> Array:
            pieces = zip(slab.parts(residual), self._heights, self._bases, strict=True)
            modal = np.vstack([part[:, z] @ basis for part, z, basis in pieces])
            # From some unknowns of the plane at every kz to all unknowns at some kz, and back.
            parts = ranks.alltoall([modal[:, n :: ranks.size] for n in range(ranks.size)])
            planes = np.empty((len(self._kept), parts[0].shape[1]), complex)
            planes[np.concatenate(rows_of)] = np.vstack(parts)
            planes[~self._kept] = 0
            if solve:
                planes[self._kept] = solve(planes[self._kept].T.ravel()).reshape(self._count, -1).T
            for n, part in enumerate(ranks.alltoall([planes[rows] for rows in rows_of])):
                modal[:, n :: ranks.size] = part
            solution, halves = np.zeros_like(residual), np.split(modal, [slab.layouts[0].size])
            for part, z, basis, half in zip(
                slab.parts(solution), self._heights, self._bases, halves, strict=True
            ):
                part[:, z] = half @ basis.T
            return np.asarray(solution * slab.free)

        return apply


def _along_z(column: ZElements, own: slice) -> tuple[Array, Array, Array]:
    """κ, and the φ and the ψ as columns. A function without a partner has zeros for one."""
    to_orthonormal = np.linalg.inv(np.linalg.cholesky(column.mass[own, own])).T
    root = np.sqrt(column.norms)[:, None]
    left, kappa, right = np.linalg.svd(root * column.derivative[:, own] @ to_orthonormal)
    count = max(len(left), len(right))
    phi, psi = (
        np.pad(basis, ((0, 0), (0, count - len(basis))))
        for basis in (to_orthonormal @ right.T, left / root)
    )
    return np.pad(kappa, (0, count - len(kappa))), phi, psi


class _AtEachKz(Elements):
    """One copy of the plane for each κ, as a single problem."""

    def __init__(
        self, plane: BlochNumbering, matrices: PlaneMatrices, gradient: Array, kappa: Array
    ) -> None:
        copies = len(kappa)
        index = [np.where(plane.index < 0, -1, plane.index + n * plane.size) for n in range(copies)]
        signs, shifts = np.tile(plane.sign, (copies, 1)), np.tile(plane.shift, (copies, 1, 1))
        orders = np.tile(plane.order, copies)
        super().__init__(BlochNumbering(np.vstack(index), signs, shifts, orders, plane.interior))
        self._matrices, self._gradient, self._kappa = matrices, gradient, kappa

    def matrices(self, weights: Array, cells: Array) -> Array:
        copy, cell = np.divmod(cells, len(self._matrices.normal))
        kappa, G = self._kappa[copy, None, None], self._gradient
        tangential, normal = self._matrices.tangential[cell], self._matrices.normal[cell]
        S = 0 * tangential if self._matrices.shear is None else self._matrices.shear[cell]
        return np.block(
            [[tangential + kappa**2 * S, -kappa * S @ G], [-kappa * G.T @ S, normal + G.T @ S @ G]]
        )
