"""The resonances of an open device, which has no wave vector: Q against f."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pcphot.arrays import Point
from pcphot.plots.axes import frequency_axis, legend_for
from pcphot.plots.bands.marks import draw_marks
from pcphot.plots.style import COLOURS, MARKERS, Panels, panels_on
from pcphot.spectra.results import BandStructure

# The axis of Q reaches this factor past what it shows.
_HEADROOM = 3


def resonance_figure(
    result: BandStructure, unit: str | None, limits: Point, ax: Panels = None
) -> Figure:
    """A stem for each resonance, over the line below which `max_decay` hides them."""
    figure, (axes,) = panels_on(ax)
    qualities = {
        name: abs(bands.quality[0]) if bands.quality else np.full(len(bands.frequency[0]), np.inf)
        for name, bands in result.bands.items()
    }
    f = np.linspace(*limits, 101)[limits[0] == 0 :]
    least = f / (2 * (result.sweep.decay_limit or limits[1]))
    every = np.concatenate([least, *qualities.values()])
    bottom, top = least[len(f) // 10] / _HEADROOM, every[np.isfinite(every)].max() * _HEADROOM
    keys: list[Artist] = []
    for name, bands in result.bands.items():
        at, quality = bands.frequency[0], qualities[name].clip(max=top)
        look = {"color": COLOURS[name], "marker": MARKERS[name], "linestyle": "none"}
        axes.vlines(at, bottom, quality, color=COLOURS[name], linewidth=0.7, alpha=0.5)
        axes.add_line(Line2D(at, quality, clip_on=not (quality == top).any(), **look))  # type: ignore[arg-type]
        keys.append(Line2D([], [], label=name, **look))  # type: ignore[arg-type]
        keys += draw_marks(axes, at, quality, bands)
    keys.append(axes.fill_between(f, bottom, least, color="0.88", linewidth=0, zorder=0.5))
    keys[-1].set_label("past max_decay")
    axes.set(yscale="log", ylim=(bottom, top), ylabel="Quality factor")
    frequency_axis(axes, limits, result.lattice.constant, unit, vertical=False)
    legend_for(axes, keys, inside=ax is not None)
    return figure
