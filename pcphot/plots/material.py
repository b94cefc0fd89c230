"""Permittivity against wavelength: measured data, the model, and the error between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.report import MaterialReport
from pcphot.materials.scalar import relative_error
from pcphot.materials.wavelengths import wavelength_unit
from pcphot.plots.style import FREQUENCY_LABEL, PALETTE, Panels, panels_on, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MATERIALS = 6
_MOST_POINTS = 300
_DEFAULT_WINDOW = (0.05, 1.0)
_DATA, _MODEL = PALETTE[0], PALETTE[1]


def plot_materials(reports: Sequence[MaterialReport], *, ax: Panels = None) -> Figure:
    """A column for each material: Re ε, Im ε where there is loss, and a fit's error.

    Constant materials are left out if there are others, and at most six are drawn. `ax` has axes
    for these panels, row by row, or one whose place they share.
    """
    reports = [report for report in reports if report.material.simple]
    if not reports:
        raise InputError("no material here has an ε(f) to plot; `pcphot show` draws the crystal")
    varying = [report for report in reports if report.data or report.material.dispersive]
    shown = (varying or reports)[:_MOST_MATERIALS]
    lossy = any(not r.material.lossless or (r.data and r.data.epsilon.imag.any()) for r in shown)
    fitted = any(report.material.fit for report in shown)
    heights = [3] + [3] * lossy + [2] * fitted
    size = 1.2 + 4.4 * len(shown), 1.4 + 0.62 * sum(heights)
    figure, panels = panels_on(ax, len(heights) * len(shown), size, len(heights))
    if ax is None and (grid := panels[0].get_gridspec()):
        grid.set_height_ratios(heights)
    for index, report in enumerate(shown):
        column = panels[index :: len(shown)]
        for axes in column[:-1]:
            axes.sharex(column[-1])
            axes.tick_params(labelbottom=False)
        _draw(report, column[: 1 + lossy], column[-1] if fitted else None)
    return figure


def _draw(report: MaterialReport, parts: Sequence[Axes], below: Axes | None) -> None:
    material, data = report.material, report.data
    wavelength, measured = report.compared()
    if data is not None and not material.fit:
        wavelength, measured = data.wavelength, data.epsilon
    # Any length serves a constant material on a lattice without one.
    constant = report.constant or 1.0
    low, high = report.window or _DEFAULT_WINDOW
    if data is not None and len(wavelength) > 1:
        low, high = constant / wavelength[[-1, 0]]
    elif data is not None:
        low, high = constant / wavelength[0] * np.array([0.9, 1.1])
    f = np.geomspace(low or high / 20, high, 1500)
    x, label = f, FREQUENCY_LABEL
    size, unit = wavelength_unit(constant / np.sqrt(f[0] * f[-1]))
    if data is not None or report.constant is not None:
        x, label = constant / f / size, f"Wavelength ({unit.replace('u', 'µ')})"
    with np.errstate(all="ignore"):
        model = material.permittivity(f)

    some = slice(None, None, len(wavelength) // (40 if data and data.formula else _MOST_POINTS) + 1)
    for axes, part, name in zip(parts, (np.real, np.imag), ("Re ε", "Im ε"), strict=False):
        if data is not None:
            points = wavelength[some] / size, part(measured[some])
            axes.plot(*points, "o", color=_DATA, markersize=3.5, label="data")
        axes.plot(x, part(model), color=_MODEL, label="fit" if material.fit else "model")
        axes.set_ylabel(name)
        axes.grid(alpha=0.25)
        _scale(axes, np.concatenate([part(measured), part(model)]))
    parts[0].set_title(plain(material.name))
    if data is not None:
        parts[0].legend(frameon=False)

    bottom = below or parts[-1]
    bottom.set_xlabel(label)
    if x.max() > 12 * x.min() and x is not f:
        bottom.set_xscale("log")
        steps = (1, 2, 5) if x.max() < 300 * x.min() else (1,)
        ticks = [s * 10.0**n for n in range(-3, 10) for s in steps]
        ticks = [tick for tick in ticks if x.min() <= tick <= x.max()]
        bottom.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        bottom.set_xticks([], minor=True)
    if below is not None and material.fit:
        error = relative_error(material.permittivity(constant / wavelength), measured)
        below.semilogy(wavelength / size, np.maximum(error, 1e-12), ".", color=_DATA, markersize=4)
        top = 10 ** np.ceil(np.log10(max(error.max(), 1e-11)))
        below.set_ylim(top / 1e3, 1.5 * top)
        below.set_ylabel("Relative error")
        below.grid(alpha=0.25)
    elif below is not None:
        below.set_yticks([])
        below.text(0.5, 0.5, "not fitted", ha="center", va="center", transform=below.transAxes)


def _scale(axes: Axes, values: Array) -> None:
    """Go logarithmic where a metal's tail or a pole would flatten all the rest."""
    sizes = abs(values[np.isfinite(values)])
    if sizes.max() > 50 * max(np.percentile(sizes, 10), 1):
        axes.set_yscale("symlog", linthresh=1)
