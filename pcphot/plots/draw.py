"""The picture of any result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from pcphot.analysis.density import DensityOfStates
from pcphot.analysis.fields import Fields
from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap
from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.files.results.documents import Result
from pcphot.plots.bands import band_figure
from pcphot.plots.contours import contour_figure
from pcphot.plots.convergence import convergence_figure
from pcphot.plots.density import density_figure
from pcphot.plots.fields import field_figure
from pcphot.plots.gap_map import gap_map_figure
from pcphot.plots.style import check_plot_path, plain, save_figure
from pcphot.spectra.results import BandStructure, ModeResult


def plot(
    result: Result | Fields,
    path: PathLike,
    *,
    title: str | None = None,
    unit: str | None = None,
    limits: Point | None = None,
    panels: Sequence[str] = ("modulus", "phase"),
) -> None:
    """Save the result's picture as PNG, SVG or PDF, by the suffix. `figure` has the options."""
    check_plot_path(path)
    save_figure(figure(result, title=title, unit=unit, limits=limits, panels=panels), path)


def figure(
    result: Result | Fields,
    *,
    title: str | None = None,
    unit: str | None = None,
    limits: Point | None = None,
    panels: Sequence[str] = ("modulus", "phase"),
) -> Figure:
    """The result's picture as a Matplotlib figure, to change before saving it.

    A frequency axis shows f over `limits`, and opposite it `unit`, such as "nm", "THz" or "eV".
    Fields get one panel for each of `panels`: "modulus", "phase", "real" or "energy".
    """
    if limits is not None and not 0 <= limits[0] < limits[1] < math.inf:
        raise InputError(f"a plot's limits must be 0 <= low < high, not {limits}")
    match result:
        case BandStructure():
            drawn = band_figure(result, unit, limits)
        case Scan():
            drawn = gap_map_figure(result, unit, limits)
        case DensityOfStates():
            drawn = density_figure(result, unit, limits)
        case ZoneMap():
            drawn = contour_figure(result)
        case Fields():
            drawn = field_figure(result, panels)
        case ModeResult():
            drawn = convergence_figure({result.run.solver: result})
        case Mapping():
            drawn = convergence_figure(result)
        case _:
            raise TypeError(f"a {type(result).__name__} is not a result")
    if title is not None:
        drawn.suptitle(plain(title), fontsize=11)
    return drawn
