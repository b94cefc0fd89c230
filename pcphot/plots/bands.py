"""The band diagram."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pcphot.analysis.branches import branches
from pcphot.analysis.following import light_cone_k
from pcphot.analysis.gaps import COMPLETE, band_gaps
from pcphot.analysis.quality import quality_factor
from pcphot.arrays import Array, Point
from pcphot.plots.axes import frequency_axis, legend_below
from pcphot.plots.style import COLOURS, LINE_STYLES, MARKERS, new_figure, plain
from pcphot.spectra.results import BandStructure

_FEW_POINTS = 16
_POINT_NAMES = {"G": "Γ", "K'": "K′", "X1": "X₁", "H1": "H₁", "H2": "H₂"}
_GAP_TEXT = {"TM": (0.015, "left"), "TE": (0.985, "right"), COMPLETE: (0.5, "center")}


def band_figure(result: BandStructure, unit: str | None, limits: Point | None) -> Figure:
    figure = new_figure(5.6, 4.4)
    axes = figure.subplots()
    limits = limits or _default_limits(result)
    x = _wave_vector_axis(axes, result)
    frequency_axis(axes, limits, result.lattice.constant, unit)
    handles = [_draw_bands(axes, x, result, name) for name in result.bands]
    _draw_loss(figure, axes, x, result)
    legend_below(axes, handles + _shade_gaps(axes, result, limits) + _hatch_strips(axes, result))
    return figure


def _default_limits(result: BandStructure) -> Point:
    if result.sweep.window is not None:
        return result.sweep.window
    f = np.concatenate([row for bands in result.bands.values() for row in bands.frequency])
    return 0.0, 1.03 * float(f.max(initial=0.0)) or 1.0


def _wave_vector_axis(axes: Axes, result: BandStructure) -> Array:
    """Label the axis, and return each wave vector's place on it."""
    k, labels = np.asarray(result.sweep.k), result.sweep.labels
    steps = np.diff(k, axis=0)
    for along in (0, 1):
        is_straight = len(k) > 1 and (steps[:, along] > 0).all() and not steps[:, 1 - along].any()
        if is_straight and not any(name[:1].isalpha() for name in labels.values()):
            varied, fixed = ("k₁", "k₂") if along == 0 else ("k₂", "k₁")
            axes.set_xlabel(f"Wave vector {varied}, at {fixed} = {k[0, 1 - along]:g}")
            _fit_width(axes, k[:, along])
            return k[:, along]
    x = np.cumsum([0.0, *np.linalg.norm(np.diff(light_cone_k(result), axis=0), axis=1)])
    if labels:
        ticks = {i: _POINT_NAMES.get(name, plain(name)) for i, name in labels.items()}
        for i in ticks:
            axes.axvline(x[i], color="0.75", linewidth=0.6, zorder=1)
    else:
        some = np.linspace(0, len(k) - 1, min(len(k), 5)).round().astype(int).tolist()
        ticks = {i: f"({k[i, 0]:.3g}, {k[i, 1]:.3g})" for i in some}
        if len(k) <= 5:  # a few separate points, not a path
            x = np.arange(len(k), dtype=float)
    axes.set_xticks(x[list(ticks)], list(ticks.values()))
    axes.set_xlabel("Wave vector" if labels else "Wave vector (k₁, k₂)")
    _fit_width(axes, x)
    return x


def _fit_width(axes: Axes, x: Array) -> None:
    width = float(x[-1] - x[0])
    margin = 0.5 if not width else 0.04 * width if len(x) <= _FEW_POINTS else 0.0
    axes.set_xlim(x[0] - margin, x[-1] + margin)


def _loss(result: BandStructure, name: str) -> Array | None:
    """Im f of every mode, with the first-order estimate added where there is one."""
    bands = result[name]
    parts = [rows for rows in (bands.imag, bands.imag_first_order) if rows is not None]
    return np.sum([np.concatenate(rows) for rows in parts], axis=0) if parts else None


def _draw_bands(axes: Axes, x: Array, result: BandStructure, name: str) -> Artist:
    """Lines where modes are known to continue each other, and dots for the rest."""
    is_lossy = _loss(result, name) is not None
    lines: list[Point] = []
    dots: list[Point] = []
    for branch in branches(result, name):
        points = list(zip(x[branch.start :].tolist(), branch.frequency, strict=False))
        if len(points) > 1:
            lines += [*points, (np.nan, np.nan)]
        if len(points) == 1 or len(x) <= _FEW_POINTS:
            dots += points
    colour = "0.45" if is_lossy else COLOURS[name]
    style, marker = LINE_STYLES[name] if len(result.bands) > 1 else "-", MARKERS[name]
    if lines:
        width = 0.7 if is_lossy else 1.3
        axes.plot(*np.transpose(lines), color=colour, linestyle=style, linewidth=width, zorder=3)
    if dots and not is_lossy:
        axes.plot(*np.transpose(dots), marker, color=colour, markersize=3.5, zorder=3)
    has_dots = is_lossy or not lines or len(x) <= _FEW_POINTS
    key = Line2D([], [], color=colour, linestyle=style if lines else "none", label=name)
    key.set(marker=marker if has_dots else "", markersize=4)
    return key


def _draw_loss(figure: Figure, axes: Axes, x: Array, result: BandStructure) -> None:
    """A dot for each lossy mode, coloured by its quality factor."""
    quality = {
        name: quality_factor(np.concatenate(bands.frequency), imag)
        for name, bands in result.bands.items()
        if (imag := _loss(result, name)) is not None
    }
    if not quality:
        return
    every = np.concatenate(list(quality.values()))
    finite = every[np.isfinite(every) & (every > 0)]
    # The few modes that barely touch the lossy material would take up most of the scale.
    low, high = (finite.min(), np.quantile(finite, 0.98)) if len(finite) else (1.0, 1.0)
    norm = LogNorm(low / 1.2, max(high * 1.2, 10 * low))
    for name, q in quality.items():
        rows = result[name].frequency
        dots = axes.scatter(
            np.repeat(x, [len(row) for row in rows]),
            np.concatenate(rows),
            c=np.clip(abs(q), norm.vmin, norm.vmax),
            s=26 if len(x) <= _FEW_POINTS else 11 if len(x) <= 150 else 4,
            marker=MARKERS[name],
            norm=norm,
            cmap="viridis",
            linewidths=0,
            zorder=4,
        )
    is_estimate = any(bands.imag_first_order is not None for bands in result.bands.values())
    label = "Quality factor" + ", to first order" * is_estimate
    extend = "max" if (every > high * 1.2).any() else "neither"
    figure.colorbar(dots, ax=axes, label=label, extend=extend, aspect=28, pad=0.03)


def _shade_gaps(axes: Axes, result: BandStructure, limits: Point) -> list[Artist]:
    keys: dict[str, Artist] = {}
    for gap in band_gaps(result):
        low, high, name = max(gap.low, limits[0]), min(gap.high, limits[1]), gap.polarization
        if not gap.is_clear or low >= high:
            continue
        alpha = 0.6 if name == COMPLETE else 0.16
        if name == COMPLETE:
            axes.axhspan(low, high, color="white", linewidth=0, zorder=0.5)
        axes.axhspan(low, high, color=COLOURS[name], alpha=alpha, linewidth=0, zorder=0.5)
        keys[name] = Patch(color=COLOURS[name], alpha=alpha, linewidth=0, label=f"{name} gap")
        if high - low > 0.05 * (limits[1] - limits[0]) and gap.low > 0:
            place, side = _GAP_TEXT[name]
            text = f"{name} {'≥ ' * gap.truncated}{gap.relative_width:.1%}"
            label = axes.text(place, (low + high) / 2, text, ha=side, va="center_baseline")
            label.set(transform=axes.get_yaxis_transform(), fontsize=8, zorder=5)
            label.set_color("black" if name == COMPLETE else COLOURS[name])
    return list(keys.values())


def _hatch_strips(axes: Axes, result: BandStructure) -> list[Artist]:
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
