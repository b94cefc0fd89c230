"""A half-infinite guide: its channels, and what it sends back into the device.

On its first face, x enters the guide and y leaves it. If nothing comes from infinity then y = R x.
R is the reflection of many rows, beyond which only the slowly decaying Bloch waves are left; the
far end lets just those of them pass that travel outward. The channels are the Bloch waves that
carry power along the guide.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.physics.scalar.rows.bloch import bloch_waves
from pcphot.studies.scattering.device import Arm
from pcphot.studies.scattering.network import CellGrid, Edge, Network, section_of

# A wave with a larger |Im k| a/2π has fallen by 1e-17 after so many rows. It loses 2.7 dB in each.
SLOW_DECAY, ROWS = 0.05, 128
# A wave that has most of its |u|² within this share of the cladding from a wall is the wall's own.
NEAR_WALL = 1 / 3
# Waves whose k a/2π are this close are mixed by any error, so they are sorted by their position.
DEGENERATE = 3e-5


def flux_of(x: Array, y: Array) -> Array:
    """The power that each column carries inward, from −1 to 1 as a share of |x|² + |y|²."""
    entering, leaving = (np.linalg.norm(part, axis=-2) ** 2 for part in (x, y))
    return (entering - leaving) / (entering + leaving)


def propagates(flux: Array, decay: Array) -> Array:
    """Whether a wave's flux outweighs its decay per row.

    Without loss one of the two is zero. With loss they cross at about the edge of a band.
    """
    return (abs(flux) > abs(decay)) & (abs(decay) < 2 * np.pi * SLOW_DECAY)


class PortChannels(NamedTuple):
    """The waves that travel one way, as columns on the guide's first face.

    Attributes:
        turns: Each channel gains exp(2πi turns) from one row to the next outward.
        x: What enters the guide, when the channel has unit power and phase 0 at the supercell.
        y: What leaves it.
        amplitudes: The rows that give each channel's amplitude from any (x, y).
        peaks: The largest |u| of each channel on the supercell's edge.
    """

    turns: Array
    x: Array
    y: Array
    amplitudes: Array
    peaks: Array


class Termination(NamedTuple):
    reflection: Array
    incoming: PortChannels
    outgoing: PortChannels


class HalfGuide:
    """An arm from its row `start` on, with `width` cells of cladding on either side."""

    def __init__(self, grid: CellGrid, arm: Arm, start: int, width: int, length: float) -> None:
        """`length` is that of the lattice vector along the rows."""
        self.arm, self._rows_past_edge, normal = arm, start - arm.edge, 1 - arm.across
        first, last, slant = arm.first - width, arm.last + width, arm.step[arm.across]
        # A slanting guide's rows overlap in all but one cell.
        places = range(first + (slant < 0), last + 1 - (slant > 0))
        # The edge toward the device is a cell's own left or bottom one, or else its neighbour's.
        di, dj = (int(axis == normal and arm.step[axis] < 0) for axis in (0, 1))
        self.face, back = (
            [(normal, i + di, j + dj) for i, j in (arm.site(row, n) for n in places)]
            for row in (start, start + 1)
        )
        corner, cells = arm.site(start, first), last - first + 1
        shape = (1, cells) if arm.across else (cells, 1)
        self._row = grid.rectangle(corner, shape, self.face + back)
        self._sides = [self._row.places(edges, corner) for edges in (self.face, back)]
        self.size = len(self._sides[0])
        self._places, self._weights, self._values = _quadrature(grid, self.face, places, length)
        inner = first + NEAR_WALL * width - 0.5, last - NEAR_WALL * width + 0.5
        self._by_wall = (self._places < length * inner[0]) | (self._places > length * inner[1])

    def at(self, network: Network) -> Termination:
        row = section_of(network.matrix(self._row), *self._sides)
        matrix = np.block([list(row[:2]), list(row[2:])])
        waves = bloch_waves(matrix, np.zeros(self.size, bool), SLOW_DECAY)
        z, decay = np.exp(2j * np.pi * waves.turns), 2 * np.pi * waves.turns.imag
        x, y = waves.incoming[: self.size], waves.incoming[self.size :] / z
        of_x, of_y = z[:, None] * waves.left[:, self.size :], -waves.left[:, : self.size]
        amplitudes = 2j * np.pi * np.hstack([of_x, of_y])
        flux = flux_of(x, y)
        outward = flux + decay > 0
        far_end = y[:, outward] @ np.linalg.pinv(x[:, outward])
        reflection = row.repeated(ROWS).backed_by(far_end)[0]
        density = self._weights[:, None] * abs(self._values @ (x + y)) ** 2
        guided = propagates(flux, decay) & (2 * density[self._by_wall].sum(0) < density.sum(0))
        incoming, outgoing = (
            self._channels(waves.turns[n], x[:, n], y[:, n], amplitudes[n])
            for n in (guided & ~outward, guided & outward)
        )
        # Powers are |x|² − |y|², so u = (x + y) / (−2iη) up to one factor for all channels.
        peaks = incoming.peaks / (2 * network.admittance)
        return Termination(reflection, incoming._replace(peaks=peaks), outgoing)

    def _channels(self, turns: Array, x: Array, y: Array, amplitudes: Array) -> PortChannels:
        """The waves in order, with unit power and a definite phase on the supercell's edge."""
        u, weights, places = 1j * self._values @ (x + y), self._weights, self._places
        power: Array = x.conj().T @ x - y.conj().T @ y
        mixing = np.eye(len(turns), dtype=complex)
        apart = turns[:, None] - turns
        leader = [row.argmax() for row in abs(apart - np.rint(apart.real)) <= DEGENERATE]
        for n in set(leader):
            block = np.ix_(*2 * [group := np.flatnonzero(np.equal(leader, n))])
            position = u[:, group].conj().T @ ((weights * places)[:, None] * u[:, group])
            sizes, unitary = np.linalg.eigh(power[block])
            unit = unitary / np.sqrt(abs(sizes))
            mixing[block] = unit @ np.linalg.eigh(unit.conj().T @ position @ unit)[1]
        u = u @ mixing
        shares = abs(u) ** 2 * weights[:, None] / (weights @ abs(u) ** 2)
        offsets = places[:, None] - (centres := places @ shares)
        scaled = offsets / np.sqrt((shares * offsets**2).sum(axis=0))
        # The phase where the wave is strong. Leaning to one side gives an odd wave one too.
        overlap = (u * shares * (1 + np.tanh(scaled) / 2)).sum(axis=0)
        order = np.lexsort((centres, -abs(turns.real[np.array(leader, int)]).round(9)))
        at_edge = (mixing * abs(overlap) / overlap)[:, order]
        here = np.exp(2j * np.pi * turns * self._rows_past_edge)[:, None] * at_edge
        peaks = abs(u).max(axis=0, initial=0)[order]
        return PortChannels(
            turns[order], x @ here, y @ here, np.linalg.solve(here, amplitudes), peaks
        )


def _quadrature(
    grid: CellGrid, face: list[Edge], cells: range, length: float
) -> tuple[Array, Array, Array]:
    """Points along a face, their weights, and the values of its waves' polynomials there."""
    from scipy.linalg import block_diag

    places, weights, values = [np.zeros(0)], [np.zeros(0)], [np.zeros((0, 0))]
    for edge, cell in zip(face, cells, strict=True):
        for segment in grid.mortar(edge):
            points, own = basis.gauss(2 * segment.size)
            width = segment.end - segment.start
            places.append(length * (cell + segment.start + width * points))
            weights.append(length * width * own)
            values.append(segment.values(segment.start + width * points, length))
    return np.concatenate(places), np.concatenate(weights), block_diag(*values)
