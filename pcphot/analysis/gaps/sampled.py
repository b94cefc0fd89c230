"""Band gaps judged from the rows of a result alone, for those that have no settled gaps."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pcphot.analysis.following.links import (
    Span,
    complete_spans,
    light_cone_k,
    likeliest_offset,
    matched,
    possible_offsets,
)
from pcphot.analysis.gaps.openings import uncovered
from pcphot.arrays import Array, Point
from pcphot.spectra.gap import COMPLETE, Gap
from pcphot.spectra.results import BandStructure

_ROUND_OFF = 1e-10


@dataclass(frozen=True)
class _GapEdge:
    """One side of a gap, and how far in it may move: by its error, and along each link."""

    frequency: float
    with_error: float
    between_samples: Array
    is_band: bool


@dataclass(frozen=True)
class _Links:
    """Pairs of neighbouring wave vectors that connect the whole sweep, and their |Δk| / 2π."""

    first: Array
    second: Array
    length: Array


@dataclass(frozen=True)
class _Opening:
    low: _GapEdge
    high: _GapEdge
    bands: tuple[int, int] | None
    may_cross: bool


def sampled_gaps(result: BandStructure) -> list[Gap]:
    """The gaps of each polarization, then the complete ones. A single wave vector has none."""
    k = light_cone_k(result)
    if (k == k[:1]).all():
        return []
    links = _link(k)
    openings = {name: list(_openings(result, name, links)) for name in result.bands}
    if len(openings) == 2:
        openings[COMPLETE] = [_overlap(*pair) for pair in product(*openings.values())]
    return [
        Gap(
            name,
            gap.low.frequency,
            gap.high.frequency,
            gap.bands,
            resolved=bool(gap.low.between_samples.max() < gap.high.between_samples.min()),
            truncated=not (gap.low.is_band and gap.high.is_band),
            may_cross=gap.may_cross,
        )
        for name, found in openings.items()
        for gap in found
        if gap.low.with_error < gap.high.with_error
    ]


def _link(k: Array) -> _Links:
    """Join each wave vector to the one before it or, after a jump, to the nearest earlier one."""
    second = np.arange(1, len(k))
    first = second - 1
    steps = np.linalg.norm(np.diff(k, axis=0), axis=1)
    for i in np.flatnonzero(steps > 2.5 * np.sort(steps)[len(steps) // 2]):
        first[i] = np.argmin(((k[: i + 1] - k[i + 1]) ** 2).sum(axis=1))
    return _Links(first, second, np.linalg.norm(k[second] - k[first], axis=1))


def _openings(result: BandStructure, polarization: str, links: _Links) -> Iterator[_Opening]:
    bands = result[polarization]
    frequency, error = np.concatenate(bands.frequency), np.concatenate(bands.error)
    error = (np.nan_to_num(error, nan=1.0, posinf=1.0) + _ROUND_OFF) * np.maximum(frequency, 0.01)
    row = np.repeat(np.arange(len(bands.frequency)), [len(f) for f in bands.frequency])
    k = np.asarray(result.sweep.k)
    has_gamma = (abs(k - np.rint(k)).max(axis=1) < 1e-9).any()

    def edge(limit: float, chosen: Array, inward: int) -> _GapEdge:
        """From the chosen modes, the nearest to the gap at each wave vector; `limit` if none."""
        band, worst = np.full((2, len(k)), inward * limit)
        np.maximum.at(band, row[chosen], inward * frequency[chosen])
        np.maximum.at(worst, row[chosen], inward * frequency[chosen] + error[chosen])
        peak, with_error = float(band.max()), float(worst.max())
        between = np.full(len(links.length), peak)
        if chosen.any():
            between = _peaks_between(band, links) + 3 * (with_error - peak)
        is_band = bool(chosen.any()) or limit <= 0
        return _GapEdge(inward * peak, inward * with_error, inward * between, is_band)

    for span in complete_spans(result, polarization):
        # With `count`, the last band is known above the span too.
        top = span.high if result.sweep.window or len(bands.excluded) else float(frequency.max())
        inside = (frequency >= span.low) & (frequency <= top)
        errors = 2 * float(error[inside].max(initial=0.0))
        certain = set(
            uncovered((span.low, span.high), _swept(span, links, errors, likeliest=False))
        )
        for low, high in uncovered(
            (span.low, span.high), _swept(span, links, errors, likeliest=True)
        ):
            if low <= 0 and not has_gamma:  # the first band may fall to 0 there
                continue
            below = bisect_right(span.rows[0], low)
            lower = edge(span.low, inside & (frequency <= low), +1)
            upper = edge(top, inside & (frequency >= high), -1)
            may_cross = bool((lower.between_samples >= upper.between_samples).any())
            if (low, high) not in certain:
                # A steep band could pass through it between two samples.
                may_cross, lower = True, replace(lower, between_samples=upper.between_samples)
            yield _Opening(lower, upper, (below, below + 1) if span.numbered else None, may_cross)


def _swept(span: Span, links: _Links, errors: float, likeliest: bool) -> Iterable[Point]:
    """Pairs of frequencies that one band may join, or only those that it most likely does."""
    if span.numbered:
        table = np.full((len(span.rows), max(map(len, span.rows))), span.high)
        for padded, row in zip(table, span.rows, strict=True):
            padded[: len(row)] = row
        return zip(table.min(axis=0).tolist(), table.max(axis=0).tolist(), strict=True)
    pairs: list[Point] = []
    reaches = (links.length + errors).tolist()
    for i, j, reach in zip(links.first.tolist(), links.second.tolist(), reaches, strict=True):
        offsets = possible_offsets(span, i, j, reach)
        for offset in [likeliest_offset(span, i, j, reach)] if likeliest and offsets else offsets:
            pairs += matched(span, i, j, offset)
        if not offsets:
            pairs += _in_any_order(span, i, j, reach) + _in_any_order(span, j, i, reach)
    return pairs


def _in_any_order(span: Span, first: int, second: int, reach: float) -> list[Point]:
    """Each mode with its nearest and all in reach, for when a lossy mode came or went midway."""
    others = [span.low, *span.rows[second], span.high]
    pairs = []
    for f in span.rows[first]:
        within = max(reach, min(abs(f - g) for g in others))
        pairs += [(f, g) for g in others if abs(f - g) <= within]
    return pairs


def _peaks_between(band: Array, links: _Links) -> Array:
    """How high a band may rise along each link, judged by its slopes nearby."""
    at_first, at_second = band[links.first], band[links.second]
    slope = abs(at_second - at_first) / np.maximum(links.length, 1e-9)
    steepest = np.zeros(len(band))
    np.maximum.at(steepest, links.first, slope)
    np.maximum.at(steepest, links.second, slope)
    # Half as steep again, and more over a long step, in which even a flat band can bend.
    nearby = 1.5 * np.maximum(steepest[links.first], steepest[links.second]) + links.length
    peaks = (at_first + at_second + np.minimum(nearby, 1) * links.length) / 2
    return np.maximum(peaks, np.maximum(at_first, at_second))


def _overlap(one: _Opening, other: _Opening) -> _Opening:
    def inner(a: _GapEdge, b: _GapEdge, inward: int) -> _GapEdge:
        pick, pick_each = (max, np.maximum) if inward > 0 else (min, np.minimum)
        nearer = pick(a, b, key=lambda edge: edge.frequency)
        bounds = pick(a.with_error, b.with_error), pick_each(a.between_samples, b.between_samples)
        return _GapEdge(nearer.frequency, *bounds, nearer.is_band)

    low, high = inner(one.low, other.low, +1), inner(one.high, other.high, -1)
    return _Opening(low, high, None, one.may_cross or other.may_cross)
