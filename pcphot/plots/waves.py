"""The complex band diagram, and a stack's spectrum beside its bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pcphot.arrays import Array, Point
from pcphot.files.tables.notes import counted
from pcphot.plots.axes import frequency_axis, legend_below
from pcphot.plots.style import COLOURS, FREQUENCY_LABEL, MARKERS, Panels, panels_on, plain
from pcphot.studies.waves.results import ComplexBands, StackSpectrum

# A wave is drawn in full colour if it decays by less than this |Im t|: by 6% in a period.
NEARLY_PROPAGATING = 0.01
# Fewer frequencies than this are drawn as points, since a line would invent what lies between.
FEWEST_FOR_LINES = 25
_SHARES = {"T": "-", "R": (0, (4, 1.2)), "A": ":"}


def complex_band_figure(
    result: ComplexBands, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """Re t and |Im t| against the frequency. The faster a wave decays, the paler it is."""
    figure, (real, imag) = panels_on(ax, 2, (6.4, 4.4))
    sweep, handles = result.sweep, []
    for name, waves in result.waves.items():
        f, t = _flat(result.frequency, waves.t)
        _scatter(real, t.real, f, t, name, len(result.frequency))
        _scatter(imag, abs(t.imag), f, t, name, len(result.frequency))
        label = f"{name}, {sweep.parity}" if sweep.parity else name
        handles.append(
            Line2D([], [], color=COLOURS[name], marker=MARKERS[name], ls="", label=label)
        )
    (x, y), (m, n) = sweep.origin, sweep.direction
    real.set(xlim=(-0.51, 0.51), xlabel=f"Re $t$, where $k$ = ({x:g}, {y:g}) + $t$ ({m}, {n})")
    real.set_xticks(np.linspace(-0.5, 0.5, 5))
    top = sweep.max_decay or 0.5
    imag.set(xlim=(-0.02 * top, top), xlabel="|Im $t$|")
    _share_frequency([real, imag], result, unit, limits)
    if ax is None:
        legend_below(real, handles)
    return figure


def stack_figure(
    result: StackSpectrum, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """A panel for each polarization's shares, after one for the bands if the result has them."""
    with_bands = any(shares.bands is not None for shares in result.shares.values())
    count = len(result.shares) + with_bands
    figure, panels = panels_on(ax, count, (1.6 + 2.1 * max(count, 1.5), 4.6))
    order, shown = np.argsort(result.frequency), {}
    for axes, (name, shares) in zip(panels[with_bands:], result.shares.items(), strict=True):
        values = shares.transmittance, shares.reflectance, shares.absorptance
        absorbs = (abs(values[2]) > 1e-6 + 2 * shares.error).any()
        few = len(order) < FEWEST_FOR_LINES
        for key, value, marker in zip("TRA" if absorbs else "TR", values, "osx", strict=False):
            style: dict[str, Any] = (
                {"ls": "", "marker": marker, "ms": 4} if few else {"ls": _SHARES[key], "lw": 1.1}
            )
            colour = {"T": COLOURS[name], "R": "0.55", "A": "#009E73"}[key]
            axes.plot(
                value[order],
                result.frequency[order],
                color=colour,
                zorder=3 - (key == "R"),
                **style,
            )
            shown[key] = Line2D(
                [], [], color="k" if key == "T" and count > 2 else colour, label=key, **style
            )
        axes.set(
            xlim=(-0.03, max(1.0, np.nanmax(values, initial=0)) + 0.03),
            xlabel=f"{name}: share of the power",
        )
        if shares.bands is not None:
            f, t = _flat(result.frequency, shares.bands)
            _scatter(panels[0], t.real, f, t, name, len(order))
    if with_bands:
        panels[0].set(xlim=(-0.5, 0.5), xlabel="Bands: $k_y h/2π$")
        panels[0].set_xticks([-0.5, 0, 0.5])
    _share_frequency(panels, result, unit, limits)
    if ax is None:
        sample = result.sample
        media = f"from {sample.incident} at {sample.angle:g}° into {sample.exit}"
        figure.suptitle(plain(f"{counted(sample.rows, 'row')}, {media}"), fontsize=10)
        legend_below(panels[0], list(shown.values()))
    return figure


def _flat(f: Array, rows: Sequence[Array]) -> tuple[Array, Array]:
    return np.repeat(f, list(map(len, rows))), np.concatenate(rows)


def _scatter(axes: Axes, x: Array, f: Array, t: Array, name: str, samples: int) -> None:
    if not len(x):
        return
    fading = np.maximum(abs(t.imag) / NEARLY_PROPAGATING, 1) ** -0.35
    size = float(np.clip(900 / samples, 2.5, 22))
    colours = {"color": COLOURS[name], "alpha": fading, "linewidths": 0}
    axes.scatter(x, f, size, marker=MARKERS[name], **colours)  # type: ignore[arg-type]


def _share_frequency(
    panels: Sequence[Axes],
    result: ComplexBands | StackSpectrum,
    unit: str | None,
    limits: Point | None,
) -> None:
    """f at the far left, and its physical twin at the far right."""
    low, high = float(result.frequency.min()), float(result.frequency.max())
    room = 0.02 * (high - low) or 0.05 * high
    limits = limits or (max(low - room, 0), high + room)
    frequency_axis(panels[-1], limits, result.lattice.constant, unit)
    for axes in panels:
        axes.set(ylim=limits, ylabel=FREQUENCY_LABEL * (axes is panels[0]))
        axes.tick_params(labelleft=axes is panels[0])
