"""The picture of bands against one parameter: the gap map, and the modes."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pcphot.analysis.following.links import complete_spans
from pcphot.analysis.gaps.listing import COMPLETE, Gap
from pcphot.arrays import Point
from pcphot.plots.axes import frequency_axis, legend_for
from pcphot.plots.style import COLOURS, LINE_STYLES, MARKERS, Panels, new_figure, panels_on, plain
from pcphot.studies.scan.quantities import Plotted, followed, quantities
from pcphot.studies.scan.result import Scan

# A legend of more modes than this would cover their lines.
MOST_NAMED = 6

_Island = list[tuple[float, Gap]]


def gap_map_figure(
    scan: Scan, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """The gaps over the parameter, with the modes if the scan follows them.

    Below them, a new figure has the relative width of the widest gap, or else the modes' Q.
    """
    has_gaps = any(gap.is_clear for gaps in scan.gaps for gap in gaps)
    lossy = [quantity for quantity in quantities(scan) if quantity.logarithmic]
    if ax is None and (has_gaps or lossy):
        figure = new_figure(5.6, 5.2)
        axes, below = figure.subplots(2, sharex=True, height_ratios=[3, 1 if has_gaps else 2])
    else:
        (figure, (axes,)), below = panels_on(ax, 1, (5.6, 4.2)), None
    handles = _draw_gaps(axes, below, scan)
    if scan.follows_modes:
        handles += [_draw_modes(axes, scan, name) for name in scan.results[0].bands]
    elif not handles:
        axes.text(0.5, 0.5, "No gaps", ha="center", transform=axes.transAxes)
    handles += _draw_light_line(axes, scan)
    constants = {result.lattice.constant for result in scan.results}
    constant = constants.pop() if len(constants) == 1 else None
    frequency_axis(axes, limits or _default_limits(scan), constant, unit)
    parameter_axis(below or axes, scan.parameter)
    (below or axes).margins(x=0.02)
    if below is not None:
        if has_gaps:
            below.set(ylabel="Widest (%)", ylim=(0, None))
        else:
            _draw_quality(below, scan, lossy)
        below.grid(color="0.9", linewidth=0.6)
        figure.align_ylabels()
    legend_for(axes, handles, inside=ax is not None)
    return figure


def _draw_light_line(axes: Axes, scan: Scan) -> list[Artist]:
    """Against kz: the line f = kz of a hollow core, which can guide in any gap above it."""
    kz = [result.sweep.kz for result in scan.results]
    if None in kz or len(set(kz)) < 2:
        return []
    order = np.argsort(scan.values)
    line = np.array(scan.values)[order], abs(np.array(kz))[order]
    return list(axes.plot(*line, color="0.1", linewidth=1.2, label="Light line of air"))


def parameter_axis(axes: Axes, name: str) -> None:
    """With so few ticks that labels of many digits stay apart."""
    axes.set_xlabel(plain(name))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _draw_quality(below: Axes, scan: Scan, lossy: list[Plotted]) -> None:
    order = np.argsort(scan.values)
    for quantity in lossy:
        label = quantity.name.removeprefix("Q of ")
        values = np.array(scan.values)[order], quantity.values[order]
        below.plot(*values, "o-", linewidth=1.2, markersize=3, label=label)
    together = lossy[0]._replace(values=np.concatenate([one.values for one in lossy]))
    below.set(ylabel="Q", yscale="log" if together.spans_decades else "linear")
    if 1 < len(lossy) <= MOST_NAMED:
        below.legend(fontsize=8, framealpha=0.85)


def _draw_modes(axes: Axes, scan: Scan, name: str) -> Artist:
    table = followed(scan, name, "frequency")
    table = table if table.size else np.full((len(table), 1), np.nan)
    order, (k1, k2) = np.argsort(scan.values), scan.results[0].sweep.k[scan.place]
    style = LINE_STYLES[name] if len(scan.results[0].bands) > 1 else "-"
    lines = axes.plot(
        np.array(scan.values)[order], table[order], color=COLOURS[name], linestyle=style
    )
    for line in lines:
        line.set(linewidth=1.2, marker=MARKERS[name], markersize=3)
    lines[0].set_label(f"{name} at k = ({k1:.3g}, {k2:.3g})")
    return lines[0]


def _draw_gaps(axes: Axes, below: Axes | None, scan: Scan) -> list[Artist]:
    ordered = sorted(zip(scan.values, scan.gaps, strict=True), key=lambda pair: pair[0])
    values = [value for value, _ in ordered]
    names = [*scan.results[0].bands, *[COMPLETE] * (len(scan.results[0].bands) > 1)]
    half_bar = ((values[-1] - values[0]) or abs(values[0]) or 1.0) / 200
    handles: list[Artist] = []
    for name in names:
        columns = [
            [g for g in gaps if g.polarization == name and g.is_clear] for _, gaps in ordered
        ]
        if not any(columns):
            continue
        colour, fill = COLOURS[name], to_rgba(COLOURS[name], 0.9 if name == COMPLETE else 0.35)
        for island in _islands(values, columns):
            if len(island) == 1:
                island = [(island[0][0] + side * half_bar, island[0][1]) for side in (-1, 1)]
            x, low, high = np.transpose([(value, gap.low, gap.high) for value, gap in island])
            axes.fill_between(x, low, high, facecolor=fill, edgecolor=colour, linewidth=0.8)
        handles.append(Patch(facecolor=fill, edgecolor=colour, label=f"{name} gap"))
        if below is not None:
            widths = [
                max((g.relative_width for g in gaps if g.low > 0), default=0) for gaps in columns
            ]
            (line,) = below.plot(values, 100 * np.array(widths), color=colour, linewidth=1.2)
            line.set(
                linestyle=LINE_STYLES.get(name, "-"), marker=MARKERS.get(name, "s"), markersize=3
            )
    return handles


def _default_limits(scan: Scan) -> Point:
    """The windows, or up to the highest gap, or to where the bands are complete."""
    if windows := [result.sweep.window for result in scan.results if result.sweep.window]:
        return min(low for low, _ in windows), max(high for _, high in windows)
    if scan.follows_modes:
        rows = [bands.frequency[scan.place] for r in scan.results for bands in r.bands.values()]
        return 0.0, 1.05 * np.concatenate(rows).max(initial=0) or 1.0
    tops = [gap.high for gaps in scan.gaps for gap in gaps if gap.is_clear] or [
        span.high for r in scan.results for name in r.bands for span in complete_spans(r, name)
    ]
    # With a kz, no mode lies below the cut-off.
    cut_offs = [
        next((gap.high for gap in gaps if gap.low == 0), 0) * bool(result.sweep.kz)
        for result, gaps in zip(scan.results, scan.gaps, strict=True)
    ]
    return 0.9 * min(cut_offs), 1.05 * max(tops, default=1.0)


def _islands(values: list[float], columns: list[list[Gap]]) -> list[_Island]:
    """Follow each gap through consecutive values."""
    islands: list[_Island] = []
    growing: list[_Island] = []
    for value, gaps in zip(values, columns, strict=True):
        waiting, growing = growing, []
        for gap in sorted(gaps, key=lambda gap: gap.low - gap.high):
            island = next((found for found in waiting if _continues(found[-1][1], gap)), [])
            if island:
                waiting.remove(island)
            else:
                islands.append(island)
            island.append((value, gap))
            growing.append(island)
    return islands


def _continues(before: Gap, after: Gap) -> bool:
    if before.bands and after.bands:
        return before.bands == after.bands
    return before.low < after.high and after.low < before.high
