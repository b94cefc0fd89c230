"""The sets of wave vectors over which gaps are settled, each of which refines its own samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pcphot.analysis.following.links import straight_runs
from pcphot.analysis.gaps.line import likely_crossing, possible_peaks
from pcphot.analysis.gaps.openings import Link, Opening
from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.solvers.search.modes import FLOOR

# Interpolation is trusted with this many samples to a period of the bands, and no fewer.
SAMPLES_PER_PERIOD = 16
# A cubic and its remainder take five samples.
FEWEST_INTERVALS = 4
# Samples closer than this, in units of 2π/a, differ by round-off alone.
SHORTEST_STEP = 1e-13


class Scope:
    """The given wave vectors and no others. `k` holds fractions, and only ever grows."""

    name = "points"

    def __init__(self, lattice: Lattice, k: Sequence[Point]) -> None:
        self.k = list(k)
        self._to_cartesian = lattice.reciprocal / (2 * np.pi)

    def links(self) -> list[Link]:
        """Pairs of neighbouring samples that connect them all."""
        return [self._link(n, n + 1) for n in range(len(self.k) - 1)]

    def halve(self, links: Sequence[Link]) -> None:
        """Add a sample in the middle of each."""

    def refine(self, openings: Sequence[Opening], tolerance: float) -> None:
        """Add samples where a band may enter an opening by more than the tolerance."""

    def _link(self, first: int, second: int) -> Link:
        step = np.subtract(self.k[second], self.k[first]) @ self._to_cartesian
        return Link(first, second, math.hypot(*step))

    def _add(self, k: Array) -> int:
        self.k.append((float(k[0]), float(k[1])))
        return len(self.k) - 1


class _Leg:
    """A straight part of a path. `samples` maps distances along it to positions in `k`."""

    def __init__(self, start: Array, heading: Array, level_ends: tuple[bool, bool]) -> None:
        self.start, self.heading, self.level_ends = start, heading, level_ends
        self.samples: dict[float, int] = {}

    def arrays(self) -> tuple[Array, Array]:
        distances = sorted(self.samples)
        return np.array(distances), np.array([self.samples[t] for t in distances])


class Path(Scope):
    """The straight lines between the wave vectors. Under `group`, k M is equivalent to k.

    With `continuous` bands, whose modes do not vanish through `max_decay`, fewer samples do.
    """

    name = "path"

    def __init__(
        self, lattice: Lattice, k: Sequence[Point], group: Array, continuous: bool
    ) -> None:
        super().__init__(lattice, k)
        self._continuous, self._legs = continuous, []
        points = np.array(k)
        cartesian, short = points @ self._to_cartesian, reduced_basis(lattice.basis)
        for first, last in straight_runs(cartesian):
            t = np.linalg.norm(cartesian[first : last + 1] - cartesian[first], axis=1)
            heading = (points[last] - points[first]) / t[-1]
            ends = _is_level(points[first], heading, group), _is_level(points[last], heading, group)
            leg = _Leg(points[first], heading, ends)
            leg.samples = dict(zip(t.tolist(), range(first, last + 1), strict=True))
            period = 1 / abs(short @ (heading @ self._to_cartesian)).max()
            longest = min(period / SAMPLES_PER_PERIOD, t[-1] / FEWEST_INTERVALS) * (1 + 1e-9)
            for low, high in pairwise(t.tolist()):
                parts = math.ceil((high - low) / longest)
                for n in range(1, parts):
                    self._sample(leg, low + (high - low) * n / parts)
            self._legs.append(leg)

    def links(self) -> list[Link]:
        return [
            Link(leg.samples[low], leg.samples[high], high - low)
            for leg in self._legs
            for low, high in pairwise(sorted(leg.samples))
        ]

    def halve(self, links: Sequence[Link]) -> None:
        chosen = {link[:2] for link in links}
        for leg in self._legs:
            for low, high in pairwise(sorted(leg.samples)):
                if (leg.samples[low], leg.samples[high]) in chosen:
                    self._sample(leg, (low + high) / 2)

    def refine(self, openings: Sequence[Opening], tolerance: float) -> None:
        legs = [(leg, *leg.arrays()) for leg in self._legs]
        # One crossing closes an opening, which then needs nothing else.
        staying = [opening for opening in openings if not self._sample_crossing(opening, legs)]
        if not staying:
            return
        values = np.concatenate([opening.edges for opening in staying])
        noise = np.concatenate([opening.noise for opening in staying])
        levels = raised(np.concatenate([opening.levels for opening in staying]), tolerance)
        across = np.repeat([-opening.edges.sum(axis=0) for opening in staying], 2, axis=0)
        apart = np.array([across, np.concatenate([opening.behind for opening in staying])])
        peaks = []
        for leg, t, samples in legs:
            steps, sampled = (
                np.diff(t),
                (values[:, samples], noise[:, samples], apart[..., samples]),
            )
            # No band is faster than light, but for those of materials with ε < 1.
            speed = max(1, (abs(np.diff(sampled[0])) / steps).max()) if self._continuous else 2
            found = possible_peaks(t, *sampled, levels, speed * steps / 2, leg.level_ends)
            peaks += [(*peak, leg, int(np.searchsorted(t, peak[2]))) for peak in found]
        # An edge with a likely summit tries only its highest, and an interval takes one sample.
        climbing, taken = set(), set()
        for promise, edge, place, leg, interval in sorted(peaks, key=lambda peak: -peak[0]):
            if edge not in climbing and (leg, interval) not in taken:
                taken.add((leg, interval))
                self._sample(leg, place)
            if promise > 0:
                climbing.add(edge)

    def _sample_crossing(self, opening: Opening, legs: list[tuple[_Leg, Array, Array]]) -> bool:
        separation = -opening.edges.sum(axis=0)
        found = [(likely_crossing(t, separation[samples]), leg) for leg, t, samples in legs]
        likely = [(*crossing, leg) for crossing, leg in found if crossing]
        if not likely:
            return False
        _, place, leg = min(likely, key=lambda crossing: crossing[0])
        return self._sample(leg, place)

    def _sample(self, leg: _Leg, t: float) -> bool:
        is_new = min(abs(t - known) for known in leg.samples) > SHORTEST_STEP
        if is_new:
            leg.samples[t] = self._add(leg.start + t * leg.heading)
        return is_new


def raised(levels: Array, tolerance: float) -> Array:
    """Levels moved inward by the share of the tolerance that locating an edge may use."""
    return levels + 0.5 * tolerance * np.maximum(abs(levels), FLOOR)


def little_group(k: Array, group: Array) -> Array:
    """The members that leave k where it is, but for a reciprocal vector."""
    moves: Array = k @ group - k
    return group[abs(moves - np.rint(moves)).max(axis=1) < 1e-9]


def _is_level(k: Array, heading: Array, group: Array) -> bool:
    """Whether a smooth band has no slope along `heading`: its images under symmetry cancel."""
    return bool(
        abs((heading @ little_group(k, group)).sum(axis=0)).max() < 1e-9 * abs(heading).max()
    )
