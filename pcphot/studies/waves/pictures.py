"""The complex band diagram, the dispersion of a fibre, and the spectrum of a stack."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.files.tables.notes import counted
from pcphot.plots.axes import frequency_axis, legend_below
from pcphot.plots.style import COLOURS, FREQUENCY_LABEL, MARKERS, PALETTE, Panels, panels_on, plain
from pcphot.studies.frequencies.picture import (
    draw_shares,
    frequency_limits,
    share_frequency_axis,
    spectrum_size,
)
from pcphot.studies.frequencies.tables import is_short
from pcphot.studies.waves.results import ComplexBands, StackSpectrum

# A wave is drawn in full colour if it decays by less than this |Im t|: by 6% in a period.
NEARLY_PROPAGATING = 0.01


def complex_band_figure(
    result: ComplexBands, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """Re t and |Im t| against the frequency. The faster a wave decays, the paler it is."""
    if result.sweep.along_z:
        return _fibre_figure(result, unit, limits, ax)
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
    (x, y), (m, n) = sweep.origin, sweep.steps
    real.set(xlim=(-0.51, 0.51), xlabel=f"Re $t$, where $k$ = ({x:g}, {y:g}) + $t$ ({m}, {n})")
    real.set_xticks(np.linspace(-0.5, 0.5, 5))
    top = sweep.max_decay or 0.5
    imag.set(xlim=(-0.02 * top, top), xlabel="|Im $t$|")
    limits = limits or frequency_limits(result.frequency)
    frequency_axis(imag, limits, result.lattice.constant, unit)
    real.set(ylim=limits, ylabel=FREQUENCY_LABEL)
    imag.set_ylabel("")
    imag.tick_params(labelleft=False)
    if ax is None:
        legend_below(real, handles)
    return figure


def _fibre_figure(
    result: ComplexBands, unit: str | None, limits: Point | None, ax: Panels
) -> Figure:
    """The effective index against the frequency, and below it the loss if there is any."""
    ((name, waves),) = result.waves.items()
    f, loss = _flat(result.frequency, result.attenuation(name))
    count = 1 + int(loss.any())
    figure, panels = panels_on(ax, count, spectrum_size(count), rows=count)
    panels[0].plot(f, np.concatenate(waves.index or waves.real), "o", ms=3, color=PALETTE[0])
    panels[0].set_ylabel("Effective index")
    panels[0].ticklabel_format(axis="y", useOffset=False)
    if loss.any():
        panels[1].semilogy(f[loss > 0], loss[loss > 0], "o", ms=3, color=PALETTE[1])
        panels[1].set_ylabel(f"Loss (dB/{'m' if result.lattice.constant else 'a'})")
    share_frequency_axis(panels, result.frequency, result.lattice.constant, unit, limits)
    return figure


def stack_figure(
    result: StackSpectrum,
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
    bands: bool = False,
) -> Figure:
    """T, R and A in a panel for each polarization, and with `bands` the stored bands below."""
    if bands and any(shares.bands is None for shares in result.shares.values()):
        raise InputError("bands: this result holds none; solve it with bands")
    count, f = len(result.shares) + bands, result.frequency
    figure, panels = panels_on(ax, count, spectrum_size(count), rows=count)
    for axes, (name, one) in zip(panels, result.shares.items(), strict=False):
        label, short = f"{name}: share of the power", is_short(one.error, result)
        draw_shares(
            axes, f, one.reflectance, one.transmittance, one.error, label=label, short=short
        )
        if bands and one.bands is not None:
            at, t = _flat(f, one.bands)
            _scatter(panels[-1], at, t.real, t, name, len(f))
            panels[-1].set(ylim=(-0.5, 0.5), yticks=[-0.5, 0, 0.5], ylabel="Bands: $k_y h/2π$")
            panels[-1].plot([], [], MARKERS[name], color=COLOURS[name], label=name)
            panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    share_frequency_axis(panels, f, result.lattice.constant, unit, limits)
    if ax is None:
        sample = result.sample
        media = f"from {sample.incident} at {sample.angle:g}° into {sample.exit}"
        figure.suptitle(plain(f"{counted(sample.rows, 'row')}, {media}"), fontsize=10)
    return figure


def _flat(f: Array, rows: Sequence[Array]) -> tuple[Array, Array]:
    return np.repeat(f, list(map(len, rows))), np.concatenate(rows)


def _scatter(axes: Axes, x: Array, y: Array, t: Array, name: str, samples: int) -> None:
    if not len(x):
        return
    fading = np.maximum(abs(t.imag) / NEARLY_PROPAGATING, 1) ** -0.35
    size = float(np.clip(900 / samples, 2.5, 22))
    colours = {"color": COLOURS[name], "alpha": fading, "linewidths": 0}
    axes.scatter(x, y, size, marker=MARKERS[name], **colours)  # type: ignore[arg-type]
