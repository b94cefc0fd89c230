"""R, T and A against the frequency and the wavelength."""

from __future__ import annotations

from matplotlib.figure import Figure

from pcphot.arrays import Point
from pcphot.plots.style import Panels, panels_on
from pcphot.studies.frequencies.picture import draw_curves, share_frequency_axis, spectrum_size
from pcphot.studies.frequencies.tables import is_short
from pcphot.studies.spectrum.result import SlabSpectrum
from pcphot.studies.spectrum.table import direction_text


def spectrum_figure(
    result: SlabSpectrum, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """A panel for each polarization, with a curve for each material that absorbs."""
    count, f = len(result.parts), result.frequency
    figure, panels = panels_on(ax, count, spectrum_size(count), rows=count)
    for axes, (name, shares) in zip(panels, result.parts.items(), strict=True):
        curves = {"T": shares.transmittance, "R": shares.reflectance}
        curves |= {f"A in {material}": a for material, a in (shares.absorbed or {}).items()}
        draw_curves(axes, f, curves, f"{name}: share of the power", is_short(shares.error, result))
    share_frequency_axis(panels, f, result.lattice.constant, unit, limits)
    if ax is None:
        figure.suptitle(f"Lit from above {direction_text(result, '°')}", fontsize=10)
    return figure
