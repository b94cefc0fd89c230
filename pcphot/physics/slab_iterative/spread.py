"""A slab's operator on several ranks. Each has some cells of the plane, at all heights."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.ranks import Ranks
from pcphot.fem.layout import Layout
from pcphot.physics.slab.form import PlaneMatrices, SlabForm
from pcphot.physics.slab.space import SlabSpace


class SpreadSlab:
    """A rank's vector is ordered as the space's is, but has only its own unknowns of the plane.

    Attributes:
        layouts: Those of the plane's edge functions and of its scalar functions.
        free: Which of this rank's entries no conductor holds at zero.
    """

    def __init__(self, space: SlabSpace, ranks: Ranks) -> None:
        self.space, self.ranks = space, ranks
        self.layouts = Layout(space.plane.edges, ranks), Layout(space.plane.scalars, ranks)
        self._heights = space.column.size + 1, space.column.size
        self.free = ~self.own(space.fixed)
        self.size = len(self.free)

    def parts(self, vector: Array) -> list[Array]:
        """Views of the coefficients of E in the plane and of Ez, each shaped (plane, z)."""
        halves = np.split(vector, [self.layouts[0].size * self._heights[0]])
        return [half.reshape(-1, n) for half, n in zip(halves, self._heights, strict=True)]

    def own(self, whole: Array) -> Array:
        """This rank's entries of a whole vector."""
        pairs = zip(self.space.parts(whole[:, None]), self.layouts, strict=True)
        return np.concatenate([part[layout.owned].ravel() for part, layout in pairs])

    def whole(self, vector: Array) -> Array:
        """All ranks' entries, on every rank. Collective."""
        pairs = zip(self.parts(vector), self.layouts, strict=True)
        return np.concatenate([layout.whole(part).ravel() for part, layout in pairs])

    def operator(self, form: SlabForm, k: Array) -> Operator:
        """The form at the Cartesian k, with 1 on the diagonal of each fixed unknown. Collective."""
        cells = self.layouts[0].cells
        run = slice(cells[0], cells[-1] + 1) if len(cells) else slice(0)
        mine = [
            PlaneMatrices(one.tangential[run], one.normal[run], None)._replace(
                shear=None if one.shear is None else one.shear[run]
            )
            for one in form.matrices
        ]
        to_cells = [layout.to_cells(k) for layout in self.layouts]
        from_cells = [matrix.conj().T.tocsr() for matrix in to_cells]

        def apply(vector: Array) -> Array:
            given = zip(self.layouts, to_cells, self.parts(vector * self.free), strict=True)
            t, n = (
                (P @ layout.with_ghosts(part)).reshape(*layout.index.shape, part.shape[1], 1)
                for layout, P, part in given
            )
            images = np.zeros_like(t), np.zeros_like(n)
            for stratum, matrices in zip(self.space.strata, mine, strict=True):
                phi, psi = stratum.continuous, stratum.broken
                in_z = stratum.column.mass, stratum.column.derivative, stratum.column.norms
                first, second = form.on_cells(matrices, *in_z, t[:, :, phi], n[:, :, psi])
                images[0][:, :, phi] += first
                images[1][:, :, psi] = second
            sums = [
                layout.summed(PH @ image.reshape(-1, image.shape[2])).ravel()
                for layout, PH, image in zip(self.layouts, from_cells, images, strict=True)
            ]
            return np.where(self.free, np.concatenate(sums), vector)

        return apply
