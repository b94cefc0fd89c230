"""The course of an optimisation."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pcphot.arrays import Point
from pcphot.plots.style import COLOURS, PALETTE, Panels, panels_on, plain
from pcphot.studies.design.optimum import Optimum


def optimum_figure(
    result: Optimum, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """The gap's width at each evaluation and, unless they are many, the parameters."""
    values = np.array([step.values for step in result.history])
    count = 2 if values.size else 1
    figure, panels = panels_on(ax, count, (5.6, 1.2 + 2 * count), count)
    numbers = np.arange(1, result.evaluations + 1)
    colour = COLOURS.get(result.polarization, PALETTE[0])
    widths = [100 * step.objective for step in result.history]
    panels[0].plot(numbers, widths, "o-", color=colour, markersize=3, linewidth=1)
    best = f"best: {result.objective:.2%}"
    panels[0].axhline(100 * result.objective, color="0.4", linewidth=0.8, ls=":", label=best)
    panels[0].set_ylabel("Gap / midgap (%)")
    panels[0].set_title(f"{plain(result.polarization)} gap above band {result.band}", fontsize=10)
    panels[0].legend(frameon=False, fontsize=8, loc="lower right")
    for n, (name, column) in enumerate(zip(result.best, values.T, strict=False)):
        (low, high), label = result.bounds[name], f"{plain(name)} = {result.best[name]:.5g}"
        shares, colour = (column - low) / (high - low), PALETTE[n % len(PALETTE)]
        panels[1].plot(numbers, shares, "o-", label=label, color=colour, markersize=3, linewidth=1)
    if values.size:
        panels[1].set_yticks((0, 1), ("low", "high"))
        panels[1].set(ylim=(-0.05, 1.05), ylabel="Value within its bounds")
        if len(result.best) <= len(PALETTE):
            panels[1].legend(frameon=False, fontsize=8)
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].set_xlabel("Evaluation")
    return figure
