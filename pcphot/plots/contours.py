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

from pcphot.analysis.contours import contours_of
from pcphot.analysis.scales import length_unit
from pcphot.analysis.zone_map import Facets, ZoneMap
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.geometry.zone import brillouin_zone
from pcphot.plots.style import FREQUENCY_LABEL, check_plot_path, new_figure, save_figure
from pcphot.values.units import from_frequency


def plot_contours(
    zone_map: ZoneMap, path: PathLike, frequencies: Sequence[float] | None = None
) -> None:
    """Save the contours at `frequencies`: by default across the lowest band, or the window."""
    check_plot_path(path)
    save_figure(contour_figure(zone_map, frequencies), path)


def contour_figure(zone_map: ZoneMap, frequencies: Sequence[float] | None = None) -> Figure:
    """One panel for each polarization."""
    names = list(zone_map.result.bands)
    given = [] if frequencies is None else sorted(set(frequencies))
    figure = new_figure(4.4 if len(names) == 1 else 7.6, 4.9 if len(names) == 1 else 4.5)
    zone = brillouin_zone(zone_map.result.lattice) / (2 * np.pi)
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        ranges = zone_map.facets(name)
        levels = given or _default_levels(zone_map, name, ranges)
        axes.fill(*zone.T, fill=False, edgecolor="0.3", linewidth=0.9, zorder=3)
        axes.set(aspect="equal", title=name, xlabel="$k_x a/2π$", ylabel="$k_y a/2π$")
        _draw_levels(axes, zone_map, ranges, levels)
    return figure


def _draw_levels(axes: Axes, zone_map: ZoneMap, ranges: list[Facets], levels: list[float]) -> None:
    constant, keys = zone_map.result.lattice.constant, []
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(levels)))
    for f, colour in zip(levels, colours, strict=True):
        lines = contours_of(zone_map, ranges, f)
        axes.add_collection(LineCollection(lines, colors=[colour], linewidths=1.2))
        label = f"{f:.5g}"
        if constant is not None:
            unit = length_unit(constant)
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


def _default_levels(zone_map: ZoneMap, name: str, ranges: list[Facets]) -> list[float]:
    filled = [facets for facets in ranges if facets.frequency.size]
    if not filled:
        raise InputError(
            f"the {name} bands are complete at no frequency that has modes: ask for more bands "
            "or a wider window, or use a finer grid"
        )
    facets = max(filled, key=lambda facets: facets.high - facets.low)
    low, high = max(facets.low, facets.frequency.min()), min(facets.high, facets.frequency.max())
    if zone_map.result.sweep.window is None:
        high = min(high, max(row[0] for row in zone_map.result[name].frequency))
    ticks = np.asarray(MaxNLocator(10).tick_values(low, high)).tolist()
    return [f for f in ticks if low < f < high] or [float(low + high) / 2]
