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
# With up to so many values, each row or column of a map has its own tick.
MOST_TICKS = 5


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
        parameter_axis(axes, scan.parameters[0])
        if scan.axes[1:]:
            _over_two(axes, scan, quantity)
        elif (f := quantity.frequency) is not None:
            _over_frequency(axes, scan, quantity, f, unit, limits)
        else:
            axes.plot(x, quantity.values[order], "o-", color=PALETTE[0], markersize=3)
            axes.set(
                ylabel=_title(quantity.name), yscale="log" if quantity.spans_decades else "linear"
            )
            axes.grid(color="0.9", linewidth=0.6)
    return figure


def _over_frequency(
    axes: Axes, scan: Scan, quantity: Plotted, f: Array, unit: str | None, limits: Point | None
) -> None:
    """Where the lattice constant varies, the points share their wavelengths and not their f."""
    order, rising = np.argsort(scan.axes[0]), np.argsort(f[0])
    lattices = (getattr(scan.results[n], "lattice", None) for n in order)
    constants = [lattice and lattice.constant for lattice in lattices]
    y, values = (rows[order][:, rising] for rows in (f, quantity.values))
    y = np.where(np.isnan(y), np.nanmax(y, axis=1, keepdims=True), y)
    if len(set(constants)) > 1 and all(constants) and not (unit or limits):
        y = np.c_[constants] / y * 1e9
        axes.set(ylim=(y.min(), y.max()), ylabel="Wavelength (nm)")
    else:
        constant = constants[0] if len(set(constants)) == 1 else None
        frequency_axis(axes, limits or (y.min(), y.max()), constant, unit)
    _draw_map(axes, np.sort(scan.axes[0]), y, values, quantity, quantity.name)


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
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        if len(values) <= MOST_TICKS:
            axis.set_ticks(values, [f"{value:.4g}" for value in values])


def _draw_map(axes: Axes, x: Array, y: Array, values: Array, quantity: Plotted, title: str) -> None:
    """A cell round each value. `y` has a row for each of `x`."""
    norm = LogNorm() if quantity.spans_decades else None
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


def _title(name: str) -> str:
    return plain(name if name.split()[0] in ("f", "s", "p") else name[0].upper() + name[1:])
