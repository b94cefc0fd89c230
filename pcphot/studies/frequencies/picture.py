"""Spectra as papers draw them: shares of the power against the frequency and the wavelength."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pcphot.arrays import Array, Point
from pcphot.plots.axes import frequency_axis
from pcphot.plots.style import FREQUENCY_LABEL, PALETTE, plain

# Fewer frequencies than this are drawn as points, since a line would invent what lies between.
FEWEST_FOR_LINES = 25
_LINES = ("-", (0, (4, 1.2)), ":", "-.")
_MARKERS = "os^xvD+"


def spectrum_size(panels: int) -> Point:
    """In inches, for `panels_on` with a row for each panel."""
    return 6.4, 1.5 + 2.0 * panels


def draw_curves(
    axes: Axes, f: Array, curves: Mapping[str, Array], label: str, short: Array | None = None
) -> None:
    """Curves between 0 and 1, or beyond, over frequencies in any order.

    Args:
        axes: The panel.
        f: The frequencies.
        curves: By the names that the legend gives them.
        label: Of the vertical axis.
        short: Whether each frequency missed the tolerance. Those get a cross on the axis.
    """
    order = np.argsort(f)
    for n, (name, values) in enumerate(curves.items()):
        style: dict[str, Any] = {"ls": _LINES[n % len(_LINES)], "lw": 1.2}
        if len(f) < FEWEST_FOR_LINES:
            style = {"ls": "", "marker": _MARKERS[n % len(_MARKERS)], "ms": 4}
        colour = PALETTE[n % len(PALETTE)]
        axes.plot(f[order], values[order], color=colour, label=plain(name), zorder=9 - n, **style)
    if short is not None and short.any():
        axes.add_line(Line2D(f[short], 0 * f[short], ls="", marker="x", c="k", label="inexact"))
    top = np.nanmax([*curves.values()], initial=1.0)
    axes.set(ylim=(-0.03 * top, 1.03 * top), ylabel=label)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)


def draw_shares(
    axes: Axes, f: Array, reflectance: Array, transmittance: Array, error: Array, **details: Any
) -> None:
    """T and R, and A = 1 − R − T if it exceeds the error. `details` go to `draw_curves`."""
    curves, rest = {"T": transmittance, "R": reflectance}, 1 - reflectance - transmittance
    absorbs = (abs(rest) > 1e-6 + 2 * error).any()
    draw_curves(axes, f, curves | {"A": rest} if absorbs else curves, **details)


def frequency_limits(f: Array) -> Point:
    low, high = float(f.min()), float(f.max())
    room = 0.02 * (high - low) or 0.05 * high
    return max(low - room, 0), high + room


def share_frequency_axis(
    panels: Sequence[Axes], f: Array, constant: float | None, unit: str | None, limits: Point | None
) -> None:
    """For panels one above the other: f below the last, and `unit` above the first."""
    limits = limits or frequency_limits(f)
    frequency_axis(panels[0], limits, constant, unit, vertical=False)
    for axes in panels:
        axes.set(xlim=limits, xlabel=FREQUENCY_LABEL * (axes is panels[-1]))
        axes.tick_params(labelbottom=axes is panels[-1])
