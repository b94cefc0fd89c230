"""The Berry curvature over the first zone, and the Wilson loop, of each group of bands."""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from pcphot.arrays import Point
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.zone import bravais_type, brillouin_zone, named_points
from pcphot.plots.style import COLOURS, Panels, panels_on
from pcphot.studies.topology.result import BandGroup, Topology, band_range

GROUPS_IN_A_ROW = 4

FLAT = 1e-3
"""Times the cell's area. Where symmetry leaves no curvature, its errors stay uncoloured."""


def topology_figure(
    result: Topology, unit: str | None = None, limits: Point | None = None, ax: Panels = None
) -> Figure:
    """Two panels for each group, one above the other. No axis shows a frequency."""
    groups = [(name, group) for name in result.groups for group in result[name]]
    if not groups:
        figure, (axes,) = panels_on(ax, 1, (5, 1.5))
        axes.text(0.5, 0.5, "Every band touches the next", ha="center", va="center")
        axes.set_axis_off()
        return figure
    columns = min(len(groups), GROUPS_IN_A_ROW)
    rows = 2 * -(-len(groups) // columns)
    figure, panels = panels_on(ax, rows * columns, (0.4 + 3.4 * columns, 2.45 * rows), rows)
    pairs = np.reshape(np.array(panels, object), (-1, 2, columns)).swapaxes(1, 2).reshape(-1, 2)
    for (name, group), (above, below) in zip(groups, pairs, strict=False):
        several = group.bands[1] > group.bands[0]
        title = f"{name} band{'s' * several} {band_range(group.bands)}, C = {group.chern}"
        above.set_title(title.replace("-", "–", several).replace("-", "−"), fontsize=10)
        _draw_curvature(above, result.lattice, group)
        _draw_wilson_loop(below, group, COLOURS[name])
    for unused in pairs[len(groups) :].ravel():
        unused.set_axis_off()
    return figure


def _draw_curvature(axes: Axes, lattice: Lattice, group: BandGroup) -> None:
    zone, reciprocal = brillouin_zone(lattice) / (2 * np.pi), lattice.reciprocal / (2 * np.pi)
    outline = Polygon(zone, fill=False, edgecolor="0.3", linewidth=0.9, zorder=3)
    axes.add_patch(outline)
    # Copies of the cell of b₁ and b₂, enough to cover the zone.
    n, fractions = len(group.curvature), zone @ np.linalg.inv(reciprocal)
    ends = zip(np.floor(n * fractions.min(axis=0)), np.ceil(n * fractions.max(axis=0)), strict=True)
    i, j = np.meshgrid(*(np.arange(low, high + 1, dtype=int) for low, high in ends), indexing="ij")
    x, y = np.moveaxis(np.stack([i, j], axis=-1) / n @ reciprocal, -1, 0)
    values = group.curvature[i[:-1, :-1] % n, j[:-1, :-1] % n]
    top = max(abs(values).max(), FLAT * lattice.area)
    picture = axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
    picture.set_clip_path(outline)
    beside = axes.inset_axes((1.04, 0.1, 0.045, 0.8))
    bar = axes.figure.colorbar(picture, cax=beside, format="{x:g}", label="Berry curvature / a²")
    bar.ax.tick_params(labelsize=8)
    if bravais_type(lattice) == "hexagonal":
        for name in ("K", "K'"):
            images = [np.add(named_points(lattice)[name], G) for G in product((0, -1, 1), repeat=2)]
            corner = min(np.array(images) @ reciprocal, key=lambda k: np.hypot(*k).round(6))
            axes.annotate(name, corner, 1.17 * corner, ha="center", va="center", fontsize=8)
    reach = 1.3 * abs(zone).max(axis=0) if len(zone) == 6 else 1.05 * abs(zone).max(axis=0)
    axes.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    axes.set_aspect("equal")
    axes.set(xlabel="$k_x a/2π$", ylabel="$k_y a/2π$")


def _draw_wilson_loop(axes: Axes, group: BandGroup, colour: str) -> None:
    n = len(group.wilson)
    steps = np.arange(-(n // 2), n // 2 + 1)
    # A phase near ±π shows at both edges.
    for turn in (-2, 0, 2):
        phases = group.wilson[steps % n] / np.pi + turn
        axes.plot(steps / n, phases, "o", color=colour, markersize=3)
    axes.set(xlim=(-0.52, 0.52), ylim=(-1.06, 1.06), xticks=(-0.5, 0, 0.5))
    axes.set_yticks((-1, 0, 1), ("−π", "0", "π"))
    axes.set(xlabel="$k_2$", ylabel="Wilson phase along $b_1$")
    axes.grid(color="0.9")
