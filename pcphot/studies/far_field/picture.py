"""Q over k in colour, under the ellipses of the far field's polarization."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.plots.axes import legend_below
from pcphot.plots.style import PALETTE, Panels, panels_on
from pcphot.spectra.polarization import ellipse_of
from pcphot.studies.far_field.result import FarFieldMap, Sheet
from pcphot.values.units import from_frequency

MOST_PANELS, PANELS_ACROSS = 12, 3
# More ellipses a side would be too small to read.
_MOST_ELLIPSES = 15
# A flatter ellipse is drawn as linear polarization.
_FLAT = 0.05
_HANDS = {"linear": "black", "anticlockwise": PALETTE[1], "clockwise": PALETTE[0]}


def far_field_figure(
    found: FarFieldMap, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """A panel for each band whose frequency in the middle of the map lies within `limits`."""
    middle, (low, high) = (found.n // 2,) * 2, limits or (0, np.inf)
    sheets = [one for one in found.sheets() if low <= one.frequency[middle] <= high]
    if not sheets:
        raise InputError("no resonance lies in the middle of the map: widen the window")
    shown = sheets[:MOST_PANELS]
    rows = -(-len(shown) // PANELS_ACROSS)
    size = 4.2 * -(-len(shown) // rows), 3.4 * rows + 0.4
    figure, panels = panels_on(ax, len(shown), size, rows)
    for axes, sheet in zip(panels, shown, strict=True):
        _draw_quality(axes, found.k, sheet)
        _draw_ellipses(axes, found.k, sheet)
        f = sheet.frequency[middle]
        title = f"{sheet.polarization} {sheet.number}, f = {f:.4f}"
        if unit:
            title += (
                f" ({float(from_frequency(f, unit, found.result.lattice.constant)):.5g} {unit})"
            )
        axes.set_title(title + (f", charge {sheet.charge:+g}" if sheet.charge else ""), fontsize=10)
    if ax is None:
        legend_below(panels[0], [Line2D([], [], color=c, label=name) for name, c in _HANDS.items()])
        if sheets[MOST_PANELS:]:
            figure.suptitle(f"The lowest {MOST_PANELS} of {len(sheets)} bands", fontsize=10)
    return figure


def _draw_quality(axes: Axes, k: Array, sheet: Sheet) -> None:
    quality = abs(sheet.quality)
    finite = quality[np.isfinite(quality)]
    low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 1.0)
    high = max(high, 2 * low)
    colours = colormaps["YlGn"].with_extremes(over="black", bad="0.85")
    shown = np.where(np.isinf(quality), 2 * high, quality)
    mesh = axes.pcolormesh(k[..., 0], k[..., 1], shown, cmap=colours, norm=LogNorm(low, high))
    has_bound_states = np.isinf(quality).any()
    label = "Quality factor" + ", black for ∞" * bool(has_bound_states)
    axes.figure.colorbar(
        mesh, ax=axes, label=label, extend="max" if has_bound_states else "neither"
    )
    axes.set(aspect="equal", xlabel="$k_x a/2π$", ylabel="$k_y a/2π$")


def _draw_ellipses(axes: Axes, k: Array, sheet: Sheet) -> None:
    stride = -(-len(k) // _MOST_ELLIPSES)
    some = (slice(len(k) // 2 % stride, None, stride),) * 2
    centres, field = k[some].reshape(-1, 2), sheet.far_field[some].reshape(-1, 2)
    known = np.isfinite(field).all(axis=1)
    cycle = np.exp(-1j * np.linspace(0, 2 * np.pi, 33))[:, None]
    radius = 0.4 * stride * (k[0, 1, 0] - k[0, 0, 0])
    loops = centres[known, None] + radius * (cycle * field[known, None]).real
    roundness = ellipse_of(field[known])[1]
    hands = np.array(list(_HANDS.values()))[
        (np.sign(roundness) * (abs(roundness) > _FLAT)).astype(int)
    ]
    halo = [withStroke(linewidth=2, foreground="white")]
    axes.add_collection(LineCollection(list(loops), colors=hands, linewidths=1, path_effects=halo))
