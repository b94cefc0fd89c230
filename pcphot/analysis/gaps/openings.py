"""The ranges of frequency that the modes found so far leave open."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pcphot.analysis.following.links import Span, certain_offset, likeliest_offset, matched
from pcphot.arrays import Array, Point
from pcphot.solvers.search.modes import FLOOR

# A band that lies outside the window by more than this share of f is taken to lie just that far
# outside. Searches report such neighbours only while they are near.
OUTSIDE_MARGIN = 0.01


class RangeSample(NamedTuple):
    """The modes of one range at one wave vector, sorted, with their relative errors.

    `outside` has the nearest mode on each side of the range, or None where the search met none.
    """

    frequency: list[float]
    imag: list[float]
    error: list[float]
    outside: Sequence[float | None]


class Link(NamedTuple):
    """Two neighbouring samples, by position, and their |Δk| / 2π, which bounds a band's change."""

    first: int
    second: int
    length: float


class Range(NamedTuple):
    """Where all modes are known: `high` is infinite for a count, and `decay` None without loss."""

    low: float
    high: float
    decay: float | None = None

    @property
    def is_numbered(self) -> bool:
        """Whether a mode's position is its band: none lies below, and none is too lossy to show."""
        return self.low <= 0 and self.decay is None


@dataclass(frozen=True, eq=False)
class Opening:
    """A gap, unless a band enters it between the samples.

    `edges` is (2, samples): the band below, and minus the band above, so that both edges are
    maxima. `noise` holds their absolute errors, and `behind` their distances from the next band
    away from the gap. `places` has the sample at which each edge lies, or None where it is the
    range's end. `bands_below` is None where it is not known.
    """

    low: float
    high: float
    edges: Array
    noise: Array
    behind: Array
    places: tuple[int | None, int | None]
    bands_below: int | None

    @property
    def levels(self) -> Array:
        """What each of `edges` must exceed to narrow the opening."""
        return np.array([self.low, -self.high])


def find_openings(
    samples: Sequence[RangeSample], links: Sequence[Link], limits: Range, tolerance: float
) -> tuple[list[Opening], list[Link]]:
    """The openings wider than their errors, and the links that are too long to follow bands over.

    Unless the bands are known by their numbers, the modes at the ends of each link are matched, and
    what lies between two that match is closed.
    """
    unclear: list[Link] = []
    if limits.is_numbered:
        swept = _numbered_sweeps(samples, limits)
    else:
        swept = [(f, f) for sample in samples for f in sample.frequency]
        span = Span(limits.low, limits.high, [sample.frequency for sample in samples], False)
        for link in links:
            pairs, is_clear = _link_sweeps(span, samples, link, limits.decay)
            swept += pairs
            unclear += [] if is_clear else [link]
    found = (_opening(samples, limits, *ends) for ends in uncovered(limits[:2], swept))
    return [opening for opening in found if _is_open(opening, tolerance)], unclear


def uncovered(limits: Point, pairs: Iterable[Point]) -> Iterator[Point]:
    """What no pair spans, up to the last pair if the limits have no top.

    >>> list(uncovered((0, 5), [(2, 1), (1.5, 3)]))
    [(0, 1), (3, 5)]
    """
    reached, top = limits
    for low, high in [*sorted((f, g) if f < g else (g, f) for f, g in pairs), (top, top)]:
        if reached < low < math.inf:
            yield reached, low
        reached = max(reached, high)


def _numbered_sweeps(samples: Sequence[RangeSample], limits: Range) -> list[Point]:
    """Each band's lowest and highest frequency. Above the range, it is put at the range's end."""
    table = np.full((len(samples), max(len(sample.frequency) for sample in samples)), limits.high)
    for row, sample in zip(table, samples, strict=True):
        row[: len(sample.frequency)] = sample.frequency
    return list(zip(table.min(axis=0).tolist(), table.max(axis=0).tolist(), strict=True))


def _link_sweeps(
    span: Span, samples: Sequence[RangeSample], link: Link, decay: float | None
) -> tuple[list[Point], bool]:
    """The frequencies that each band joins along a link, and whether that is beyond doubt."""
    first, second, length = link
    if decay is not None:
        return _lossy_sweeps(samples[first], samples[second], span, decay), True
    errors = [*samples[first].error, *samples[second].error]
    reach = length + 2 * span.high * max(errors, default=0)
    offset = certain_offset(span, first, second, reach)
    likeliest = likeliest_offset(span, first, second, reach) if offset is None else offset
    return matched(span, first, second, likeliest), offset is not None


def _lossy_sweeps(one: RangeSample, other: RangeSample, span: Span, decay: float) -> list[Point]:
    """Match in the complex plane. A mode may also leave by the nearest side of the region."""
    from scipy.optimize import linear_sum_assignment

    here, there = (np.array(s.frequency) + 1j * np.array(s.imag) for s in (one, other))

    def exits(f: Array) -> Array:
        sides = np.stack([span.low + 1j * f.imag, span.high + 1j * f.imag, f.real - 1j * decay])
        return sides[abs(sides - f).argmin(axis=0), np.arange(len(f))]

    m, n = len(here), len(there)
    starts, ends = np.zeros((2, m + n, n + m), complex)
    starts[:m], starts[m:, :n] = here[:, None], exits(there)
    ends[:, :n], ends[:m, n:] = there, exits(here)[:, None]
    rows, columns = linear_sum_assignment(abs(ends - starts) ** 2)
    chosen = tuple(index[(rows < m) | (columns < n)] for index in (rows, columns))
    return list(zip(starts[chosen].real.tolist(), ends[chosen].real.tolist(), strict=True))


def _opening(samples: Sequence[RangeSample], limits: Range, low: float, high: float) -> Opening:
    floor, ceiling = limits.low * (1 - OUTSIDE_MARGIN), limits.high * (1 + OUTSIDE_MARGIN)
    lower, upper, behind = [], [], []
    for f, _, error, (under, over) in samples:
        n = bisect_right(f, low)
        lower.append((f[n - 1], error[n - 1]) if n else (max(under or 0, floor), 0))
        under_lower = f[n - 1] - f[n - 2] if n > 1 else high
        n = bisect_left(f, high)
        behind.append((under_lower, f[n + 1] - f[n] if n + 1 < len(f) else high))
        upper.append((-f[n], error[n]) if n < len(f) else (-min(over or ceiling, ceiling), 0))
    edges, errors = np.array([lower, upper]).transpose(2, 0, 1)
    lowest, highest = edges.argmax(axis=1).tolist()
    places = lowest if low > limits.low else None, highest if high < limits.high else None
    under = bisect_right(samples[0].frequency, low)
    noise = errors * np.maximum(abs(edges), FLOOR)
    return Opening(
        low, high, edges, noise, np.transpose(behind), places, under if limits.is_numbered else None
    )


def _is_open(opening: Opening, tolerance: float) -> bool:
    errors = opening.noise[[0, 1], opening.edges.argmax(axis=1)].sum()
    least = max(errors, tolerance * max(opening.high, FLOOR))
    return bool(opening.high - opening.low > least and np.isfinite(opening.edges).all())
