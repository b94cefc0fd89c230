"""The course of an optimisation."""

from __future__ import annotations

from textwrap import shorten

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pcphot.arrays import Point
from pcphot.plots.style import COLOURS, PALETTE, Panels, panels_on, plain
from pcphot.studies.design.optimum import Optimum


def optimum_figure(
    result: Optimum, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """The objective at each evaluation and, unless they are many, the parameters."""
    values = np.array([step.values for step in result.history])
    count = 2 if values.size else 1
    figure, panels = panels_on(ax, count, (5.6, 1.2 + 2 * count), count)
    numbers = np.arange(1, result.evaluations + 1)
    colour = COLOURS.get(result.polarization, PALETTE[0])
    factor = 1 if result.goal else 100
    objective = factor * np.array([step.objective for step in result.history])
    panels[0].plot(numbers, objective, "o-", color=colour, markersize=3, linewidth=1)
    if (failing := ~np.array([step.feasible for step in result.history])).any():
        label = "fails a requirement"
        panels[0].plot(numbers[failing], objective[failing], "x", color=PALETTE[-1], label=label)
    best = f"best: {result.objective:.6g}" if result.goal else f"best: {result.objective:.2%}"
    panels[0].axhline(factor * result.objective, color="0.4", linewidth=0.8, ls=":", label=best)
    title = f"{result.polarization} gap above band {result.band}"
    panels[0].set_title(plain(shorten(result.goal.strip() or title, 70)), fontsize=10)
    panels[0].set_ylabel("Objective" if result.goal else "Gap / midgap (%)")
    if result.goal and np.nanmax(objective) > 30 * np.nanmin(objective) > 0:
        panels[0].set_yscale("log")
    panels[0].legend(frameon=False, fontsize=8)
    for n, (name, column) in enumerate(zip(result.best, values.T, strict=False)):
        (low, high), label = result.bounds[name], f"{plain(name)} = {result.best[name]:.5g}"
        shares, colour = (column - low) / (high - low), PALETTE[n % len(PALETTE)]
        panels[1].plot(numbers, shares, "o-", label=label, color=colour, markersize=3, linewidth=1)
    if values.size:
        panels[1].set_yticks((0, 1), ("low", "high"))
        panels[1].set(ylim=(-0.05, 1.05), ylabel="Value within its bounds")
        if len(result.best) <= len(PALETTE):
            # By itself, a legend would leave out a name that starts with an underscore.
            lines = panels[1].get_lines()
            legend = panels[1].legend(lines, ["name"] * len(lines), frameon=False, fontsize=8)
            for text, line in zip(legend.get_texts(), lines, strict=True):
                text.set_text(line.get_label())
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].set_xlabel("Evaluation")
    return figure
