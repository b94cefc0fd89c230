"""Equal-frequency contours over the first Brillouin zone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pcphot.analysis.scales import length_unit
from pcphot.analysis.zone.contours import contours_of
from pcphot.analysis.zone.zone_map import Facets, ZoneMap
from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.geometry.zone import brillouin_zone
from pcphot.plots.style import FREQUENCY_LABEL, Panels, check_plot_path, finished, panels_on
from pcphot.values.checks import expect, within
from pcphot.values.units import frequency_of, from_frequency, known_constant


def plot_contours(
    zone_map: ZoneMap,
    path: PathLike | None = None,
    frequencies: Sequence[float | str] | None = None,
    *,
    ax: Panels = None,
) -> Figure:
    """Draw equal-frequency contours, in one panel for each polarization.

    Args:
        zone_map: The result of `zone_map`.
        path: A .png, .svg or .pdf file to save the figure in.
        frequencies: Values of f, or such as "1550 nm". By default they run across the lowest
            band, or the window.
        ax: Matplotlib axes to draw on, in place of a new figure.
    """
    if path is not None:
        check_plot_path(path)
    return finished(contour_figure(expect(zone_map, ZoneMap, "zone_map"), frequencies, ax=ax), path)


def contour_figure(
    zone_map: ZoneMap,
    frequencies: Sequence[float | str] | None = None,
    *,
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
) -> Figure:
    """Without `frequencies`, the contours lie within `limits`. The legend gives them in `unit`."""
    names, lattice = list(zone_map.result.bands), zone_map.result.lattice
    with within("frequencies"):
        given = sorted(
            {frequency_of(f, lattice) for f in (() if frequencies is None else frequencies)}
        )
    figure, panels = panels_on(ax, len(names), (4.4, 4.9) if len(names) == 1 else (7.6, 4.5))
    zone = brillouin_zone(lattice) / (2 * np.pi)
    for name, axes in zip(names, panels, strict=True):
        ranges = zone_map.facets(name)
        levels = given or _default_levels(zone_map, name, ranges, limits)
        axes.fill(*zone.T, fill=False, edgecolor="0.3", linewidth=0.9, zorder=3)
        axes.set(aspect="equal", title=name, xlabel="$k_x a/2π$", ylabel="$k_y a/2π$")
        _draw_levels(axes, zone_map, ranges, levels, unit)
        if zone_map.result.radiates:
            axes.set_title(f"{name}, where the grid can follow a band")
    return figure


def _draw_levels(
    axes: Axes, zone_map: ZoneMap, ranges: list[Facets], levels: list[float], unit: str | None
) -> None:
    constant, keys = zone_map.result.lattice.constant, []
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(levels)))
    for f, colour in zip(levels, colours, strict=True):
        lines = contours_of(zone_map, ranges, f)
        axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1.2))
        label = f"{f:.5g}"
        if unit or constant is not None:
            unit = unit or length_unit(known_constant(constant))
            label += f" ({float(from_frequency(f, unit, constant)):.5g} {unit.replace('u', 'µ')})"
        keys.append(Line2D([], [], color=colour, label=label + ", no modes" * (not lines)))
    axes.legend(
        handles=keys,
        title=FREQUENCY_LABEL,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.5,
        ncols=4 if constant is None else 2,
        frameon=False,
        fontsize=8,
        title_fontsize=9,
        handlelength=1.2,
        columnspacing=1.2,
    )


def _default_levels(
    zone_map: ZoneMap, name: str, ranges: list[Facets], limits: Point | None
) -> list[float]:
    filled = [facets for facets in ranges if facets.frequency.size]
    if not filled:
        raise InputError(
            f"the {name} bands are complete at no frequency that has modes: ask for more bands "
            "or a wider window, or use a finer grid"
        )
    facets = max(filled, key=lambda facets: facets.high - facets.low)
    low, high = max(facets.low, facets.frequency.min()), min(facets.high, facets.frequency.max())
    if limits and limits[0] < high and low < limits[1]:
        low, high = max(low, limits[0]), min(high, limits[1])
    elif zone_map.result.sweep.window is None:
        high = min(high, max(row[0] for row in zone_map.result[name].frequency if len(row)))
    ticks = np.asarray(MaxNLocator(10).tick_values(low, high)).tolist()
    return [f for f in ticks if low < f < high] or [float(low + high) / 2]
