"""The picture of a scan: curves against one parameter, or maps."""

from __future__ import annotations

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pcphot.arrays import Array, Point
from pcphot.plots.axes import frequency_axis
from pcphot.plots.style import PALETTE, Panels, panels_on, plain
from pcphot.studies.scan.gap_map import gap_map_figure, parameter_axis
from pcphot.studies.scan.quantities import Plotted, quantities
from pcphot.studies.scan.result import Scan

# More panels than this are too small to read. The table and the stored result have the rest.
MOST_PANELS = 4


def scan_figure(
    scan: Scan, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """A gap map for the bands against one parameter, and otherwise a panel for each quantity.

    A map has the first two parameters, or one and the frequency. Over two parameters a spectrum
    shows its mean. Over further parameters, each cell shows the greatest value.
    """
    if scan.is_of_bands and not scan.axes[1:]:
        return gap_map_figure(scan, unit, limits, ax)
    shown = quantities(scan)[: MOST_PANELS if ax is None else np.size(ax)]  # type: ignore[arg-type]
    count = max(len(shown), 1)
    rows = 2 if count > 3 else 1
    figure, panels = panels_on(ax, count, (0.6 + 4.2 * -(-count // rows), 0.3 + 3.3 * rows), rows)
    if not shown:
        panels[0].text(0.5, 0.5, "No gaps or modes", ha="center", transform=panels[0].transAxes)
    order = np.argsort(scan.axes[0])
    for axes, quantity in zip(panels, shown, strict=False):
        x = np.array(scan.axes[0])[order]
        if scan.axes[1:]:
            _over_two(axes, scan, quantity)
        elif (f := quantity.frequency) is not None:
            rising = np.argsort(f[0])
            y, values = (rows[order][:, rising] for rows in (f, quantity.values))
            y = np.where(np.isnan(y), np.nanmax(y, axis=1, keepdims=True), y)
            _draw_map(axes, x, y, values, quantity, quantity.name)
            lattices = (getattr(result, "lattice", None) for result in scan.results)
            constants = {lattice and lattice.constant for lattice in lattices}
            constant = constants.pop() if len(constants) == 1 else None
            frequency_axis(axes, limits or (y.min(), y.max()), constant, unit)
        else:
            axes.plot(x, quantity.values[order], "o-", color=PALETTE[0], markersize=3)
            axes.set(ylabel=_title(quantity.name), yscale="log" if _is_log(quantity) else "linear")
            axes.grid(color="0.9", linewidth=0.6)
        parameter_axis(axes, scan.parameters[0])
    return figure


def _over_two(axes: Axes, scan: Scan, quantity: Plotted) -> None:
    values, title = quantity.values, quantity.name
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # cells of NaN alone
        if quantity.frequency is not None:
            values, title = np.nanmean(values, axis=1), f"mean {title}"
        values = np.nanmax(values.reshape(*scan.grid.shape[:2], -1), axis=2)
    title += f",\nat its greatest over {', '.join(scan.parameters[2:])}" * bool(scan.axes[2:])
    across, up = (np.argsort(axis) for axis in scan.axes[:2])
    x, y = (np.sort(axis) for axis in scan.axes[:2])
    _draw_map(axes, x, np.tile(y, (len(x), 1)), values[np.ix_(across, up)], quantity, title)
    axes.set_ylabel(plain(scan.parameters[1]))
    axes.yaxis.set_major_locator(MaxNLocator(6))


def _draw_map(axes: Axes, x: Array, y: Array, values: Array, quantity: Plotted, title: str) -> None:
    """A cell round each value. `y` has a row for each of `x`."""
    norm = LogNorm() if _is_log(quantity) else None
    finite = values[np.isfinite(values)]
    # An infinite Q takes the brightest colour, and a missing value is grey.
    values = values.clip(max=finite.max()) if len(finite) else values
    across = np.repeat(_edges(x), 2)[1:-1, None]
    up = np.repeat([_edges(row) for row in y], 2, axis=0)
    cells = np.repeat(values, 2, axis=0)[:-1]
    mesh = axes.pcolormesh(np.broadcast_to(across, up.shape), up, cells, norm=norm, rasterized=True)
    axes.set_facecolor("0.85")
    axes.set_title(_title(title), fontsize=10)
    axes.figure.colorbar(mesh, ax=axes)


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _is_log(quantity: Plotted) -> bool:
    """Over less than a decade, a logarithmic scale has too few ticks."""
    finite = quantity.values[np.isfinite(quantity.values)]
    return bool(quantity.logarithmic and len(finite) and finite.max() > 10 * finite.min() > 0)


def _title(name: str) -> str:
    return plain(name if name.startswith("f ") or name == "f" else name[0].upper() + name[1:])
