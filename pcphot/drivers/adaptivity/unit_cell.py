"""The modes of a definite problem at any k, from the unit cell reduced once.

No mode can be missed, for three reasons. The dense problem gives every eigenvalue of the reduced
cell. The basis holds every mode of the cell's interior up to well above the search, which an
inertia confirms. And no function of the basis leaves a residual above a small share of its energy.
An eigenvalue moves by at most a residual's square over its distance from the modes left out. So
each true one lies within a few times that share of a reduced one, and the search reaches further.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.budget import paying_boundary
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.fem.tail import pooled_missing_energy
from pcphot.geometry.symmetry import symmetry_of
from pcphot.shortcuts.tiles import training
from pcphot.shortcuts.tiles.operators import TileOperators
from pcphot.shortcuts.tiles.resonances import interior_eigenvalues_below
from pcphot.shortcuts.tiles.tail import TailEnergies
from pcphot.shortcuts.tiles.tile import Tile
from pcphot.shortcuts.tiles.unit_cell import UnitCell
from pcphot.solvers.projected.ritz import Box, RitzPairs
from pcphot.solvers.search.modes import FLOOR, NEIGHBOUR_SHARE, Modes, Selection, relative_error
from pcphot.solvers.search.targets import Region, Target

log = logging.getLogger(__name__)

# The cell's skeleton is factored whole. Beyond this size, or this many modes, a search is faster.
LARGEST_SKELETON, MOST_MODES = 2200, 60
# The rest is in λ. The energy's shift is this share of the top of the search: small enough to part
# the highest modes, and large enough that the lowest do not swamp them.
SHIFT = 0.15
# No function of the basis may leave a residual of more than this share of its energy,
RESIDUAL_SHARE = 0.035
# and the search reaches this factor beyond the last wanted mode.
REACH = 1.1
# The range that is accounted for ends this share short of the first pair that is left out.
CLEAR = 1e-3
# The basis is made complete this factor higher than the search, which may then rise without cost.
ROOM = 1.3
# The basis holds the interior's modes up to the first factor times the top of the search. They are
# counted in a gap between the other two.
RESONANCES, COUNTED_FROM, COUNTED_TO = 2.8, 1.6, 2.1
# The interior's higher modes then amplify a residual by at most this.
AMPLIFICATION = 1 / (1 - (1 + SHIFT) / (COUNTED_FROM + SHIFT))
# The shares of the tolerance for the dense iteration, and for the modes that train the basis.
DENSE_SHARE, TRAINING_SHARE = 0.1, 0.1
# One training is mostly enough. After so many at one wave vector, round-off is in the way.
MOST_TRAININGS = 6
# The interior's modes are sought with so many random vectors beyond Weyl's number, so many times.
SPARE_VECTORS, MOST_COVERS = 3, 3


@dataclass(frozen=True, eq=False)
class _Expansion:
    """Stands for the basis at k, as a matrix that is never formed."""

    cell: UnitCell
    k: Array
    sizes: list[int]

    def __matmul__(self, coordinates: Array) -> Array:
        return self.cell.vectors(
            self.k, np.split(coordinates, np.cumsum(self.sizes[:-1], dtype=int))
        )


class ReducedCell:
    """`earlier` is the stage before's, which knows how high to search and what was counted."""

    def __init__(self, stage: Stage, tile: Tile, earlier: ReducedCell | None) -> None:
        self._stage, self._tile, self._covered = stage, tile, 0.0
        self._highest: float = earlier._highest if earlier else 0.0
        # Only a count's search rises, and mostly at its first wave vector.
        self._may_rise = earlier is None and bool(stage.goal.count)
        same_mesh = earlier and earlier._tile.space.mesh is tile.space.mesh
        self._counts: dict[float, int] = earlier._counts if earlier and same_mesh else {}
        self._coarser = earlier if earlier and same_mesh and earlier._covered else None

    @classmethod
    def of(
        cls, stage: Stage, length: int, earlier: ReducedCell | None = None
    ) -> ReducedCell | None:
        """None where the problem is not definite, or `length` wave vectors would not repay it."""
        space, goal = stage.space, stage.goal
        small = 2 * space.degree * len(space.cells) <= LARGEST_SKELETON
        if not (
            small and stage.split.definite and goal.setting.modes_below(goal.high) < MOST_MODES
        ):
            return None
        tile = Tile.whole(space)
        return cls(stage, tile, earlier) if 0 < tile.boundary <= paying_boundary(length) else None

    @cached_property
    def _cell(self) -> UnitCell:
        stage, shift = self._stage, SHIFT * self._highest
        group = symmetry_of(
            stage.goal.setting.crystal, stage.options.tolerance, use=stage.options.symmetry
        )
        energy = stage.split.form(np.array([1, shift]), np.zeros(2))
        turns = [operation.matrix for operation in group.operations]
        return UnitCell(TileOperators(self._tile, stage.split, energy, shift, turns), turns)

    @cached_property
    def _tails(self) -> list[TailEnergies]:
        split, factors = self._stage.split, self._stage.plan.corner_factors
        weights = split.weights(np.array([1, self._highest]))
        return [TailEnergies(sector, *weights, factors) for sector in self._cell.sectors]

    def modes(self, k: Array, tolerance: float) -> Modes | None:
        """Every mode of the stage's goal within `tolerance`; None if that cannot be shown."""
        target = self._stage.goal.target(k)
        for _ in range(MOST_TRAININGS):
            if (found := self._pairs(k, target, DENSE_SHARE * tolerance)) is None:
                return None
            selection, dense_errors = found
            f, parts = selection.pairs.f, self._cell.by_sector(selection.pairs.right)
            sectors = list(zip(self._cell.sectors, parts, strict=True))
            squares = sum(sector.residual_squares(f, y) for sector, y in sectors)
            # A static mode's frequency is known, so its vector need only be as good as the others.
            scale = np.where(selection.static, selection.box.right, f)
            errors = relative_error(AMPLIFICATION * squares + dense_errors, scale)
            allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * selection.distance)
            if (errors <= allowed).all():
                return self._modes(k, selection, errors)
            in_lambda = (
                2
                * LAMBDA_PER_F2
                * allowed
                * np.maximum(scale, FLOOR * allowed)
                * np.maximum(scale, FLOOR)
            )
            for sector, y in sectors:
                training.train(sector, f, y, TRAINING_SHARE / AMPLIFICATION * in_lambda)
            log.info("the reduced cell has %d functions", sum(map(len, self._cell.sectors)))
        return None

    def _pairs(self, k: Array, target: Target, accuracy: float) -> tuple[Selection, Array] | None:
        """The reduced pairs in and around the target, and their errors in λ."""
        top = target.searched.right if isinstance(target, Region) else target.probes[-1]
        if not self._highest or isinstance(target, Region):
            self._highest = REACH * LAMBDA_PER_F2 * top**2
        while True:
            if self._highest > self._covered and not self._cover():
                return None
            values, coordinates, errors = self._cell.pairs(k, self._highest, accuracy)
            if len(values) > target.least and REACH * values[target.least - 1] <= self._highest:
                break
            if isinstance(target, Region):
                break
            # The count of modes rises about as λ does.
            self._highest *= max((target.least + 1) / (len(values) + 1), REACH**0.5)
        f, reached = np.sqrt(np.maximum(values, 0) / LAMBDA_PER_F2), self._highest
        left = target.searched.left if isinstance(target, Region) else -np.inf
        if not isinstance(target, Region):
            # Pairs beyond the reach, and beyond the first neighbour, need not be followed.
            beyond = values[target.least + 1 :]
            beyond = beyond[
                beyond
                > max(REACH * values[target.least - 1], values[target.least]) * (1 + 2 * CLEAR)
            ]
            reached = (beyond / (1 + CLEAR)).min(initial=reached)
        box = Box(left if left > 0 else -np.inf, (reached / LAMBDA_PER_F2) ** 0.5)
        kept = box.depth(f) > 0
        pairs, distance = RitzPairs(f, coordinates)[kept], target.distance(f)[kept]
        lowest = np.arange(len(pairs)) < target.least
        wanted = distance == 0 if isinstance(target, Region) else lowest
        return Selection(pairs, box, wanted, distance, wanted, target.static), errors[kept]

    def _cover(self) -> bool:
        """Make the basis complete up to the top of the search, with room for that to rise."""
        self._covered = highest = self._highest * (ROOM if self._may_rise else REACH)
        operators, sectors = self._cell.operators, self._cell.sectors
        expected = self._stage.goal.setting.modes_below(
            (RESONANCES * highest / LAMBDA_PER_F2) ** 0.5
        )
        if expected > RESONANCES * 2 * MOST_MODES:
            return False
        block = int(expected / len(sectors)) + SPARE_VECTORS
        if inherited := self._inherit():
            self._covered = highest = inherited
        for effort in range(1, MOST_COVERS + 1):
            least = 1 / (effort * RESONANCES * highest + operators.shift)
            for sector in sectors:
                more = effort > 1 or not inherited
                while more:
                    more = training.add_lowest_modes(
                        sector, operators.terms[0], least, effort * block
                    )
                training.bound_residuals(
                    sector, (highest / LAMBDA_PER_F2) ** 0.5, RESIDUAL_SHARE / effort
                )
            if self._is_complete(highest):
                return True
        return False

    def _inherit(self) -> float:
        """Start from the lower degree's basis. Returns how high that was complete, or 0."""
        coarser, self._coarser = self._coarser, None
        if coarser is None or coarser._covered < self._highest:
            return 0.0
        old, new = (one._cell.operators.parities.cells for one in (coarser, self))
        if not np.array_equal(old, new):
            return 0.0
        for sector, lower in zip(self._cell.sectors, coarser._cell.sectors, strict=True):
            training.inherit(sector, lower, RESONANCES * coarser._covered)
        return coarser._covered

    def _is_complete(self, highest: float) -> bool:
        """Whether the basis has as many of the interior's eigenvalues as an inertia counts."""
        inverses = [
            np.linalg.eigvalsh(s.mass[s.boundary :, s.boundary :]) for s in self._cell.sectors
        ]
        with np.errstate(divide="ignore"):
            values = 1 / abs(np.concatenate(inverses)) - self._cell.operators.shift
        low, high = COUNTED_FROM * highest, COUNTED_TO * highest
        if any(at >= low and (values < at).sum() >= count for at, count in self._counts.items()):
            return True
        marks = np.sort([low, high, *values[(values > low) & (values < high)]])
        widest = np.argmax(np.diff(marks))
        at = float(marks[widest : widest + 2].mean())
        self._counts[at] = interior_eigenvalues_below(self._tile.space, self._stage.split, at)
        log.info("the cell's interior has %d modes below λ = %.4g", self._counts[at], at)
        return bool((values < at).sum() >= self._counts[at])

    def _modes(self, k: Array, selection: Selection, errors: Array) -> Modes:
        cell, f = self._cell, selection.pairs.f
        parts = cell.by_sector(selection.pairs.right)
        pools = np.sum([energy(y) for energy, y in zip(self._tails, parts, strict=True)], axis=0)
        missing = pooled_missing_energy(pools, self._tile.space.degree)
        discretisation = np.where(selection.static, 0, relative_error(missing, f))
        # The dense problem's eigenvalues are rounded relative to its largest, 1 / shift.
        shift = cell.operators.shift
        rounding = 10 * np.finfo(float).eps * (LAMBDA_PER_F2 * f**2 + shift) ** 2 / shift
        basis = _Expansion(cell, k, [len(y) for y in parts])
        modes = Modes.of(selection, basis, errors, rounding, None, discretisation)
        return replace(modes, carries_phase=True)
