"""The modes of a definite problem A u = λ M u at any k, from the unit cell reduced once.

The basis is built for the eigenvalues up to some λ_top, in the energy E = A + σM. No mode can be
missed, for three reasons:

1. The dense problem gives every eigenvalue of the reduced cell.
2. The basis holds every mode of the cell's interior to well above λ_top, as an inertia confirms.
3. No function of the basis leaves a residual above a small share of its energy. An eigenvalue
   moves by at most a squared residual over its distance from the modes left out. So each true one
   lies within a few times that share of a reduced one, and λ_top lies that far above those wanted.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.space import Space
from pcphot.fem.tail import grouped_missing_energy
from pcphot.shortcuts.base import DeclinedError
from pcphot.shortcuts.reduction import BlochProblems, Reduction, UnformedBasis, booked
from pcphot.shortcuts.tiles import training
from pcphot.shortcuts.tiles.operators import TileOperators
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.sector import interior_inertia
from pcphot.shortcuts.tiles.tail import TailEnergies
from pcphot.shortcuts.tiles.tile import Tile
from pcphot.shortcuts.tiles.unit_cell import UnitCell
from pcphot.solvers.projected.ritz import Box, RitzPairs
from pcphot.solvers.search.modes import FLOOR, NEIGHBOUR_SHARE, Modes, Selection, relative_error
from pcphot.solvers.search.targets import Region, Target

log = logging.getLogger(__name__)

# With more modes than this below λ_top, a search is faster.
MOST_MODES = 120
# σ / λ_top: small enough to part the highest modes, and large enough that the lowest do not swamp
# them.
SHIFT = 0.15
# No function of the basis may leave a residual of more than this share of its energy,
RESIDUAL_SHARE = 0.035
# and λ_top lies this factor above the last wanted mode.
REACH = 1.1
# The range that is accounted for ends this share short of the first pair that is left out.
CLEAR = 1e-3
# For a count, the basis is made complete this factor higher, so that λ_top may rise without cost.
ROOM = 1.3
# The basis holds the interior's modes up to the first factor times λ_top. They are counted in a gap
# between the other two.
RESONANCES, COUNTED_FROM, COUNTED_TO = 2.8, 1.6, 2.1
# That count is made at no higher degree than this, at which it is good to a few per cent.
COUNTING_DEGREE = 5
# The interior's higher modes then amplify a residual by at most this.
AMPLIFICATION = 1 / (1 - (1 + SHIFT) / (COUNTED_FROM + SHIFT))
# The shares of the tolerance for the dense iteration, and for the modes that train the basis.
DENSE_SHARE, TRAINING_SHARE = 0.1, 0.1
# One training is mostly enough. After so many at one wave vector, round-off is in the way.
MOST_TRAININGS = 6
# The interior's modes are sought with so many random vectors beyond Weyl's number, so many times.
SPARE_VECTORS, MOST_EFFORT = 3, 3


class ReducedCell(Reduction):
    """The unit cell as one tile.

    Args:
        problems: What is reduced.
        tile: The whole cell.
        turns: The orthogonal matrices that may be symmetries of the tile.
        earlier: The reduction of the plan before, which knows λ_top and what was counted.
    """

    name, is_costly = "the reduced cell", True

    def __init__(
        self, problems: BlochProblems, tile: Tile, turns: Sequence[Array], earlier: Reduction | None
    ) -> None:
        before = earlier if isinstance(earlier, ReducedCell) else None
        self._problems, self._tile, self._turns = problems, tile, turns
        self._top: float = before._top if before else 0.0
        # The basis is complete for the eigenvalues up to this one.
        self._complete_to, self._lacks_modes = 0.0, False
        # Only a count's λ_top rises, and mostly at its first wave vector.
        self._room = ROOM if before is None and problems.count else REACH
        before = before if before and before._tile.space.mesh is tile.space.mesh else None
        self._interior_counts: dict[float, int] = before._interior_counts if before else {}

    @cached_property
    def _cell(self) -> UnitCell:
        split, shift = self._problems.split, SHIFT * self._top
        energy = split.form(np.array([1, shift]), np.zeros(2))
        parities = Parities(self._tile, self._turns, split.stiffness)
        return UnitCell(TileOperators(self._tile, parities, split, energy, shift), self._turns)

    @cached_property
    def _tails(self) -> list[TailEnergies]:
        weights = self._problems.split.weights(np.array([1, self._top]))
        factors = self._problems.corner_factors
        return [TailEnergies(sector, *weights, factors) for sector in self._cell.sectors]

    def answer(self, k: Array, tolerance: float) -> tuple[Modes, Ledger]:
        """Solve the dense problem, and train the basis on its modes until they are accurate."""
        target = self._problems.target(k)
        choose = self._in_window if isinstance(target, Region) else self._lowest
        for _ in range(MOST_TRAININGS):
            selection, dense_errors = choose(k, target, DENSE_SHARE * tolerance)
            f, parts = selection.pairs.f, self._cell.by_sector(selection.pairs.right)
            sectors = list(zip(self._cell.sectors, parts, strict=True))
            squares = sum(sector.residual_squares(f, y) for sector, y in sectors)
            # A static mode's frequency is known, so its vector need only be as good as the others.
            scale = np.where(selection.static, selection.box.right, f)
            errors = relative_error(AMPLIFICATION * squares + dense_errors, scale)
            allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * selection.distance)
            if (errors <= allowed).all():
                return booked(self._modes(k, selection, errors), tolerance)
            # δλ = 2 (2π)² f δf, but for a mode so near 0 that δf exceeds f.
            change = allowed * np.maximum(scale, FLOOR)
            in_lambda = 2 * LAMBDA_PER_F2 * np.maximum(scale, FLOOR * allowed) * change
            for sector, y in sectors:
                training.train(sector, f, y, TRAINING_SHARE / AMPLIFICATION * in_lambda)
            log.info("the reduced cell has %d functions", sum(map(len, self._cell.sectors)))
        raise DeclinedError("round-off stops its training")

    def _pairs(self, k: Array, accuracy: float) -> tuple[RitzPairs, Array]:
        """Every reduced pair below λ_top, and the dense iteration's errors in λ."""
        if self._top > self._complete_to:
            self._complete()
        values, coordinates, errors = self._cell.pairs(k, self._top, accuracy)
        return RitzPairs(np.sqrt(np.maximum(values, 0) / LAMBDA_PER_F2), coordinates), errors

    def _in_window(self, k: Array, target: Target, accuracy: float) -> tuple[Selection, Array]:
        assert isinstance(target, Region)
        left, right = target.searched.left, REACH**0.5 * target.searched.right
        self._top = LAMBDA_PER_F2 * right**2
        box = Box(left if left > 0 else -np.inf, right)
        pairs, errors = self._pairs(k, accuracy)
        kept = box.depth(pairs.f) > 0
        distance = target.distance(pairs.f[kept])
        wanted = distance == 0
        return Selection(pairs[kept], box, wanted, distance, wanted, target.static), errors[kept]

    def _lowest(self, k: Array, target: Target, accuracy: float) -> tuple[Selection, Array]:
        """The lowest pairs. λ_top rises until it is clear of them and holds one more."""
        count = target.least
        self._top = self._top or REACH * LAMBDA_PER_F2 * target.probes[-1] ** 2
        while True:
            pairs, errors = self._pairs(k, accuracy)
            values = LAMBDA_PER_F2 * pairs.f**2
            if len(values) > count and REACH * values[count - 1] <= self._top:
                break
            # By Weyl's law, the number of modes rises as λ does.
            self._top *= max((count + 1) / (len(values) + 1), REACH**0.5)
        # Only the next pair, and any others that may belong among the lowest, are followed.
        followed = max(REACH * values[count - 1], values[count]) * (1 + 2 * CLEAR)
        end = (values[values > followed] / (1 + CLEAR)).min(initial=self._top)
        kept, box = values < end, Box(-np.inf, (end / LAMBDA_PER_F2) ** 0.5)
        wanted, distance = np.arange(kept.sum()) < count, target.distance(pairs.f[kept])
        return Selection(pairs[kept], box, wanted, distance, wanted, target.static), errors[kept]

    def _complete(self) -> None:
        """Establish reasons 2 and 3 up to λ_top, with room for that to rise."""
        operators, sectors, top = self._cell.operators, self._cell.sectors, self._room * self._top
        expected = self._problems.modes_below((RESONANCES * top / LAMBDA_PER_F2) ** 0.5)
        if expected > RESONANCES * MOST_MODES:
            raise DeclinedError("too many modes lie below those that are wanted")
        block = int(expected / len(sectors)) + SPARE_VECTORS
        for effort in () if self._lacks_modes else range(1, MOST_EFFORT + 1):
            highest = effort * RESONANCES * top + operators.shift
            for sector in sectors:
                training.add_lowest_modes(sector, operators.terms[0], highest, effort * block)
                f = (top / LAMBDA_PER_F2) ** 0.5
                training.bound_residuals(sector, f, RESIDUAL_SHARE / effort)
            if self._holds_interior_modes(top):
                self._complete_to = top
                return
        self._lacks_modes = True
        raise DeclinedError("an inertia counts more modes inside the cell than the basis holds")

    def _holds_interior_modes(self, top: float) -> bool:
        """Whether the basis has as many of the interior's eigenvalues as an inertia counts."""
        masses = (s.mass[s.boundary :, s.boundary :] for s in self._cell.sectors)
        with np.errstate(divide="ignore"):
            shifted = 1 / abs(np.concatenate([np.linalg.eigvalsh(mass) for mass in masses]))
        values, counts = shifted - self._cell.operators.shift, self._interior_counts
        low, high = COUNTED_FROM * top, COUNTED_TO * top
        if any(at >= low and (values < at).sum() >= count for at, count in counts.items()):
            return True
        ends = np.sort([low, high, *values[(values > low) & (values < high)]])
        widest = np.argmax(np.diff(ends))
        at = float(ends[widest : widest + 2].mean())
        counts[at] = self._interior_modes_below(at)
        log.info("the cell's interior has %d modes below λ = %.4g", counts[at], at)
        return bool((values < at).sum() >= counts[at])

    def _interior_modes_below(self, eigenvalue: float) -> int:
        """The inertia of A − λM with the cell's boundary held at zero."""
        space = self._tile.space
        tile = Tile.whole(Space(space.mesh, min(space.degree, COUNTING_DEGREE), space.level))
        form = self._problems.split.form(np.array([1, -eigenvalue]), np.zeros(2))
        return interior_inertia(tile, tile.matrices.of(form))

    def _modes(self, k: Array, selection: Selection, errors: Array) -> Modes:
        cell, f = self._cell, selection.pairs.f
        parts = cell.by_sector(selection.pairs.right)
        tails = np.sum([energy(y) for energy, y in zip(self._tails, parts, strict=True)], axis=0)
        missing = grouped_missing_energy(tails, self._tile.space.degree)
        of_mesh = np.where(selection.static, 0, relative_error(missing, f))
        # The dense problem's eigenvalues are rounded relative to its largest, 1 / σ.
        shift = cell.operators.shift
        rounding = 10 * np.finfo(float).eps * (LAMBDA_PER_F2 * f**2 + shift) ** 2 / shift
        ends = np.cumsum([len(y) for y in parts[:-1]], dtype=int)
        basis = UnformedBasis(lambda y: cell.vectors(k, np.split(y, ends)))
        modes = Modes.of(selection, basis, errors, rounding, None, of_mesh)
        return replace(modes, carries_phase=True)
