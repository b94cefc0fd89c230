"""The lines of a band diagram: smooth along followed branches, and carried on to the frame."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pcphot.analysis.following.branches import branches
from pcphot.analysis.following.links import LONGEST_STEP, light_cone_k, straight_runs
from pcphot.arrays import Array, Point
from pcphot.spectra.results import Bands, BandStructure

# A smooth line has at least this many points along the whole sweep.
POINTS = 400
# A line that ends within this share of the window from its frame is carried on to it.
NEAR_FRAME = 0.1


@dataclass(frozen=True, eq=False)
class Curve:
    """Re f at fractional positions in the sweep.

    It runs through the `modes`, which index the concatenated rows, and lie at the places `knots`.
    """

    place: Array
    frequency: Array
    modes: Array
    knots: Array


def with_between(bands: Bands) -> tuple[Array, Bands]:
    """The sweep's modes and those between them, in order, with their places."""
    places = np.arange(len(bands.frequency), dtype=float)
    if bands.between is None:
        return places, bands
    more = bands.between.bands
    ours, theirs = bands.columns, more.columns
    blank = [[None] * len(row) for row in more.frequency]
    columns = {name: [*rows, *theirs.get(name, blank)] for name, rows in ours.items()}
    bulk = [*bands.bulk, *more.bulk] if bands.bulk and more.bulk else None
    places = np.concatenate([places, bands.between.place])
    order = np.argsort(places)
    return places[order], Bands.from_columns(columns, excluded=bands.excluded, bulk=bulk).at(order)


def curves(result: BandStructure, polarization: str) -> list[Curve]:
    """The lines through the modes of `with_between`. One may consist of a single mode."""
    places, bands = with_between(result[polarization])
    if bands.branch is None:
        return list(_in_order(result, polarization))
    rows = np.repeat(np.arange(len(places)), [len(row) for row in bands.frequency])
    frequency, branch = np.concatenate(bands.frequency), np.concatenate(bands.branch)
    found, joined = [], np.zeros(len(rows), bool)
    for first, last in np.searchsorted(places, _drawn_runs(result)).tolist():
        runs = defaultdict(list)
        for mode in np.flatnonzero((rows >= first) & (rows <= last)).tolist():
            runs[branch[mode]].append(mode)
        lines = []
        for modes in (np.array(run) for run in runs.values() if len(run) > 1):
            before, after = max(rows[modes[0]] - 1, first), min(rows[modes[-1]] + 1, last)
            reach = places[before], places[after]
            lines.append(_smooth(modes, places[rows[modes]], frequency[modes], reach, places[-1]))
            joined[modes] = True
        found += [_trimmed(line, lines, result.sweep.window, bands) for line in lines]
    lone = np.flatnonzero(~joined)[:, None]
    return found + [Curve(places[rows[m]], frequency[m], m, places[rows[m]]) for m in lone]


def _in_order(result: BandStructure, polarization: str) -> Iterator[Curve]:
    """Straight lines along the sorted bands, for modes that were not followed."""
    rows = result[polarization].frequency
    unused = [dict(enumerate(np.asarray(row).tolist())) for row in rows]
    starts = np.cumsum([0, *map(len, rows)])
    for run in branches(result, polarization):
        modes = []
        for row, f in enumerate(run.frequency, run.start):
            n = next(n for n, value in unused[row].items() if value == f)
            del unused[row][n]
            modes.append(starts[row] + n)
        place = run.start + np.arange(len(modes), dtype=float)
        yield Curve(place, np.array(run.frequency), np.array(modes), place)


def _drawn_runs(result: BandStructure) -> list[tuple[int, int]]:
    """The parts of the sweep along which bands are smooth functions of the position in it."""
    k, runs = light_cone_k(result), []
    steps = np.linalg.norm(np.diff(k, axis=0), axis=1)
    is_near = abs(np.diff(result.sweep.k, axis=0)).max(axis=1) <= LONGEST_STEP
    is_drawn = is_near | (result.sweep.scope != "points")
    for first, last in straight_runs(k):
        turns = [n for n in range(first + 1, last) if abs(steps[n] / steps[n - 1] - 1) > 1e-6]
        ends = zip([first, *turns], [*turns, last], strict=True)
        runs += [(start, end) for start, end in ends if is_drawn[start]]
    return runs


def _smooth(modes: Array, knots: Array, f: Array, reach: Point, length: float) -> Curve:
    """A cubic spline, which goes on at both ends with its slope and curvature as far as `reach`."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, f)
    place = np.union1d(knots, np.linspace(*reach, 2 + int(POINTS * (reach[1] - reach[0]) / length)))
    inside = place.clip(knots[0], knots[-1])
    beyond = place - inside
    values = spline(inside) + beyond * (spline(inside, 1) + beyond / 2 * spline(inside, 2))
    return Curve(place, values, modes, knots)


def _trimmed(line: Curve, others: list[Curve], window: Point | None, bands: Bands) -> Curve:
    """Keep what lies beyond the first and last modes only as far as it is explained.

    A band leaves a window through its frame or an excluded strip. It leaves a count where it
    crosses the band that takes its place.
    """
    frequency, first, last = (
        line.frequency.copy(),
        *np.searchsorted(line.place, line.knots[[0, -1]]),
    )
    kept = np.zeros(len(frequency), bool)
    kept[first : last + 1] = True
    for end, beyond in ((first, np.arange(first)[::-1]), (last, np.arange(last + 1, len(kept)))):
        if not len(beyond):
            continue
        place, f = line.place[beyond], frequency[beyond]
        gone = _outside(f, window, bands) if window else _overtaken(place, f, others)
        if window and not gone.any() and bands.imag is None and not bands.excluded:
            # It is known to be outside at the next wave vector, so bend it that much.
            side = min(window, key=lambda edge: abs(edge - frequency[end]))
            if abs(side - frequency[end]) < NEAR_FRAME * (window[1] - window[0]):
                share = (place - line.place[end]) / (place[-1] - line.place[end])
                frequency[beyond], gone[-1] = f + (side - f[-1]) * share**2, True
        if gone.any():
            kept[beyond[: gone.argmax() + 1]] = True
    return Curve(line.place[kept], frequency[kept], line.modes, line.knots)


def _outside(f: Array, window: Point, bands: Bands) -> Array:
    strips = [(-np.inf, window[0]), *bands.excluded, (window[1], np.inf)]
    return np.any([(f > low) & (f < high) for low, high in strips], axis=0)


def _overtaken(place: Array, f: Array, others: list[Curve]) -> Array:
    """Where a line lies above the extension of another, which ends on the far side of the step.

    If they do not meet, each takes half of the step.
    """
    overtaken = np.zeros(len(f), bool)
    for other in others:
        is_extended = (
            other.place[0] <= place[0] < other.knots[0]
            or other.knots[-1] < place[0] <= other.place[-1]
        )
        if is_extended and place[-1] in other.knots:
            overtaken |= f > np.interp(place, other.place, other.frequency)
    return overtaken if overtaken.any() else np.arange(len(f)) >= len(f) // 2
