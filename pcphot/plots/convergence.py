"""How one solver, or several, converged to a mode."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.plots.axes import legend_below
from pcphot.plots.style import PALETTE, Panels, panels_on, plain
from pcphot.spectra.results import ModeResult

_RING = {"linestyle": "none", "marker": "o", "markersize": 8, "fillstyle": "none"}


def convergence_figure(
    modes: ModeResult | Mapping[str, ModeResult],
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
) -> Figure:
    """The residual at each step, and the eigenvalue's distance from where it ended.

    There is no frequency axis for `unit` and `limits` to apply to.
    """
    modes = {modes.run.solver: modes} if isinstance(modes, ModeResult) else modes
    if not modes:
        raise InputError("there is nothing to draw: no solver ran")
    figure, (left, right) = panels_on(ax, 2, (7.2, 3.5))
    handles: list[Artist] = []
    was_refined = False
    for (name, mode), colour, marker in zip(modes.items(), cycle(PALETTE), cycle("os^Dv<>")):
        residual = np.array([step.residual for step in mode.history])
        distance = abs(np.array([step.eigenvalue for step in mode.history]) - mode.eigenvalue)
        refined = np.flatnonzero(np.diff([step.level for step in mode.history])) + 1
        was_refined |= len(refined) > 0
        key = Line2D([], [], color=colour, marker=marker, markersize=3.5, linewidth=1.2)
        _draw(left, residual, refined, key)
        _draw(right, distance, refined, key)
        key.set_label(" " + plain(name))  # a legend skips a label that starts with _
        handles.append(key)
    if was_refined:
        handles.append(Line2D([], [], color="0.3", label="mesh refined"))
        handles[-1].set(**_RING)
    left.set_ylabel("Residual (dual norm)")
    right.set_ylabel("|λ − final λ|")
    longest = max(len(mode.history) for mode in modes.values())
    for axes in (left, right):
        axes.set(xlabel="Outer step", xlim=(0, 1.03 * longest + 1))
        if not axes.lines:
            axes.set_ylim(1e-12, 1)
        axes.set_yscale("log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.grid(color="0.9", linewidth=0.6)
    if ax is None:
        legend_below(left, handles)
    else:
        left.legend(handles=handles)
    return figure


def _draw(axes: Axes, values: Array, refined: Array, key: Line2D) -> None:
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    if np.isnan(values).all():
        return
    (line,) = axes.plot(np.arange(1, len(values) + 1), values, color=key.get_color())
    line.set(marker=key.get_marker(), markersize=3.5, linewidth=key.get_linewidth())
    axes.plot(refined + 1, values[refined], color=key.get_color())[0].set(**_RING)
