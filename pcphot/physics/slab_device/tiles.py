"""A slab's space as tiles, of which equal ones share all their matrices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from types import SimpleNamespace
from typing import cast

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.fem.numbering import BlochNumbering
from pcphot.physics.slab.plane import CurvedPlane, Quadrature
from pcphot.physics.slab.space import SlabSpace

# Cells whose Jacobians agree to this many decimals are copies, but for round-off.
SAME_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Copy:
    """One tile. Its local unknown n is `signs[n]` × the space's unknown `unknowns[n]`."""

    number: int
    cells: Array
    unknowns: Array
    signs: Array


class TileKind:
    """Equal tiles.

    Attributes:
        space: The elements on one of them, cut loose from its neighbours.
        border: The local unknowns that other tiles share.
        copies: Where they lie.
    """

    def __init__(self, whole: SlabSpace, tiling: _Tiling, cuts: list[_Cut]) -> None:
        first = cuts[0]
        plane = TilePlane(tiling, first)
        self.space = SlabSpace(plane, whole.column, whole.materials, whole.filling[first.cells])
        heights = whole.column.size + 1, whole.column.size

        def at_all_heights(parts: list[Array]) -> Array:
            return np.concatenate([np.repeat(p, n, 0) for p, n in zip(parts, heights, strict=True)])

        numbers = whole.parts(np.arange(whole.size)[:, None])
        self.copies = [
            Copy(
                cut.number,
                cut.cells,
                np.concatenate(
                    [n[own].ravel() for n, own in zip(numbers, cut.unknowns, strict=True)]
                ),
                at_all_heights(cut.signs),
            )
            for cut in cuts
        ]
        self.border = at_all_heights(first.shared)
        # A neighbour's conductor may pin the border of one copy and not of another.
        self.space.fixed |= np.all([whole.fixed[copy.unknowns] for copy in self.copies], axis=0)
        self.space.unknowns = int((~self.space.fixed).sum())
        self.border = np.flatnonzero(self.border & ~self.space.fixed)


def tile_kinds(
    space: SlabSpace, tile: Array, wanted: Iterable[int], shared: bool
) -> list[TileKind]:
    """The `wanted` tiles by kind. `tile` has each cell's. Unless `shared`, each is its own kind."""
    plane = space.plane
    assert isinstance(plane, CurvedPlane)
    tiling = _Tiling(plane, tile)
    looks = [plane.space.grid.map(basis.gauss(3)[0])[1].round(SAME_DIGITS) + 0, space.filling]
    looks += [plane.space.profile().round(SAME_DIGITS)] if plane.mesh.medium.is_graded else []
    kinds = defaultdict(list)
    for number in wanted:
        cut = _Cut(tiling, number)
        own = [*(look[cut.cells] for look in looks), *cut.shared]
        own += [part for numbering in cut.numberings for part in (numbering.index, numbering.sign)]
        kinds[tuple(part.tobytes() for part in own) if shared else number].append(cut)
    return [TileKind(space, tiling, cuts) for cuts in kinds.values()]


def on_borders(numbering: BlochNumbering, tile: Array) -> Array:
    """Which unknowns lie in more than one tile. `tile` has each cell's."""
    pairs = np.unique((tile[:, None] * numbering.size + numbering.index)[numbering.index >= 0])
    return np.bincount(pairs % numbering.size, minlength=numbering.size) > 1


class _Tiling:
    """A plane with each cell's `tile`, and which of its edge and scalar unknowns tiles share."""

    def __init__(self, plane: CurvedPlane, tile: Array) -> None:
        self.plane, self.tile = plane, tile
        self.borders = [on_borders(numbering, tile) for numbering in (plane.edges, plane.scalars)]
        self.raised = cache(lambda steps: _Tiling(plane.raised(steps), tile))


class _Cut:
    """A tile's own numbering, in the order in which its cells meet the unknowns.

    Each list has an entry for the edge functions and one for the scalar functions.
    """

    def __init__(self, tiling: _Tiling, number: int) -> None:
        plane, borders = tiling.plane, tiling.borders
        cells = np.flatnonzero(tiling.tile == number)
        self.number, self.cells = number, cells
        self.numberings, self.unknowns, self.signs, self.shared = [], [], [], []
        for whole, on_border in zip((plane.edges, plane.scalars), borders, strict=True):
            index, sign, used = whole.index[cells], whole.sign[cells], whole.index[cells] >= 0
            _, first, same = np.unique(index[used], return_index=True, return_inverse=True)
            local, first = np.argsort(np.argsort(first))[same], np.sort(first)
            unknowns, signs = index[used][first], sign[used][first]
            index[used], sign[used] = local, sign[used] * signs[local]
            nowhere = np.zeros((*index.shape, 2))
            self.numberings.append(
                BlochNumbering(index, sign, nowhere, whole.order[unknowns], whole.interior)
            )
            self.unknowns.append(unknowns)
            self.signs.append(signs)
            self.shared.append(on_border[unknowns])


class TilePlane(CurvedPlane):
    """It gives the matrices of some cells. Fields are evaluated on the whole plane."""

    def __init__(self, tiling: _Tiling, cut: _Cut) -> None:
        whole, cells, self._tiling, self._cut = tiling.plane, cut.cells, tiling, cut
        self.mesh, self.degrees, self.shared = whole.mesh, whole.degrees[cells], cut.shared
        self.edges, self.scalars = cut.numberings
        self.edge_orders, self.scalar_orders = whole.edge_orders, whole.scalar_orders
        self.edge_axes = whole.edge_axes
        self.local_gradient = whole.local_gradient
        integrals = "vector_mass", "curl_curl", "scalar_mass", "profile"
        on_cells = {name: partial(getattr(whole.space, name), cells=cells) for name in integrals}
        self.space = cast(EdgeSpace, SimpleNamespace(**on_cells))

    def raised(self, steps: int) -> TilePlane:
        tiling = self._tiling.raised(steps)
        return TilePlane(tiling, _Cut(tiling, self._cut.number))

    def quadrature(self, count: int) -> Quadrature:
        *on_cells, functions = self._tiling.plane.quadrature(count)
        return Quadrature(*(part[self._cut.cells] for part in on_cells), functions)  # type: ignore[call-arg]
