"""A mode's field, or the permittivity, over several cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pcphot.analysis.fields.grids import grid_shape
from pcphot.analysis.fields.values import Fields, Permittivity
from pcphot.arrays import Array
from pcphot.plots.panels import Panel, default_panels, epsilon_panel, panel_names, panel_of
from pcphot.plots.style import Panels, panels_on
from pcphot.spectra.mode import frequency_text

# In inches: a panel's usual width, the room for its labels and its bar, and a figure's widest.
_WIDTH, _BESIDE, _BELOW, _WIDEST = 3.0, 1.3, 0.8, 13.0
_CONDUCTOR = "0.55"
# Just under a half, so that a line one point wide keeps its outline after smoothing.
_EDGE = 0.49
# A grid with more points shows no steps anyway, and smoothing it would take seconds.
_MOST_SMOOTHED = 60_000
# Below this share of the peak's energy density, which is 3% of its field, a picture looks empty.
_FAINT = 1e-3
# A picture is cropped along an axis if that leaves less than this share, with a margin of one a.
_WORTH_CROPPING, _MARGIN = 0.75, 1.0


def field_figure(
    fields: Fields, panels: str | Sequence[str] | None = None, ax: Panels = None
) -> Figure:
    """A panel for each of `panels`, with the materials outlined.

    The default suits the mode, and has only as many panels as there are axes in `ax`. A mode that
    fills a small part of its cells is cropped.
    """
    grid_shape(fields.points)
    if panels is None:
        panels = default_panels(fields)[: None if ax is None else np.size(np.asarray(ax, object))]
    scalar = None if fields.Ez.any() and fields.Hz.any() else fields.polarization
    shown = [panel_of(fields, name) for name in panel_names(panels, scalar)]
    figure = _drawn(fields, shown, ax)
    if ax is None:
        _entitle(figure, fields)
    return figure


def cuts_figure(
    cuts: Sequence[Fields], panels: str | Sequence[str] | None = None, ax: Panels = None
) -> Figure:
    """A row of panels for each cut through a slab's mode. The cuts share each panel's scale."""
    main = "Ez" if cuts[0].polarization == "TM" else "Hz"
    if cuts[0].polarization == "hybrid":
        main = max(("Hz", "Ez", "Ey", "Hy"), key=lambda name: abs(getattr(cuts[0], name)).max())
    names = panel_names([main, "electric"] if panels is None else panels, None)
    arrays = "E", "H", "energy_density", "electric_energy", "epsilon"
    flat = {
        name: np.concatenate(
            [one.reshape(-1, *one.shape[2:]) for one in map(attrgetter(name), cuts)]
        )
        for name in arrays
    }
    shown = [panel_of(replace(cuts[0], **flat), name) for name in names]
    views = [_view(cut) for cut in cuts]
    aspects = [float(np.clip(np.ptp(view[1]) / np.ptp(view[0]), 0.2, 2)) for view in views]
    size = len(names) * (_WIDTH + _BESIDE), sum(_WIDTH * a + _BELOW for a in aspects) + 0.35
    figure, places = panels_on(ax, len(cuts) * len(names), size, len(cuts))
    if ax is None:
        places[0].get_gridspec().set_height_ratios(aspects)  # type: ignore[union-attr]
        _entitle(figure, cuts[0])
    start, remaining = 0, iter(places)
    for cut, view in zip(cuts, views, strict=True):
        (fixed,) = set("xyz") - set(_coordinates(cut)[1])
        for panel, axes in zip(shown, remaining, strict=False):
            values = panel.values[start : start + cut.x.size].reshape(cut.x.shape)
            title = f"{panel.title} at ${fixed}$ = {getattr(cut, fixed).flat[0]:z.2g}"
            _draw(axes, cut, panel._replace(values=values, title=title), thickness=0.13 / _WIDTH)
            axes.set(xlim=view[0], ylim=view[1])
        start += cut.x.size
    return figure


def _entitle(figure: Figure, fields: Fields) -> None:
    (k1, k2), f = fields.k, frequency_text(complex(fields.frequency))
    figure.suptitle(f"{fields.polarization}, k = ({k1:.4g}, {k2:.4g}), f = {f}", fontsize=10)


def permittivity_figure(values: Permittivity, ax: Panels = None) -> Figure:
    grid_shape(values.points)
    return _drawn(values, [epsilon_panel(values.epsilon)], ax)


def _drawn(grid: Fields | Permittivity, panels: list[Panel], ax: Panels) -> Figure:
    view = _view(grid)
    width, height = np.ptp(view, axis=1)
    aspect = float(np.clip(height / width, 0.12, 4))
    width = 1.8 * _WIDTH if aspect < 0.5 else min(_WIDTH * max(1, aspect**-0.5), 4.4 / aspect)
    rows = -(-len(panels) // (1 if aspect < 0.5 else int(_WIDEST / (width + _BESIDE))))
    columns = -(-len(panels) // rows)
    size = columns * (width + _BESIDE), rows * (width * aspect + _BELOW) + 0.35
    figure, places = panels_on(ax, len(panels), size, rows)
    for axes, panel in zip(places, panels, strict=True):
        _draw(axes, grid, panel, thickness=0.13 / width)
        axes.set(xlim=view[0], ylim=view[1])
    return figure


def _coordinates(grid: Fields | Permittivity) -> tuple[list[Array], str]:
    """The two that a picture has, and their names. A cut across a slab has z upward."""
    names = "xy" if not np.ptp(grid.z) else "xz" if np.ptp(grid.x) else "yz"
    return [getattr(grid, name) for name in names], names


def _view(grid: Fields | Permittivity) -> Array:
    """The ends of the two coordinates that the picture shows."""
    both = _coordinates(grid)[0]
    whole = np.array([(one.min(), one.max()) for one in both])
    density = np.nan_to_num(abs(grid.energy_density)) if isinstance(grid, Fields) else 0 * grid.x
    if not density.any():
        return whole
    bright = np.stack(both, axis=-1)[density >= _FAINT * density.max()]
    ends = np.stack([bright.min(axis=0) - _MARGIN, bright.max(axis=0) + _MARGIN], axis=1)
    ends = ends.clip(whole[:, :1], whole[:, 1:])
    return np.where(np.diff(ends) < _WORTH_CROPPING * np.diff(whole), ends, whole)


def _draw(axes: Axes, grid: Fields | Permittivity, panel: Panel, thickness: float) -> None:
    """One panel, with a colour bar of `thickness` times its width."""
    (x, y), names = _coordinates(grid)
    is_phase = panel.colours == "twilight"
    # Interpolating would smear a phase's jump from π to −π through every colour.
    smooth = not is_phase and x.size < _MOST_SMOOTHED and not np.isnan(panel.values).any()
    shading = "gouraud" if smooth else "nearest"
    mesh = axes.pcolormesh(x, y, panel.values, shading=shading)  # type: ignore[arg-type]
    colours = colormaps[panel.colours].with_extremes(bad=_CONDUCTOR)
    mesh.set(cmap=colours, norm=Normalize(panel.low, panel.high), rasterized=True)
    for material in np.unique(grid.material)[1:]:
        inside = _smoothed(grid.material == material)
        if inside.min() < _EDGE < inside.max():
            axes.contour(x, y, inside, [_EDGE], colors=panel.outline, linewidths=0.6)
    axes.set(aspect="equal", xlabel=f"${names[0]}/a$", ylabel=f"${names[1]}/a$")
    axes.set_title(panel.title, fontsize=10)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1 + 0.7 * thickness, 0, thickness, 1)))
    if is_phase:
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def _smoothed(mask: Array) -> Array:
    """Enough to take the steps out of an outline, and not so much that a thin line is lost."""
    values = np.pad(mask.astype(float), 1, mode="edge")
    values = (values[:-2] + 2 * values[1:-1] + values[2:]) / 4
    return (values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]) / 4
