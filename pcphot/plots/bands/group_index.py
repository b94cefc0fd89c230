"""The group index of a band structure's modes against their wavelength."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pcphot.analysis.following.curves import curves, with_between
from pcphot.analysis.following.links import light_cone_k
from pcphot.analysis.scales import length_unit
from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.plots.bands.colouring import Colouring
from pcphot.spectra.results import BandStructure
from pcphot.values.units import from_frequency

# The index has no bound at a band's edge. Beyond this, disorder rules a real guide.
LARGEST_INDEX = 100


def draw_group_index(axes: Axes, result: BandStructure, colours: Colouring, limits: Point) -> None:
    """c / |v| along the sweep, for the guided modes if the result marks them, else for all."""
    constant = result.lattice.constant
    unit = "a" if constant is None else length_unit(constant)
    headings = np.diff(light_cone_k(result), axis=0)
    shown = []
    for name in result.bands:
        bands = with_between(result[name])[1]
        if bands.velocity is None:
            raise InputError("group_index: needs group velocities; ask `bands` for them")
        velocity, rgba = np.concatenate(bands.velocity), colours.of(name, bands)
        guided = np.concatenate(bands.guided) if bands.guided else np.ones(len(velocity), bool)
        for curve in (curve for curve in curves(result, name) if len(curve.modes) > 1):
            from scipy.interpolate import PchipInterpolator

            heading = headings[int(curve.knots[0])]
            speeds = velocity[curve.modes] @ heading / np.linalg.norm(heading)
            # The velocity is smooth where the index is not.
            speed = abs(
                PchipInterpolator(curve.knots, np.nan_to_num(speeds), extrapolate=False)(
                    curve.place
                )
            )
            nearest = curve.modes[abs(curve.place[:, None] - curve.knots).argmin(axis=1)]
            f = curve.frequency
            kept = (
                guided[nearest]
                & (speed > 0.2 / LARGEST_INDEX)
                & (f > max(limits[0], 0.1 * limits[1]))
                & (f < limits[1])
            )
            f = np.where(kept, f, limits[1])
            wavelength = 1 / f if constant is None else from_frequency(f, unit, constant)
            points = np.stack([wavelength, 1 / np.where(kept, speed, 1)], axis=1)
            drawn = kept[1:] & kept[:-1]
            segments = np.stack([points[:-1], points[1:]], axis=1)[drawn]
            lines = LineCollection(list(segments), colors=rgba[nearest[:-1]][drawn], linewidths=1.6)
            lines.set_capstyle("round")
            axes.add_collection(lines)
            shown += points[kept, 1].tolist()
    axes.autoscale_view()
    top = min(LARGEST_INDEX, 1.1 * max(shown, default=10))
    axes.set(xlabel=f"Wavelength ({unit.replace('um', 'µm')})", ylabel="Group index", ylim=(0, top))
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
