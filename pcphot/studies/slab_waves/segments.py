"""How the line of k is divided into segments, and how their waves are joined again."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pcphot.studies.slab_waves.level import FoundWave

# A period of the Bloch phase has this many segments. Each costs one factorisation on the cell's
# border, and a wider one needs a larger subspace.
SEGMENTS_PER_TURN = 6
# Neighbours overlap by this share of the narrower one, so that they can be cut where no wave is.
OVERLAP = 0.05
# Beside an open guide's light line, the ends of a segment lie at distances from it that differ by
# at most this ratio, since the walls' waves crowd behind it.
APPROACH = 12.0

Span = tuple[float, float]


def whole_period(turns: int) -> list[Span]:
    """Spans that cover a period of t, over which the phase turns so often. −t mirrors them."""
    count = SEGMENTS_PER_TURN * turns
    half = (0.5 + OVERLAP) / count
    return [(n / count - half, n / count + half) for n in range(count)]


def outside_light_cone(line: float, margin: float) -> list[Span]:
    """Spans from t = `line` (1 + `margin`) to its mirror image in t = 1/2."""
    nearest, farthest = line * margin, 0.5 - line
    if nearest >= farthest:
        return []
    half = min(0.5 / SEGMENTS_PER_TURN, 0.8 * farthest)
    if nearest >= (farthest - half) / 2:
        return [(line + nearest, 1 - line - nearest)]
    steps = int(np.ceil(np.log((farthest - half) / nearest) / np.log(APPROACH)))
    edges = (line + np.geomspace(nearest, farthest - half, steps + 1)).tolist()
    lower = [(low, high + OVERLAP * min(high - low, half)) for low, high in pairwise(edges)]
    upper = [(1 - high, 1 - low) for low, high in reversed(lower)]
    return [*lower, (0.5 - half, 0.5 + half), *upper]


def joined(spans: list[Span], found: list[list[FoundWave]]) -> list[FoundWave]:
    """Each wave once, from rising spans. The last may overlap the first, one period on."""
    limits = np.array(spans).reshape(-1, 2)
    for n in range(len(spans)):
        after, turn = (n + 1) % len(spans), (n + 1) // len(spans)
        start, end = spans[after][0] + turn, spans[n][1]
        if start < end:
            both = [w.t.real for w in found[n]] + [w.t.real + turn for w in found[after]]
            marks = np.sort([start, end, *(t for t in both if start < t < end)])
            widest = int(np.diff(marks).argmax())
            limits[n, 1] = marks[widest : widest + 2].mean()
            limits[after, 0] = limits[n, 1] - turn
        else:
            limits[n, 1], limits[after, 0] = np.inf, -np.inf
    pairs = zip(limits, found, strict=True)
    return [wave for (low, high), waves in pairs for wave in waves if low <= wave.t.real < high]
