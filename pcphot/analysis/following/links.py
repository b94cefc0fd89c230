"""Following bands from one wave vector to the next.

Sorted bands are continuous, so the modes of a window at two wave vectors match in order, up to
an offset: the number of bands that came in through the window's lower edge.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import lattice_of_paths

# In fractions of a reciprocal vector. Over a longer step between listed points, no line is drawn.
LONGEST_STEP = 0.2


@dataclass(frozen=True)
class Span:
    """A range of frequencies in which every mode is known, and those modes per wave vector.

    With `numbered`, nothing lies below the range, so a mode's position is its band.
    """

    low: float
    high: float
    rows: Sequence[list[float]]
    numbered: bool


def complete_spans(result: BandStructure, polarization: str) -> list[Span]:
    """The window less its excluded strips, or with `count` all up to the last band's minimum."""
    bands, window = result[polarization], result.sweep.window
    rows = [np.asarray(row).tolist() for row in bands.frequency]
    low, high = window or (0.0, min((row[-1] if row else 0.0) for row in rows))
    # With loss, a window also loses modes through `max_decay`.
    keeps_all = window is None or bands.imag is None
    spans = []
    for strip_low, strip_high in [*sorted(map(tuple, bands.excluded)), (high, math.inf)]:
        top = min(strip_low, high)
        if top > low:
            inside = [row[bisect_left(row, low) : bisect_right(row, top)] for row in rows]
            spans.append(Span(low, top, inside, low <= 0 and keeps_all))
        low = max(low, strip_high)
    return spans


def light_cone_k(result: BandStructure) -> Array:
    """The Cartesian wave vectors over 2π, in which units no band has a slope above 1."""
    fractions = np.asarray(result.sweep.k, dtype=float).reshape(-1, 2)
    return fractions @ lattice_of_paths(result).reciprocal / (2 * np.pi)


def along_sweep(k: Sequence[Point], places: Sequence[float] | Array) -> Array:
    """The wave vectors at positions in `k`, which may be fractional.

    >>> along_sweep([(0, 0), (0.5, 0)], [0.5]).tolist()
    [[0.25, 0.0]]
    """
    return np.stack([np.interp(places, range(len(k)), part) for part in np.transpose(k)], axis=-1)


def straight_runs(k: Array) -> list[tuple[int, int]]:
    """The first and last position of each straight part of a path through Cartesian points.

    >>> straight_runs(np.array([(0, 0), (1, 0), (2, 0), (2, 0), (2, 1)]))
    [(0, 2), (3, 4)]
    """
    steps = np.diff(k, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    headings = steps / np.where(lengths > 0, lengths, 1)[:, None]
    turns = np.flatnonzero(abs(np.diff(headings, axis=0)).max(axis=1, initial=0) > 1e-6) + 1
    ends = [0, *turns.tolist(), len(steps)]
    return [(first, last) for first, last in pairwise(ends) if lengths[first:last].any()]


def matched(span: Span, first: int, second: int, offset: int) -> list[Point]:
    """Mode i of row `first` beside mode i + `offset` of row `second`.

    A band outside the span is put at the edge that it left by.

    >>> matched(Span(1.0, 2.0, [[1.5, 1.9], [1.1, 1.6]], False), 0, 1, offset=1)
    [(1.0, 1.1), (1.5, 1.6), (1.9, 2.0)]
    """
    ours = [span.low] * max(offset, 0) + span.rows[first]
    theirs = [span.low] * max(-offset, 0) + span.rows[second]
    ours += [span.high] * (len(theirs) - len(ours))
    theirs += [span.high] * (len(ours) - len(theirs))
    return list(zip(ours, theirs, strict=True))


def possible_offsets(span: Span, first: int, second: int, reach: float) -> list[int]:
    """The offsets with which no band moves further than `reach`."""
    if span.numbered:
        return [0]
    # One more than the modes near the edge: a band may cross a narrow span unseen.
    leaving, entering = (bisect_right(span.rows[i], span.low + reach) + 1 for i in (first, second))
    return [
        offset
        for offset in range(-leaving, entering + 1)
        if all(abs(f - g) <= reach for f, g in matched(span, first, second, offset))
    ]


def likeliest_offset(span: Span, first: int, second: int, reach: float) -> int:
    """The offset that moves the bands least, among those that `reach` allows if there are any."""
    everything = range(-len(span.rows[first]), len(span.rows[second]) + 1)
    return min(
        possible_offsets(span, first, second, reach) or everything,
        key=lambda offset: _movement(span, first, second, offset),
    )


def certain_offset(span: Span, first: int, second: int, reach: float) -> int | None:
    """The offset that is allowed by `reach` and far likelier than any other, if there is one."""
    ranked = sorted(
        (_movement(span, first, second, offset), offset)
        for offset in possible_offsets(span, first, second, reach)
    )
    if not ranked or (len(ranked) > 1 and ranked[1][0] <= 3 * ranked[0][0]):
        return None
    return ranked[0][1]


def _movement(span: Span, first: int, second: int, offset: int) -> float:
    return sum((f - g) ** 2 for f, g in matched(span, first, second, offset))
