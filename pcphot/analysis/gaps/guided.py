"""The gaps of a slab or an open guide: ranges of f without any mode below the light line.

They are judged from the rows of a result. A guided band ends where it meets the light line, so
such a point may be the edge of a gap.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pcphot.analysis.following.links import light_cone_k, straight_runs
from pcphot.analysis.gaps.openings import uncovered
from pcphot.analysis.light_cone import light_line
from pcphot.arrays import Array, Point
from pcphot.spectra.gap import COMPLETE, Gap
from pcphot.spectra.results import BandStructure

# A resonance continues a guided band if that takes a change of slope below this, in units of c.
_MOST_BENDING = 0.25


class _Stretch(NamedTuple):
    """The frequencies that one band passes between two wave vectors, and where it has each end."""

    low: float
    high: float
    low_place: float
    high_place: float


def guided_gaps(result: BandStructure, index: float) -> list[Gap]:
    """The gaps of each polarization below the light line of this index, then the complete ones."""
    lines = light_line(result, result.sweep.k, index)
    found = [list(_gaps(result, name, lines)) for name in result.bands]
    pairs = product(*found) if len(found) == 2 else ()
    complete = [gap for gap in (_overlap(*pair) for pair in pairs) if gap.low < gap.high]
    return [gap for gaps in (*found, complete) for gap in gaps]


def guided_rows(
    result: BandStructure, name: str, index: float
) -> tuple[list[list[float]], list[int | None]]:
    """The modes below the light line in each row, and how they continue those of the row before.

    Mode n there becomes mode n + offset here. The offset is None where the sweep does not go on.
    """
    lines, offsets = light_line(result, result.sweep.k, index), dict[int, int]()
    for ends in straight_runs(light_cone_k(result)):
        offsets |= _GuidedBands(result, name, lines, *ends).offsets
    rows = [
        row[row < line].tolist() for row, line in zip(result[name].frequency, lines, strict=True)
    ]
    return rows, [offsets.get(i - 1) for i in range(len(rows))]


def _gaps(result: BandStructure, name: str, lines: Array) -> Iterator[Gap]:
    sweep, bands = result.sweep, result[name]
    # A count knows nothing above its last mode, unless it ran out of guided ones.
    lasts = [row[-1] for row in bands.frequency if len(row) == sweep.count]
    bottom, top = sweep.window or (0.0, min(lasts, default=math.inf))
    top = min(top, float(lines.max()))
    legs = (
        _GuidedBands(result, name, lines, *ends) for ends in straight_runs(light_cone_k(result))
    )
    stretches = [one for leg in legs for one in leg.stretches()]
    covered = [*(one[:2] for one in stretches), *bands.excluded]
    error = np.concatenate([[0], *bands.error]).max()
    for low, high in uncovered((bottom, top), [pair for pair in covered if pair[0] < top]):
        under = [one for one in stretches if one.high == low]
        over = [one for one in stretches if one.low == high]
        if low <= 0 or not (under or over) or high - low <= 2 * error * high:
            continue
        # Bands that cross between two rows leave a slit, narrower than their own steps.
        steps = sum(min((one.high - one.low for one in side), default=0) for side in (under, over))
        yield Gap(
            name,
            low,
            high,
            resolved=high - low > steps,
            truncated=not (under and over),
            may_cross=high - low <= steps,
            low_k=_wave_vector(result, under[0].high_place) if under else None,
            high_k=_wave_vector(result, over[0].low_place) if over else None,
        )


class _GuidedBands:
    """The guided bands along one straight part of a path, from row `first` to row `last`."""

    def __init__(
        self, result: BandStructure, name: str, lines: Array, first: int, last: int
    ) -> None:
        self._lines, self._k = lines, light_cone_k(result)
        self._window, self._places = result.sweep.window or (0, math.inf), range(first, last + 1)
        self._all = [np.asarray(f) for f in result[name].frequency]
        self._guided = {i: self._all[i][self._all[i] < lines[i]] for i in self._places}
        self.offsets = {i: self._offset(i) for i in range(first, last)}

    def stretches(self) -> Iterator[_Stretch]:
        """From each guided mode toward each neighbouring row."""
        for i, step in product(self._places, (1, -1)):
            for n, f in enumerate(self._guided[i].tolist() if i + step in self._places else ()):
                end, share = self._onward(i, n, step), 1.0
                if end is None:
                    lines = self._lines[i], self._lines[i + step]
                    end, share = _exit(f, self._change(i, n, step), *lines, self._window)
                (low, at_low), (high, at_high) = sorted([(f, i), (end, i + step * share)])
                yield _Stretch(low, high, at_low, at_high)

    def _offset(self, i: int) -> int:
        """How many bands come in through the window's bottom after row i, if all move least."""
        (bottom, top), here, there = self._window, self._guided[i], self._guided[i + 1]
        if bottom <= 0:
            return 0
        ceilings = np.minimum(self._lines[[i + 1, i]], top)
        # One band that leaves and another that comes cost as much as a move at the speed of light.
        toll = float(np.sum((self._k[i + 1] - self._k[i]) ** 2)) / 2

        def cost(offset: int) -> float:
            rows = [bottom] * max(offset, 0) + [*here], [bottom] * max(-offset, 0) + [*there]
            moves = [f - g for f, g in zip(*rows, strict=False)]
            # A band that is left over has gone through the light line, or the top of the window.
            pairs = zip(rows, ceilings, strict=True)
            gone = [max(ceiling - f, 0) for row, ceiling in pairs for f in row[len(moves) :]]
            return sum(x**2 for x in moves + gone) + toll * (abs(offset) + len(gone))

        return min(range(-len(here), len(there) + 1), key=cost)

    def _onward(self, i: int, n: int, step: int) -> float | None:
        """Mode n of row i in the next row, or the window's bottom. None if it is in the cone."""
        m, row = n + step * self.offsets[min(i, i + step)], self._guided[i + step]
        return self._window[0] if m < 0 else float(row[m]) if m < len(row) else None

    def _change(self, i: int, n: int, step: int) -> float:
        """How a band changes on its way into the cone: to its resonance, or else by its slope."""
        f, change = self._guided[i][n], 0.0
        ahead = np.linalg.norm(self._k[i + step] - self._k[i])
        if i - step in self._places and (before := self._onward(i, n, -step)):
            change = (f - before) * ahead / np.linalg.norm(self._k[i - step] - self._k[i])
        changes = self._all[i + step][len(self._guided[i + step]) :] - f
        nearest = min(changes, key=lambda other: abs(other - change), default=math.inf)
        return float(nearest if abs(nearest - change) < _MOST_BENDING * ahead else change)


def _exit(f: float, change: float, line: float, next_line: float, window: Point) -> Point:
    """The frequency at which a band leaves within one step, and the share of that step.

    It goes on straight, with `change` to a step, but at least steeply enough to be gone by then.
    """
    bottom, top = window
    # A band that reaches the tip of the cone starts from f = 0.
    if f + change <= bottom or (next_line == 0 and f + change < line / 2):
        return bottom, 1.0
    change = max(change, min(next_line, top) - f)
    closing = change - (next_line - line)
    share = min((line - f) / closing, 1.0) if closing > 0 else 1.0
    return float(min(f + share * change, top)), float(share)


def _wave_vector(result: BandStructure, place: float) -> Point:
    k1, k2 = (np.interp(place, range(len(part)), part) for part in np.transpose(result.sweep.k))
    return float(k1), float(k2)


def _overlap(one: Gap, other: Gap) -> Gap:
    lower, upper = max(one, other, key=lambda g: g.low), min(one, other, key=lambda g: g.high)
    return replace(
        lower,
        polarization=COMPLETE,
        high=upper.high,
        high_k=upper.high_k,
        resolved=one.resolved and other.resolved,
        truncated=lower.low_k is None or upper.high_k is None,
        may_cross=one.may_cross or other.may_cross,
    )
