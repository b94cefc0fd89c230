"""Which shortcut pays. Each is imported only when it is chosen."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.fem.space import Space, count_unknowns
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.smoothing import FEWEST_CURVES
from pcphot.geometry.symmetry import Operation, Symmetry
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.reduction import BlochProblems, Reduction
from pcphot.shortcuts.tiles.tile import Tile

if TYPE_CHECKING:
    from pcphot.shortcuts.stand_ins.shortcut import StandIns
    from pcphot.shortcuts.tiles.tiling import Substructures
    from pcphot.solvers.counts.counting import Counter

log = logging.getLogger(__name__)

# Reducing a tile takes a solve for each boundary node. Searches cost as much as so many solves: to
# set up, and at each wave vector. No sweep needs more full searches than the third figure.
SET_UP_SOLVES, SOLVES_PER_SEARCH, SEARCHES_PER_SWEEP = 100, 30, 8
# The skeleton of a unit cell, or of a supercell's tile, is factored as a dense matrix.
LARGEST_CELL_SKELETON, LARGEST_TILE_SKELETON = 2200, 2500
# A unit cell with more modes than this is faster to search.
MOST_MODES = 60
# With fewer tiles, the whole cell is about as quick to reduce.
FEWEST_TILES = 6
# With fewer unknowns between its tiles, a supercell is faster whole than as two halves.
SMALLEST_SPLIT = 1500
# The bytes for each unknown of a tiled space: its numbering, its share of the skeleton's factors,
# and the few modes that are expanded to it.
BYTES_PER_UNKNOWN = 1000


def stand_ins_for(crystal: Crystal, options: Options, solve: Callable[..., Any]) -> StandIns | None:
    """Smooth stand-ins, if any shape has many sides and the options allow."""
    sides = (len(shape.outline(crystal.lattice).concave) for shape in crystal.shapes)
    if options.fixed or not options.may_smooth or max(sides, default=0) < FEWEST_CURVES:
        return None
    from pcphot.shortcuts.stand_ins.shortcut import StandIns

    return StandIns(crystal, options.tolerance, solve)


def _paying_boundary(length: int) -> int:
    """The most boundary nodes for which reducing a tile beats searching it at `length` points."""
    return SET_UP_SOLVES + SOLVES_PER_SEARCH * min(length, SEARCHES_PER_SWEEP)


def tiling_of(
    mesh: Mesh, degree: int, level: int, split: SplitForm, length: int, memory: float
) -> Substructures | None:
    """The space as copies of a few tiles, if reducing those pays for `length` wave vectors."""
    # With both loss and gyrotropy, left modes would need bases of their own.
    if mesh.tile.max() + 1 < FEWEST_TILES or not (split.lossless or split.reciprocal):
        return None
    from pcphot.shortcuts.tiles.tiling import Substructures, repeated_tiles

    unknowns = count_unknowns(mesh, degree, level)
    skeleton = 2 * degree * 4**level * np.bincount(mesh.tile).max()
    fits = skeleton <= LARGEST_TILE_SKELETON and BYTES_PER_UNKNOWN * unknowns < memory
    if not fits or not (repeats := repeated_tiles(mesh)):
        return None
    tiling = Substructures(Space(mesh, degree, level), repeats)
    work = sum(kind.tile.size * kind.tile.boundary for kind in tiling.kinds)
    if work > _paying_boundary(length) * unknowns:
        return None
    log.info("%d tiles of %d kinds", sum(map(len, repeats)), len(repeats))
    return tiling


def tiled_determinants(tiling: Substructures) -> Callable[..., Any]:
    from pcphot.shortcuts.tiles.determinants import TiledDeterminants

    return partial(TiledDeterminants, tiling.repeats, parity=tiling.parity)


def supercell_reduction(
    problems: BlochProblems,
    tiling: Substructures,
    counter: Counter,
    reflections: Sequence[Operation],
    signs: Sequence[int],
) -> Reduction:
    """The supercell with its tiles reduced, and split by one of the `reflections` if it can be.

    The modes whose parity is not among the `signs` may then be left out.
    """
    from pcphot.shortcuts.tiles.halves import MirroredSupercell
    from pcphot.shortcuts.tiles.reduced_supercell import ReducedSupercell
    from pcphot.shortcuts.tiles.tiling import Substructures

    space, split = tiling.space, problems.split
    shared: dict[Any, Any] = {}

    def reduced(problems: BlochProblems, parity: Any) -> ReducedSupercell:
        if parity is None:
            return ReducedSupercell(problems, tiling, counter, {})
        half = Substructures(space, tiling.repeats, parity)
        of_half = ScalarCounter(space, split, None, tiled_determinants(half), True, problems.length)
        return ReducedSupercell(problems, half, of_half, shared)

    pays = len(signs) == 1 or tiling.size > SMALLEST_SPLIT
    if reflections and pays and split.isotropic and not (problems.count or space.level):
        return MirroredSupercell(problems, reflections, signs, reduced)
    return reduced(problems, None)


def cell_reduction(
    problems: BlochProblems, symmetry: Callable[[], Symmetry], earlier: Reduction | None
) -> Reduction | None:
    """The unit cell reduced once for all wave vectors, if the problem is definite and that pays."""
    space = problems.discretisation.space
    if not problems.split.definite:
        return None
    small = 2 * space.degree * len(space.cells) <= LARGEST_CELL_SKELETON
    if small and problems.modes_below(problems.probes[-1]) < MOST_MODES:
        from pcphot.shortcuts.tiles.reduced_cell import ReducedCell

        tile = Tile.whole(space)
        if 0 < tile.boundary <= _paying_boundary(problems.length):
            turns: list[Array] = [operation.matrix for operation in symmetry().operations]
            return ReducedCell(problems, tile, turns, earlier)
    if problems.fine:
        from pcphot.shortcuts.bases.grown_basis import GrownBasis

        return GrownBasis(problems) if GrownBasis.pays(problems) else None
    return None


def snapshot_basis(problems: BlochProblems, *more: Any) -> Reduction | None:
    """A `SnapshotBasis` with these arguments, if the sweep is long enough and there is room."""
    from pcphot.shortcuts.bases.snapshots import SnapshotBasis

    return SnapshotBasis(problems, *more) if SnapshotBasis.pays(problems) else None
