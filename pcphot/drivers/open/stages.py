"""One discretisation of a finite device, with its equal cells shared where that is allowed."""

from __future__ import annotations

import logging
import math
from functools import partial

import numpy as np

from pcphot.analysis.fields.sampling import Probe
from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.stage import Stage, vectors_needed
from pcphot.drivers.choices import Engines
from pcphot.drivers.open.setting import DeviceGoal
from pcphot.drivers.open.shared_tiles import SharedTiles
from pcphot.engines.base import Discretisation
from pcphot.fem.space import Space
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.planar.plane import as_pairs
from pcphot.physics.open.problem import DeviceProblem
from pcphot.physics.open.stretched import StretchedMesh, StretchedSplit
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.shortcuts.reduction import Reduction
from pcphot.shortcuts.tiles.determinants import TiledDeterminants
from pcphot.shortcuts.tiles.tiling import repeated_tiles
from pcphot.solvers.search.targets import Region

log = logging.getLogger(__name__)

_LARGEST_TILE_SKELETON = 1500
"""The unknowns on the edges of a tile's cells are factored as a dense matrix."""

_BYTES_PER_UNKNOWN = 1500
"""With shared tiles: the numbering, and two sets of the skeleton's factors."""

_MARGIN_SHARE = 0.05
"""A coarse count may move a mode by this share of the margin around the window."""

_DISK_POINTS, _GOLDEN_ANGLE = 160, np.pi * (3 - 5**0.5)
"""A sunflower's pattern spreads points evenly. There are so many, and one more for each block."""


def discretised(
    plan: Plan, vectors: int, options: Options, engines: Engines
) -> tuple[Discretisation, list[Array] | None]:
    """The operators for a solve that keeps so many vectors, and the tiles that they share, if any.

    Raises:
        MemoryError: If they cannot fit.
    """
    skeleton = 2 * plan.degree * 4**plan.level * np.bincount(plan.mesh.tile).max()
    may_share = options.shortcuts and not engines.needs_petsc and engines.ranks.size == 1
    fits = (_BYTES_PER_UNKNOWN + 16 * vectors) * plan.unknowns < engines.memory
    small = skeleton <= _LARGEST_TILE_SKELETON
    if may_share and fits and small and (repeats := repeated_tiles(plan.mesh)):
        log.info("%d tiles of %d kinds", sum(map(len, repeats)), len(repeats))
        return SharedTiles(Space(plan.mesh, plan.degree, plan.level), repeats), repeats
    return engines.discretise(plan, vectors), None


class _ResolvingCounter(ScalarCounter):
    def from_degree(self, degree: int) -> _ResolvingCounter:
        """Without the counts of lower degrees. The solver's own always stays."""
        *coarser, own = self._made.items()
        self._counts = [*(count for key, count in coarser if key[0][0] >= degree), own[1]]
        return self


def _counting_degree(goal: DeviceGoal, plan: Plan) -> int:
    """The least degree that moves no mode out of the counted box, if the search misses it too.

    A narrow window has narrow margins. At degree p, a wave that turns by θ in a block has its
    frequency raised by the share θ^2p (p! / (2p)!)² / (4p + 2).
    """
    setting, mesh, region = goal.setting, plan.mesh, goal.target(np.zeros(2))
    assert isinstance(region, Region)
    squares = setting.squared_indices(goal.probes).real.max(axis=1) * setting.profile_factors[1]
    lengths = mesh.edge_lengths[mesh.edges].max(axis=1) / 2**plan.level
    turns = 2 * np.pi * goal.high * np.sqrt(squares.clip(0))[mesh.material] * lengths
    # Resonances are held by the shapes, so the frame and the emptiest blocks do not count.
    inside = ~setting.in_frame[mesh.material]
    theta = max(np.median(turns[inside]), turns[inside & (mesh.material > 0)].max(initial=0))
    allowed = _MARGIN_SHARE * (region.searched.right / goal.high - 1)
    for p in range(1, plan.degree):
        if theta ** (2 * p) / math.perm(2 * p, p) ** 2 / (4 * p + 2) < allowed:
            return p
    return plan.degree


class _SampledProblem(DeviceProblem):
    def images(self, vectors: Array, operation: Operation) -> Array:
        """The fields at some points, turned or mirrored about the device's centre, for its labels.

        The points fill the largest disk that keeps out of the frame. A symmetry permutes the
        shapes, and so leaves the mean of their centres in its place.
        """
        mesh = self.space.mesh
        assert isinstance(mesh, StretchedMesh)
        drawn = (mesh.shape >= 0) & ~np.isin(mesh.shape, mesh.shape[mesh.in_frame])
        first = np.unique(mesh.shape[drawn], return_index=True)[1]
        center = mesh.origin[drawn][first].mean() if len(first) else mesh.enclosure.center
        radius = float((mesh.enclosure.half - abs(mesh.enclosure.local(center))).min())
        n = np.arange(_DISK_POINTS + len(mesh)) + 0.5
        disk = radius * np.sqrt(n / len(n)) * np.exp(1j * n * _GOLDEN_ANGLE)
        probe = Probe(mesh, as_pairs(center + operation.rotate(disk)))
        return probe.values(self.space, vectors, self.k)


class DeviceStage(Stage):
    """The search on one plan. What an `earlier` stage has counted on the same mesh stands."""

    split: StretchedSplit

    def __init__(
        self,
        goal: DeviceGoal,
        plan: Plan,
        options: Options,
        engines: Engines,
        earlier: Stage | None = None,
    ) -> None:
        self.goal, self.plan, self.options, self.engines = goal, plan, options, engines
        vectors = vectors_needed(goal.found or 1)
        self.discretisation, repeats = discretised(plan, vectors, options, engines)
        self.space, self.split = self.discretisation.space, goal.setting.split
        self.counter = _ResolvingCounter(
            self.space,
            self.split,
            earlier.counter if earlier else None,
            partial(TiledDeterminants, repeats) if repeats else None,
            coarse=options.shortcuts,
        ).from_degree(_counting_degree(goal, plan))
        self._tiling = (
            self.discretisation.tiling if isinstance(self.discretisation, SharedTiles) else None
        )
        self.reduction = None

    def _reduction(self, earlier: Reduction | None) -> None:
        """One search does not repay a reduction."""

    def problem(self, k: Array) -> DeviceProblem:
        return _SampledProblem(self.discretisation, self.split)
