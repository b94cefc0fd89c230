"""The band diagram."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pcphot.analysis.following.curves import Curve, curves, with_between
from pcphot.arrays import Array, Point
from pcphot.plots.axes import frequency_axis, legend_for
from pcphot.plots.bands.colouring import GREY, Colouring, colouring
from pcphot.plots.bands.group_index import draw_group_index
from pcphot.plots.bands.marks import draw_marks
from pcphot.plots.bands.resonances import resonance_figure
from pcphot.plots.bands.shading import shade
from pcphot.plots.bands.wave_vector_axis import FEW_POINTS, wave_vector_axis
from pcphot.plots.style import COLOURS, LINE_STYLES, MARKERS, Panels, panels_on, plain
from pcphot.spectra.results import Bands, BandStructure

LINE_WIDTH, GUIDED_WIDTH, FAINT_WIDTH = 1.3, 1.9, 0.6
# Labels closer than this share of the picture's height would cover each other, and are joined.
LABEL_HEIGHT = 0.03
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def band_figure(
    result: BandStructure,
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
    colour: str | None = None,
    group_index: bool | None = None,
) -> Figure:
    """The band diagram, in a new figure or on `ax`. An open device has Q against f in its place.

    `group_index` adds a panel for it, which by default a guide with velocities has.
    """
    colours, limits = colouring(result, colour), limits or _default_limits(result)
    if result.open is True:
        return resonance_figure(result, unit, limits, ax)
    if group_index is None:
        parts = result.bands.values()
        is_guide = all(bands.velocity and bands.guided for bands in parts) and any(
            row.any() for bands in parts for row in bands.guided or ()
        )
        group_index = is_guide and ax is None
    figure, (axes, *beside) = panels_on(ax, 1 + group_index, (5.6 + 3.6 * group_index, 4.4))
    for panel in beside:
        draw_group_index(panel, result, colours, limits)
    is_followed = all(bands.branch for bands in result.bands.values())
    is_path = is_followed and result.sweep.scope != "points"
    has_dots = len(result.sweep.k) <= FEW_POINTS and not is_path
    x = wave_vector_axis(axes, result, has_dots)
    frequency_axis(axes, limits, result.lattice.constant, unit)
    keys = [key for name in result.bands for key in _draw(axes, x, result, name, colours, has_dots)]
    keys += [Line2D([], [], color=value, label=name) for name, value in colours.keys.items()]
    if any(bands.of_fit and np.concatenate(bands.of_fit).any() for bands in result.bands.values()):
        keys.append(Line2D([], [], color=GREY, marker="x", linestyle="none", label="of the fit"))
    if colours.scale is not None:
        bar: dict[str, Any] = {
            "label": colours.label,
            "extend": colours.extend,
            "aspect": 28,
            "pad": 0.03,
        }
        axes.figure.colorbar(colours.scale, ax=axes, **bar)
    if all(bands.bulk is None for bands in result.bands.values()):
        for name, bands in result.bands.items():
            _write_labels(axes, x, result, bands, COLOURS[name], name == next(iter(result.bands)))
    legend_for(axes, keys + shade(axes, x, result, limits), inside=ax is not None)
    return figure


def _default_limits(result: BandStructure) -> Point:
    if result.sweep.window is not None:
        return result.sweep.window
    f = np.concatenate([row for bands in result.bands.values() for row in bands.frequency])
    if result.sweep.kz and len(f) and np.ptp(f):  # The bands begin far above f = 0.
        return max(f.min() - 0.1 * np.ptp(f), 0.0), f.max() + 0.03 * np.ptp(f)
    return 0.0, 1.03 * float(f.max(initial=0.0)) or 1.0


def _draw(
    axes: Axes, x: Array, result: BandStructure, name: str, colours: Colouring, has_dots: bool
) -> list[Artist]:
    """Lines where modes are known to continue each other, and dots for the rest."""
    places, bands = with_between(result[name])
    rgba, f = colours.of(name, bands), np.concatenate(bands.frequency)
    along = np.repeat(np.interp(places, range(len(x)), x), [len(row) for row in bands.frequency])
    dotted = np.repeat(places % 1 == 0, [len(row) for row in bands.frequency]) & has_dots
    style = LINE_STYLES[name] if len(result.bands) > 1 else "-"
    found = curves(result, name)
    for curve in found:
        if len(curve.modes) == 1:
            dotted[curve.modes] = True
        else:
            _draw_curve(axes, np.interp(curve.place, range(len(x)), x), curve, bands, rgba, style)
    of_fit = np.concatenate(bands.of_fit) if bands.of_fit else np.zeros(len(f), bool)
    dotted &= ~of_fit
    if dotted.any():
        size = 20 if has_dots else 9 if len(x) <= 150 else 4
        look: dict[str, Any] = {"s": size, "marker": MARKERS[name], "linewidths": 0, "zorder": 4}
        if result.radiates:  # Its dots carry the colours of Q, and those at G lie on the frame.
            look |= {"s": min(2 * size, 20), "clip_on": False}
            dotted &= f == f.clip(*axes.get_ylim())
        axes.scatter(along[dotted], f[dotted], c=rgba[dotted], **look)
    if of_fit.any():
        axes.plot(along[of_fit], f[of_fit], "x", color=GREY, markersize=3, markeredgewidth=0.6)
    marks, title = draw_marks(axes, along, f, bands), f"{name} {result.sweep.parity or ''}".strip()
    if result.sweep.kz is not None:
        title += f", $k_z a/2π$ = {result.sweep.kz:g}"
    if len(result.bands) == 1 and colours.name != "polarization":
        axes.set_title(title, fontsize=10, loc="left")
        return marks
    has_lines = any(len(curve.modes) > 1 for curve in found)
    key = Line2D([], [], linestyle=style if has_lines else "none", markersize=4)
    key.set_color(COLOURS[name] if colours.name == "polarization" else "0.3")
    key.set(marker=MARKERS[name] if has_dots or not has_lines else "")
    key.set_label(title)
    return [key, *marks]


def _draw_curve(
    axes: Axes, x: Array, curve: Curve, bands: Bands, rgba: Array, style: object
) -> None:
    """Modes within the bulk are faint, since they only stand for its continuum."""
    shades = np.stack(
        [np.interp(curve.place, curve.knots, part) for part in rgba[curve.modes].T], 1
    )
    widths = np.full(len(x), LINE_WIDTH)
    if bands.bulk is not None:
        rows = np.repeat(np.arange(len(bands.bulk)), [len(row) for row in bands.frequency])
        f = np.concatenate(bands.frequency)[curve.modes]
        depths = [
            _depth(value, bands.bulk[row]) for value, row in zip(f, rows[curve.modes], strict=True)
        ]
        is_outside = np.interp(curve.place, curve.knots, depths) < 0
        widths = np.where(is_outside, GUIDED_WIDTH, FAINT_WIDTH)
        shades[~is_outside, :3] = 0.45 * shades[~is_outside, :3] + 0.55 * 0.62
    points = np.stack([x, curve.frequency], axis=1)
    # Each stretch of one look is a single line, so that dashes run on and files stay small.
    looks = np.column_stack([np.round(shades * 40), widths])
    starts = np.flatnonzero(np.diff(looks[:-1], axis=0, prepend=np.nan).any(axis=1))
    stretches = [points[a : b + 1] for a, b in zip(starts, [*starts[1:], len(x)], strict=True)]
    lines = LineCollection(stretches, colors=shades[starts], linewidths=widths[starts], zorder=3)
    lines.set(linestyle=style, capstyle="round" if style == "-" else "butt")
    axes.add_collection(lines, autolim=False)


def _depth(f: float, ranges: Array) -> float:
    """How far f lies inside the ranges, less a line's width; negative outside them."""
    inside = np.minimum(f - ranges[:, 0], ranges[:, 1] - f).max(initial=-1.0)
    return float(inside + 1e-4 * f)


def _write_labels(
    axes: Axes, x: Array, result: BandStructure, bands: Bands, colour: str, is_first: bool
) -> None:
    """The Mulliken symbols at the corners of the path, or at each of a few wave vectors."""
    if bands.label is None:
        return
    low, high = axes.get_ylim()
    places = range(len(x)) if len(x) <= 5 else result.sweep.labels or (0, len(x) - 1)
    for place in places:
        # Two polarizations stand on either side of a corner, or one above the other at the frame.
        at_end = len(x) > 1 and place in (0, len(x) - 1)
        to_right = place == 0 if at_end else is_first
        groups: dict[float, list[str]] = defaultdict(list)
        height = -np.inf
        for f, label in zip(bands.frequency[place].tolist(), bands.label[place], strict=True):
            if label and low <= f <= high:
                height = f if f - height > LABEL_HEIGHT * (high - low) else height
                groups[height].append(plain(label).translate(_SUBSCRIPTS))
        for f, labels in groups.items():
            above = is_first or not at_end or f - low < LABEL_HEIGHT * (high - low)
            axes.annotate(
                " ".join(dict.fromkeys(labels)),
                (x[place], f),
                (3 if to_right else -3, 1.5 if above else -1.5),
                textcoords="offset points",
                ha="left" if to_right else "right",
                va="bottom" if above else "top",
                fontsize=7,
                color=colour if len(result.bands) > 1 else "black",
                path_effects=[withStroke(linewidth=1.5, foreground="white")],
                zorder=6,
            )
