"""Where a resonance of an open device sends its light."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pcphot.plots.style import new_figure
from pcphot.spectra.mode import frequency_text

# In degrees. A device twenty periods wide has lobes of about ten.
_POLAR_STEP, _AZIMUTH_STEP = 4, 6


def radiation_figure(field: Any, in_slab: bool) -> Figure:
    """The power against the angle in the plane, or for a slab over the upper half of the sky."""
    figure = new_figure(5.2, 4.4)
    axes = figure.add_subplot(projection="polar")
    if in_slab:
        polar, azimuth = np.arange(0, 89, _POLAR_STEP), np.arange(0, 361, _AZIMUTH_STEP)
        power = field.radiation(polar[:, None], azimuth)
        mesh = axes.pcolormesh(
            np.radians(azimuth), polar, power, shading="gouraud", cmap="inferno", vmin=0
        )
        axes.set_yticks([30, 60], ["30°", "60°"], color="white")
        axes.set_ylim(0, polar[-1])
        axes.grid(alpha=0.3)
        figure.colorbar(mesh, pad=0.1, label="Share of the lost power per steradian")
    else:
        angles = np.linspace(0, 360, 721)
        power = abs(field.radiation(angles)) ** 2
        axes.plot(np.radians(angles), power / power.max())
    axes.set_title(f"Far field, f = {frequency_text(field.f)}", fontsize=10)
    return figure
