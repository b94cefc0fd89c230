"""Radiation patterns as polar diagrams."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from pcphot.arrays import Point
from pcphot.plots.style import COLOURS, Panels, panels_on
from pcphot.studies.far_field.patterns import ANGLES, RadiationPatterns

_MOST_PANELS, _COLUMNS = 12, 4


def patterns_figure(
    result: RadiationPatterns,
    unit: str | None = None,
    limits: Point | None = None,
    ax: Panels = None,
) -> Figure:
    """The power per angle of each resonance within `limits`, or of those with the highest Q.

    The rings are at the mean power, and at the peak.
    """
    low, high = limits or (0, np.inf)
    shown = np.flatnonzero((result.frequency >= low) & (result.frequency <= high))
    shown = np.sort(shown[np.argsort(-result.quality[shown])[:_MOST_PANELS]])
    count = max(len(shown), 1)
    rows = -(-count // _COLUMNS)
    figure, panels = panels_on(ax, count, (3.2 * -(-count // rows), 3.5 * rows), rows)
    turns = np.exp(1j * np.radians(np.append(ANGLES, 0)))
    for axes, n in zip(panels, shown, strict=False):
        power, peak = abs(np.resize(result.amplitude[n], len(turns))) ** 2, result.directivity[n]
        for radius in (1, peak):
            axes.plot(radius * turns.real, radius * turns.imag, color="0.7", linewidth=0.6)
        colour, curve = COLOURS[result.polarization[n]], power * turns
        axes.fill(curve.real, curve.imag, facecolor=colour + "40", edgecolor=colour)
        for angle in range(0, 360, 90):
            place = 1.15 * peak * np.exp(1j * np.radians(angle))
            axes.text(place.real, place.imag, f"{angle}°", ha="center", va="center", fontsize=8)
        quality = f"Q {'=>'[bool(result.quality_is_bound[n])]} {result.quality[n]:.4g}"
        title = f"{result.polarization[n]}, f = {result.frequency[n]:.6f}, {quality}"
        axes.set_title(f"{title}\ndirectivity {peak:.2f}", fontsize=9)
        axes.set(aspect="equal", xlim=(-1.3 * peak, 1.3 * peak), ylim=(-1.3 * peak, 1.3 * peak))
        axes.set_axis_off()
    return figure
