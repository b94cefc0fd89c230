"""The density of states."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from pcphot.analysis.zone.density import DensityOfStates
from pcphot.arrays import Point
from pcphot.plots.axes import frequency_axis, legend_below
from pcphot.plots.style import COLOURS, LINE_STYLES, Panels, panels_on


def density_figure(
    result: DensityOfStates, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """A curve stops where the computed bands are not complete."""
    figure, (axes,) = panels_on(ax)
    handles: list[Artist] = []
    for name, density in result.density.items():
        style = LINE_STYLES[name] if len(result.density) > 1 else "-"
        colour, label = COLOURS[name], name
        known = result.edges[1:][np.isfinite(density)]
        if len(known) and known[-1] < result.edges[-1]:  # or the rest would pass for a gap
            axes.axvline(known[-1], color=colour, linestyle=":", linewidth=0.8)
            label += f", known up to {known[-1]:.3g}"
        handles += axes.plot(result.frequency, density, color=colour, ls=style, lw=1.1, label=label)
        axes.fill_between(result.frequency, density, color=colour, alpha=0.12, linewidth=0)
    limits = limits or (float(result.edges[0]), float(result.edges[-1]))
    frequency_axis(axes, limits, result.lattice.constant, unit, vertical=False)
    axes.set(ylabel="States per cell and unit frequency", ylim=(0, None))
    if ax is None:
        legend_below(axes, handles)
    else:
        axes.legend(handles=handles)
    return figure
