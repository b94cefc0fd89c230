"""The loop that settles gaps: find the openings, sample where they are in doubt, and again."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence

import numpy as np

from pcphot.analysis.gaps.openings import Link, Opening, Range, RangeSample, find_openings
from pcphot.analysis.gaps.scopes import Scope
from pcphot.arrays import Point
from pcphot.spectra.gap import Gap

log = logging.getLogger(__name__)

# Bisection needs about 40 rounds to reach the tightest tolerance, and interpolation far fewer.
MOST_ROUNDS = 60
# Bands that cannot be told apart over a step this short, in units of 2π/a, are as good as equal.
SHORTEST_LINK = 1e-3
# A narrow window without band numbers may get this many samples, to see that no band skips it.
MOST_AGAINST_SKIPPING = 200

# The samples of each range, at each of some wave vectors.
Sampler = Callable[[Sequence[Point]], list[list[RangeSample]]]


class Settlement:
    """The gaps of one scope within `ranges`, as far as its samples have been solved."""

    def __init__(self, scope: Scope, ranges: Sequence[Range], tolerance: float) -> None:
        self.scope, self._ranges, self._tolerance = scope, ranges, tolerance
        self._samples: list[list[RangeSample]] = []
        self._openings: list[tuple[Opening, bool]] = []

    @property
    def missing(self) -> list[Point]:
        return self.scope.k[len(self._samples) :]

    def take(self, samples: Sequence[list[RangeSample]]) -> None:
        """Take the samples that were `missing`, and decide on the next."""
        self._samples += samples
        # A link may be halved at a sample that is in hand, and its halves are then judged at once.
        while too_long := self._find_openings():
            self.scope.halve(too_long)
            if self.missing:
                return
        self.scope.refine([opening for opening, _ in self._openings], self._tolerance)

    def _find_openings(self) -> list[Link]:
        """Renew the openings, and return the links that are too long to be sure of them."""
        self._openings, links = [], None
        to_halve: set[Link] = set()
        for limits, column in zip(self._ranges, zip(*self._samples, strict=True), strict=True):
            numbered = limits.is_numbered
            links = links if numbered or links else self.scope.links()
            openings, unclear = find_openings(column, links or [], limits, self._tolerance)
            to_halve.update(link for link in unclear if link.length > SHORTEST_LINK)
            is_moot = numbered or not openings or self.scope.name == "points"
            skipping, needed = ([], 0.0) if is_moot else _skipping(links or [], column, limits)
            to_halve.update(skipping if needed <= MOST_AGAINST_SKIPPING else ())
            self._openings += [(opening, not skipping) for opening in openings]
        return [] if self.scope.name == "points" else sorted(to_halve)

    def gaps(self, polarization: str) -> list[Gap]:
        found = []
        for opening, is_sure in self._openings:
            low_k, high_k = (None if n is None else self._tidy(n) for n in opening.places)
            below = opening.bands_below
            gap = Gap(
                polarization,
                opening.low,
                opening.high,
                None if below is None else (below, below + 1),
                resolved=is_sure and not self.missing,
                truncated=high_k is None or (low_k is None and opening.low > 0),
                scope=self.scope.name,
                low_k=low_k,
                high_k=high_k,
            )
            found.append(gap)
        return found

    def _tidy(self, place: int) -> Point:
        first, second = (np.round(self.scope.k[place], 15) + 0.0).tolist()
        return first, second


def _skipping(
    links: Sequence[Link], samples: Sequence[RangeSample], limits: Range
) -> tuple[list[Link], float]:
    """The links along which a band could cross the whole range unseen, and their cost in samples.

    It would have to go from the nearest mode under the range to the nearest over it.
    """
    under = [sample.outside[0] or limits.low for sample in samples]
    over = [sample.outside[1] or limits.high for sample in samples]
    jumps = {
        x: min(over[x.first] - under[x.second], over[x.second] - under[x.first]) for x in links
    }
    skipping = [link for link in links if link.length > jumps[link]]
    return skipping, sum(link.length // jumps[link] for link in skipping)


def settle(settlements: Sequence[Settlement], sampler: Sampler) -> None:
    """Solve what they miss, all together, until they miss nothing or the rounds run out."""
    for number in range(MOST_ROUNDS):
        waiting = [(one, len(one.missing)) for one in settlements if one.missing]
        if not waiting:
            return
        samples = sampler([k for one, _ in waiting for k in one.missing])
        log.info("settling gaps, round %d: %d wave vectors", number + 1, len(samples))
        for one, count in waiting:
            one.take(samples[:count])
            del samples[:count]
