"""What lies behind the bands of a diagram: gaps, the projected bulk, the light cone and strips."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from pcphot.analysis.following.curves import POINTS, with_between
from pcphot.analysis.following.links import along_sweep
from pcphot.analysis.gaps.listing import COMPLETE, band_gaps
from pcphot.analysis.gaps.openings import uncovered
from pcphot.analysis.light_cone import light_line
from pcphot.arrays import Array, Point
from pcphot.plots.style import COLOURS
from pcphot.spectra.results import BandStructure

BULK_COLOUR = "#C4C9CF"
LIGHT_COLOUR = "#E6B800"
_GAP_TEXT = {"TM": (0.015, "left"), "TE": (0.985, "right")}
# Where light can leave, the cone is grey, so that it does not compete with the colours of Q.
_RADIATION_COLOUR = "0.9"
# A gap's width is written into it if it takes up this share of the picture's height.
_ROOM_FOR_TEXT = 0.035
# Under a light cone, it also needs this share of the picture's width.
_WIDTH_FOR_TEXT = 0.15
# What is shaded on either side of a single wave vector.
_AROUND_ONE = np.array([-0.25, 0.25])


def shade(axes: Axes, x: Array, result: BandStructure, limits: Point) -> list[Artist]:
    """Draw all that the result has, and return the legend's keys. `x` places its wave vectors."""
    keys = [key for name in result.bands for key in _bulk(axes, x, result, name, limits)]
    # Beside the bulk, the supercell's own gaps only mark the space between guided bands.
    if all(bands.bulk is None for bands in result.bands.values()) and len(set(result.sweep.k)) > 1:
        keys = _gaps(axes, x, result, limits)
    return keys + _light_cone(axes, x, result, limits) + _strips(axes, result)


def _gaps(axes: Axes, x: Array, result: BandStructure, limits: Point) -> list[Artist]:
    keys: dict[str, Artist] = {}
    for gap in band_gaps(result):
        low, high, name = max(gap.low, limits[0]), min(gap.high, limits[1]), gap.polarization
        if not gap.is_clear or low >= high or (gap.scope and not gap.resolved):
            continue
        alpha = 0.6 if name == COMPLETE else 0.16
        if name == COMPLETE:
            axes.axhspan(low, high, color="white", linewidth=0, zorder=0.5)
        axes.axhspan(low, high, color=COLOURS[name], alpha=alpha, linewidth=0, zorder=0.5)
        label = f"{name} gap" + ", whole zone" * (gap.scope == "zone")
        keys[name] = Patch(color=COLOURS[name], alpha=alpha, linewidth=0, label=label)
        if high - low > _ROOM_FOR_TEXT * (limits[1] - limits[0]) and gap.low > 0:
            place, side = _GAP_TEXT.get(name, (0.5, "center"))
            if result.radiates and result.light_line:
                lines = light_line(result, result.sweep.k, result.light_line)
                left, right = axes.get_xlim()
                clear = (x[lines >= min((low + high) / 2, lines.max())] - left) / (right - left)
                if np.ptp(clear) < _WIDTH_FOR_TEXT:
                    continue
                place, side = float(np.median(clear)), "center"
            text = f"{name} {'≥ ' * gap.truncated}{gap.relative_width:.1%}"
            written = axes.text(place, (low + high) / 2, text, ha=side, va="center_baseline")
            written.set(transform=axes.get_yaxis_transform(), fontsize=8, zorder=5)
            written.set_color("black" if name == COMPLETE else COLOURS[name])
    return list(keys.values())


def _bulk(axes: Axes, x: Array, result: BandStructure, name: str, limits: Point) -> list[Artist]:
    places, bands = with_between(result[name])
    every = np.concatenate(bands.bulk or [np.empty((0, 2))])
    if not ((every[:, 0] < limits[1]) & (every[:, 1] > limits[0])).any():
        return []
    is_alone = len(result.bands) == 1
    colour, alpha = (BULK_COLOUR, 1.0) if is_alone else (COLOURS[name], 0.2)
    along = np.interp(places, range(len(x)), x)
    if not np.ptp(along):
        along, bands = along[0] + _AROUND_ONE, bands.at([0, 0])
    top = max(limits[1], *(ranges.max(initial=0) for ranges in bands.bulk or ()))
    empty = [list(uncovered((0, top), ranges.tolist())) for ranges in bands.bulk or ()]
    # The bulk is the whole height with its gaps cut out, which wind the other way.
    whole = [(along[0], 0), (along[-1], 0), (along[-1], top), (along[0], top)]
    outlines = [np.array(whole), *(_outline(*island) for island in _islands(along, empty))]
    path = Path.make_compound_path(
        *(Path([*points, points[0]], closed=True) for points in outlines)
    )
    axes.add_artist(PathPatch(path, facecolor=colour, alpha=alpha, linewidth=0, zorder=0.6))
    label = "bulk" if is_alone else f"{name} bulk"
    return [Patch(facecolor=colour, alpha=alpha, linewidth=0, label=label)]


def _islands(x: Array, gaps: list[list[Point]]) -> list[tuple[Array, Array, Array]]:
    """Each gap followed along x, as its places and its edges. One that closes ends in a point."""
    islands: list[list[tuple[int, float, float]]] = []
    for n, row in enumerate(gaps):
        waiting = [island for island in islands if island[-1][0] == n - 1]
        # No edge moves faster than light.
        reach = abs(x[n] - x[n - 1])
        moves = [
            (abs(low - island[-1][1]) + abs(high - island[-1][2]), i, j)
            for i, island in enumerate(waiting)
            for j, (low, high) in enumerate(row)
            if low - reach < island[-1][2] and island[-1][1] < high + reach
        ]
        taken = set()
        for _, i, j in sorted(moves):
            if waiting[i][-1][0] < n and j not in taken:
                waiting[i].append((n, *row[j]))
                taken.add(j)
        islands += [[(n, *gap)] for j, gap in enumerate(row) if j not in taken]
    return [_closed_off(x, *map(np.array, zip(*island, strict=True))) for island in islands]


def _closed_off(x: Array, steps: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Add the point at which the edges meet, by their slopes, if that lies within the sweep."""
    points = np.stack([x[steps], low, high], axis=1)
    for end, inner, outer in ((-1, -2, steps[-1] + 1), (0, 1, steps[0] - 1)):
        if 0 <= outer < len(x):
            tip = np.array([(x[outer] + points[end, 0]) / 2, *points[end, 1:]])
            if len(steps) > 1:
                slope = (points[end] - points[inner]) / (points[end, 0] - points[inner, 0])
                step = (x[outer] - points[end, 0]) * slope
                width, narrowing = points[end, 2] - points[end, 1], step[1] - step[2]
                tip = points[end] + step * (width / max(narrowing, width))
            tip[1:] = tip[1:].mean()
            points = np.vstack([points, tip] if end else [tip, points])
    return points[:, 0], points[:, 1], points[:, 2]


def _outline(x: Array, low: Array, high: Array) -> Array:
    """Along the top and back along the bottom. The interpolation does not overshoot at a kink."""
    from scipy.interpolate import PchipInterpolator

    steps = np.cumsum([0, *abs(np.diff(x))])
    steps, first = np.unique(steps, return_index=True)
    fine = np.union1d(steps, np.linspace(0, steps[-1], POINTS))
    x, low, high = PchipInterpolator(steps, np.array([x, low, high])[:, first], axis=1)(fine)
    return np.concatenate([np.stack([x, np.maximum(high, low)], 1), np.stack([x, low], 1)[::-1]])


def _light_cone(axes: Axes, x: Array, result: BandStructure, limits: Point) -> list[Artist]:
    if (index := result.light_line) is None:
        return []
    places = np.union1d(range(len(x)), np.linspace(0, len(x) - 1, POINTS))
    line = light_line(result, along_sweep(result.sweep.k, places), index, result.sweep.kz)
    if line.min() >= limits[1]:
        return []
    along = np.interp(places, range(len(x)), x)
    if not np.ptp(along):
        along, line = along[0] + _AROUND_ONE, line[[0, 0]]
    style: dict[str, Any] = {"facecolor": LIGHT_COLOUR, "alpha": 0.16, "linewidth": 0}
    if result.radiates:  # It hides the gaps, which hold only below it.
        style |= {"facecolor": _RADIATION_COLOUR, "alpha": 1}
    axes.fill_between(along, line, np.maximum(line, limits[1]), zorder=0.55, **style)
    axes.plot(along, line, color="black", linewidth=0.9, linestyle=(0, (5, 2)), zorder=2)
    return [Patch(label=f"light cone, n = {index:.4g}", **style)]


def _strips(axes: Axes, result: BandStructure) -> list[Artist]:
    keys: list[Artist] = []
    for name, bands in result.bands.items():
        hatch = "////" if name == "TM" else "\\\\\\\\"
        strips = [
            axes.axhspan(*strip, fill=False, hatch=hatch, edgecolor="0.55", linewidth=0.5)
            for strip in bands.excluded
        ]
        if strips:
            strips[0].set_label(f"{name} not searched")
            keys.append(strips[0])
    return keys
