"""A mode's field over several cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pcphot.analysis.fields import Fields
from pcphot.analysis.grids import grid_shape
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.plots.style import new_figure
from pcphot.values.checks import one_of

PANELS = ("modulus", "phase", "real", "energy")


def field_figure(fields: Fields, panels: Sequence[str] = ("modulus", "phase")) -> Figure:
    """Ez for TM or Hz for TE, scaled to a largest modulus of 1, with the materials outlined."""
    grid_shape(fields.points)
    panels = [one_of(panel, PANELS, "panel") for panel in panels]
    if not panels:
        raise InputError(f"ask for at least one of the panels {', '.join(PANELS)}")
    width, height = np.ptp(fields.points.reshape(-1, 2), axis=0)
    aspect, count = float(np.clip(height / width, 0.12, 4)), len(panels)
    columns = 1 if aspect < 0.5 else 2 if count == 4 and aspect < 1.5 else count
    panel_width = 5.4 if aspect < 0.5 else min(3.0, 4.4 / aspect)
    rows = count // columns
    figure = new_figure(columns * (panel_width + 1.3), rows * (panel_width * aspect + 0.8) + 0.35)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes, panel in zip(grid.flat, panels, strict=True):
        _draw(figure, axes, fields, panel, thickness=0.13 / panel_width)
    f = complex(fields.frequency)
    value = f"{f.real:.6f}" + (f" {'−+'[f.imag > 0]} {abs(f.imag):.3g}i" if f.imag else "")
    k1, k2 = fields.k
    figure.suptitle(f"{fields.polarization}, k = ({k1:.4g}, {k2:.4g}), f = {value}", fontsize=10)
    return figure


def _draw(figure: Figure, axes: Axes, fields: Fields, panel: str, thickness: float) -> None:
    """One panel, with a colour bar of `thickness` times its width."""
    symbol, vector = ("E_z", fields.E) if fields.polarization == "TM" else ("H_z", fields.H)
    field = vector[..., 2] / (abs(vector[..., 2]).max() or 1.0)
    energy = fields.energy_density / (fields.energy_density.max() or 1.0)
    values, title, colours, low, high = {
        "modulus": (abs(field), f"$|{symbol}|$", "inferno", 0, 1),
        "phase": (np.angle(field), f"Phase of ${symbol}$", "twilight", -np.pi, np.pi),
        "real": (_turned_real(field), f"Re ${symbol}$", "RdBu_r", -1, 1),
        "energy": (energy, "Energy density", "inferno", 0, 1),
    }[panel]
    x, y = np.moveaxis(fields.points, -1, 0)
    # Interpolating a phase would smear its jump from π to −π through every colour.
    mesh = axes.pcolormesh(x, y, values, shading="nearest" if panel == "phase" else "gouraud")
    mesh.set(cmap=colours, norm=Normalize(low, high), rasterized=True)
    outline = {"phase": "#2ca02c", "real": "0.15"}.get(panel, "#7fd4ff")
    for material in np.unique(fields.material)[1:]:
        inside = _smoothed(fields.material == material)
        if inside.min() < 0.49 < inside.max():
            axes.contour(x, y, inside, [0.49], colors=outline, linewidths=0.7)
    axes.set(aspect="equal", xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.set(xlabel="$x/a$", ylabel="$y/a$")
    axes.set_title(title, fontsize=10)
    bar = figure.colorbar(mesh, cax=axes.inset_axes((1 + 0.7 * thickness, 0, thickness, 1)))
    if panel == "phase":
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def _turned_real(field: Array) -> Array:
    """The real part at the moment when the field peaks."""
    return (field * field.flat[abs(field).argmax()].conjugate()).real


def _smoothed(mask: Array) -> Array:
    """Enough to take the steps out of an outline, and not so much that a thin line is lost."""
    values = np.pad(mask.astype(float), 1, mode="edge")
    values = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    return (values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]) / 4
