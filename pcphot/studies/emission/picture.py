"""The Purcell factor against frequency, and its map."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from pcphot.arrays import Point
from pcphot.plots.style import Panels, panels_on
from pcphot.studies.emission.result import Emission, PurcellMap, vector_text
from pcphot.studies.frequencies.picture import draw_curves, share_frequency_axis

_LOGARITHMIC_FROM = 30
"""Values that span more than this factor get a logarithmic scale."""

_MOST_DECADES, _SHOWN_ERROR = 6, 0.3
"""A map shows so many decades, and leaves blank any point with a larger relative error."""

_SMOOTHING = 0.7
"""Outlines are smoothed over so many of a map's points, which takes out their steps."""


def emission_figure(
    result: Emission, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """The spectrum, and beside it any map. With a map, one frequency alone is no spectrum."""
    has_spectrum = result.map is None or len(result.frequency) > 1
    count = has_spectrum + (result.map is not None)
    figure, panels = panels_on(ax, count, (5.6 * count + 0.6, 4.2))
    if has_spectrum:
        _draw_spectrum(panels[0], result)
        share_frequency_axis(panels[:1], result.frequency, result.lattice.constant, unit, limits)
    if result.map is not None:
        _draw_map(panels[-1], result.map, result.position[:2])
    if ax is None:
        where = f"{vector_text(result.dipole)} at {vector_text(result.position)}"
        figure.suptitle(f"Dipole along {where}", fontsize=10)
    return figure


def _draw_spectrum(axes: Axes, result: Emission) -> None:
    curves = {"total": result.purcell}
    if result.absorbed.any():
        curves |= {"radiated": result.radiated, "absorbed": result.absorbed}
    draw_curves(axes, result.frequency, curves, "Purcell factor")
    legend = axes.legend(frameon=False, fontsize=9)
    short = ~(result.error <= result.run.tolerance) & bool(result.shortfalls)
    if short.any():
        axes.plot(result.frequency[short], result.purcell[short], "kx", label="inexact", zorder=10)
        axes.legend(frameon=False, fontsize=9)
    elif len(curves) == 1:
        legend.remove()
    axes.axhline(1, color="0.6", linewidth=0.7, zorder=0)
    least, most = min(result.purcell.min(), 1), max(result.purcell.max(), 1)
    if least > 0 and most > _LOGARITHMIC_FROM * least:
        axes.set_ylim(least / 2, 2 * most)
        axes.set_yscale("log")


def _draw_map(axes: Axes, found: PurcellMap, position: object) -> None:
    values = np.ma.masked_where(~(found.error < _SHOWN_ERROR), found.purcell)
    least, most = values.min(), values.max()
    is_wide = least > 0 and most > _LOGARITHMIC_FROM * least
    scale = (
        LogNorm(max(least, most / 10**_MOST_DECADES), most) if is_wide else Normalize(least, most)
    )
    colours = colormaps["magma"].with_extremes(bad="0.55")
    mesh = axes.pcolormesh(found.x, found.y, values, cmap=colours, norm=scale, rasterized=True)
    for material in np.unique(found.material)[1:]:
        inside = gaussian_filter(1.0 * (found.material == material), _SMOOTHING)
        axes.contour(found.x, found.y, inside, [0.5], colors="w", linewidths=0.4)
    axes.plot(*np.asarray(position), "+", color="c", markersize=7)
    axes.set(aspect="equal", xlabel="$x/a$", ylabel="$y/a$")
    axes.set_title(f"At other places, f = {found.frequency:.6g}", fontsize=10)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label="Purcell factor")
