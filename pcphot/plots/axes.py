"""The frequency axis with its physical twin, and the legend."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pcphot.analysis.scales import length_unit
from pcphot.arrays import Point
from pcphot.plots.style import FREQUENCY_LABEL
from pcphot.values.units import UNITS, from_frequency, known_constant, to_frequency, unit_name


def frequency_axis(
    axes: Axes, limits: Point, constant: float | None, unit: str | None, vertical: bool = True
) -> None:
    """Show f over `limits`, and opposite it `unit`: by default the wavelength, if a is known."""
    if vertical:
        axes.set(ylim=limits, ylabel=FREQUENCY_LABEL)
    else:
        axes.set(xlim=limits, xlabel=FREQUENCY_LABEL)
    if unit is None and constant is None:
        return
    name = length_unit(known_constant(constant)) if unit is None else unit_name(unit)
    if UNITS[name].kind == "number" and name != "a":
        return
    values = _round_values(limits, name, constant)
    twin = axes.secondary_yaxis("right") if vertical else axes.secondary_xaxis("top")
    twin.set_ticks(to_frequency(values, name, constant), [f"{value:.10g}" for value in values])
    label = f"{_quantity(name)} ({name.replace('um', 'µm')})"
    (twin.set_ylabel if vertical else twin.set_xlabel)(label)


def legend_for(axes: Axes, handles: Sequence[Artist], inside: bool) -> None:
    """A legend `inside` the axes, when the figure is the user's own, or else below them."""
    handles = list({handle.get_label(): handle for handle in handles}.values())
    if not inside:
        legend_below(axes, handles)
    elif handles:
        axes.legend(handles=handles, fontsize=8, framealpha=0.85, loc="best").set_zorder(7)


def legend_below(axes: Axes, handles: Sequence[Artist]) -> None:
    """A legend outside the frame, where it hides nothing."""
    if handles and (figure := axes.get_figure()):
        columns = len(handles) if len(handles) <= 5 else math.ceil(len(handles) / 2)
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
            columnspacing=1.2,
            handletextpad=0.5,
        )


def _quantity(unit: str) -> str:
    if UNITS[unit].kind == "length":
        return "Wavelength"
    names = {"1/cm": "Wavenumber", "rad/s": "Angular frequency"}
    return "Photon energy" if unit.endswith("eV") else names.get(unit, "Frequency")


def _round_values(limits: Point, unit: str, constant: float | None) -> list[float]:
    """Round numbers in `unit` that lie about evenly along the axis."""
    low, high = limits
    first, last = sorted(from_frequency([max(low, 1e-9 * high), high], unit, constant).tolist())
    if UNITS[unit].kind != "length" or last < 2 * first:
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(first, last)).tolist()
        return [tick for tick in ticks if first - 1e-6 * last <= tick <= last]
    values: list[float] = []
    # Roundest first, each where there is still room.
    for leading in (1, 5, 2, 3, 4, 6, 8, 1.5, 7, 1.2, 2.5):
        for power in range(math.floor(math.log10(first)), math.floor(math.log10(first)) + 3):
            value = leading * 10.0**power
            f = to_frequency([value, *values], unit, constant)
            room = abs(f[1:] - f[0]).min(initial=math.inf) / (high - low)
            if first <= value <= min(last, 15 * first) and room > 0.08:
                values.append(value)
    return sorted(values)
