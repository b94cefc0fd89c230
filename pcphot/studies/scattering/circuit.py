"""The device on one level: a rectangle of cells, with a half-infinite guide on each arm."""

from __future__ import annotations

from functools import cached_property
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.studies.scattering.device import Arm, Device
from pcphot.studies.scattering.guide import HalfGuide, Termination
from pcphot.studies.scattering.network import CellGrid, Network


class Lit(NamedTuple):
    """S, and in a column for each incoming channel the waves that enter the rectangle."""

    matrix: Array
    entering: Array
    ends: list[Termination]


class Circuit:
    """The cells from `low` to `high`, which reach `width` cells past all that is not cladding.

    With a `margin`, they also reach that many cells past the supercell.
    """

    def __init__(
        self, device: Device, grid: CellGrid, width: int, margin: int | None = None
    ) -> None:
        low, high = device.features
        self.low, self.high = low - width, high + width
        if margin is not None:
            self.low = np.minimum(self.low, device.low - margin)
            self.high = np.maximum(self.high, device.high + margin)
        for arm in device.arms:
            if all(arm.step):
                self._make_room(arm, device.arms, width)
        lengths = np.linalg.norm(device.lattice.basis, axis=1)
        self.guides = [
            HalfGuide(grid, arm, self._start(arm), width, lengths[arm.across])
            for arm in device.arms
        ]
        faces = [edge for guide in self.guides for edge in guide.face]
        (i, j), (columns, rows) = self.low.tolist(), (self.high - self.low + 1).tolist()
        self.corner, self.grid, self.width = (i, j), grid, width
        self.core = grid.rectangle(self.corner, (columns, rows), faces)
        self._places = self.core.places(faces, self.corner)

    def at(self, network: Network) -> Lit:
        """With y = R x + s from each guide, where s follows from its incoming channels."""
        from scipy.linalg import block_diag

        ends = [guide.at(network) for guide in self.guides]
        core = network.matrix(self.core)[np.ix_(self._places, self._places)]
        reflection = block_diag(*(end.reflection for end in ends))
        sources = block_diag(*(e.incoming.y - e.reflection @ e.incoming.x for e in ends))
        y = np.linalg.solve(np.eye(len(core)) - reflection @ core, sources)
        cuts = np.cumsum([guide.size for guide in self.guides[:-1]], dtype=int)
        on_faces = zip(ends, np.split(core @ y, cuts), np.split(y, cuts), strict=True)
        matrix = np.vstack([end.outgoing.amplitudes @ np.vstack(waves) for end, *waves in on_faces])
        return Lit(matrix, y[np.argsort(self._places)], ends)

    @cached_property
    def unknowns(self) -> int:
        """Those of all the rectangle's cells, as if none were shared."""
        sites = product(*map(range, self.low, self.high + 1))
        rows = (one.cell.row for one in starmap(self.grid.fitted, sites) if not one.is_wall)
        return sum(len(row.cells) for row in rows if row) * self.grid.degree**2

    def _start(self, arm: Arm) -> int:
        """The arm's first row outside the rectangle."""
        normal = 1 - arm.across
        return int(self.high[normal] if arm.step[normal] > 0 else -self.low[normal]) + 1

    def _make_room(self, arm: Arm, arms: list[Arm], width: int) -> None:
        """A slanting arm leaves by the top or the bottom, clear of any other that does."""
        (slant, rise), start = arm.step, self._start(arm)
        for other in (other for other in arms if other.step == (0, rise)):
            behind = other.last - arm.first if slant > 0 else arm.last - other.first
            start = max(start, behind + 2 * width + 1)
        for place in (arm.first - width, arm.last + width):
            inside = np.array(arm.site(start, place)) - (0, rise)
            self.low, self.high = np.minimum(self.low, inside), np.maximum(self.high, inside)
