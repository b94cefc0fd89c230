"""The picture of a crystal, its mesh and its Brillouin zone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.files.atomic import PathLike
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.zone import brillouin_zone, named_points
from pcphot.materials.models import AIR
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.plane import Torus, as_pairs
from pcphot.plots.medium import label_of, own_fill, shade_profiles
from pcphot.plots.style import PALETTE, Panels, finished, panels_on, plain, save_figure
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FILLS = ("#8FBFDD", "#F0B27F", "#8CD3BF", "#E3BBD3", "#F3DC8C", "#B9B3E0", "#BDBDBD", "#C9A58B")
_MOST_LABELS = 12
_MOST_VECTOR_BLOCKS = 5000


def show(
    crystal: Crystal, path: PathLike | None = None, sweep: Sweep | None = None, *, ax: Panels = None
) -> Figure:
    """Draw the crystal, its coarsest mesh and its zone; on a single `ax`, the crystal alone."""
    sweep = sweep and sweep.on(crystal.lattice)
    return finished(crystal_figure(crystal, build_mesh(crystal), sweep, ax), path)


def plot_crystal(crystal: Crystal, mesh: Mesh, sweep: Sweep | None, path: PathLike) -> None:
    """Save the crystal, its mesh, and the Brillouin zone with the sweep's wave vectors."""
    save_figure(crystal_figure(crystal, mesh, sweep), path)


def crystal_figure(
    crystal: Crystal, mesh: Mesh, sweep: Sweep | None = None, ax: Panels = None
) -> Figure:
    """The figure that `plot_crystal` saves."""
    from matplotlib.patches import Patch

    alone = ax is not None and np.ndim(np.asarray(ax, object)) == 0
    figure, (pattern, *others) = panels_on(ax, 1 if alone else 3, (12.0, 4.6))
    used = np.unique(mesh.material).tolist()
    colours = _colours(crystal, used)
    cell = _cell(crystal.lattice)
    outlines = _outlines(mesh)
    # A cell of few inclusions needs its neighbours to show the pattern.
    _draw_blocks(pattern, mesh, outlines, colours, cell, 1.0 if len(mesh) < 500 else 0.25, False)
    shade_profiles(pattern, crystal, mesh)
    _draw_vectors(pattern, crystal.lattice, cell)
    pattern.set_title("Crystal")
    if others:
        blocks, zone = others
        _draw_blocks(blocks, mesh, outlines, colours, cell, 0.08, True)
        _draw_zone(zone, crystal.lattice, sweep)
        blocks.set_title(f"Mesh: {len(mesh):,} block{'s' * (len(mesh) > 1)}")
    shown = used[:_MOST_LABELS]
    (figure if ax is None else pattern).legend(
        [Patch(facecolor=colours[index], edgecolor="0.3") for index in shown],
        [label_of(crystal.materials[index]) for index in shown],
        loc="outside lower center" if ax is None else "lower right",
        ncols=4 if ax is None else 1,
        frameon=ax is not None,
    )
    return figure


def _colours(crystal: Crystal, used: list[int]) -> Array:
    colours = np.full(len(crystal.materials), "#FFFFFF")
    for turn, index in enumerate(i for i in used if crystal.materials[i] != AIR):
        colours[index] = own_fill(crystal.materials[index]) or _FILLS[turn % len(_FILLS)]
    return colours


def _cell(lattice: Lattice) -> Array:
    """The corners of the cell around the origin; of the shortest basis if the given one is long."""
    first, second = lattice.basis @ np.array([1, 1j])
    torus = Torus.of(lattice)
    if abs(first * second) > 2.1 * torus.area:
        first, second = torus.first, torus.second
    return np.array([-first - second, first - second, first + second, second - first]) / 2


def _outlines(mesh: Mesh) -> Array:
    """Points (blocks, m) round each block, moved to the cell around the origin."""
    t = np.linspace(0, 1, int(np.clip(20_000 // len(mesh), 2, 24)), endpoint=False)
    xi, eta = (
        np.concatenate([t, 1 + 0 * t, 1 - t, 0 * t]),
        np.concatenate([0 * t, t, 1 + 0 * t, 1 - t]),
    )
    points = mesh.evaluate(np.arange(len(mesh))[:, None], xi, eta)[0]
    return points - Torus.of(mesh.lattice).rounded(points.mean(axis=1))[:, None]


def _draw_blocks(
    axes: Axes, mesh: Mesh, outlines: Array, colours: Array, cell: Array, margin: float, edges: bool
) -> None:
    """Fill a view that reaches `margin` cells past the `cell`."""
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    torus = Torus.of(mesh.lattice)
    half = abs(as_pairs(cell)).max(axis=0)
    half = half + 2 * margin * min(half.min(), torus.width)
    half = np.maximum(
        half, min(half.max() / (2 if edges and half.max() > 2 * half.min() else 1), 8 * torus.width)
    )
    low, high = as_pairs(outlines).min(axis=1), as_pairs(outlines).max(axis=1)
    steps = torus.steps(float(np.hypot(*half) + np.hypot(*(high - low).T).max()))
    shifts = as_pairs(steps)[:, None]
    step, block = np.nonzero(((low + shifts < half) & (high + shifts > -half)).all(axis=2))
    polygons, material = as_pairs(outlines[block] + steps[step, None]), mesh.material[block]
    many = len(block) > _MOST_VECTOR_BLOCKS
    for index in np.unique(material):
        # One path for each material leaves no seams between its blocks.
        region = Path.make_compound_path_from_polys(polygons[material == index])
        axes.add_artist(
            PathPatch(region, facecolor=colours[index], linewidth=0, snap=False, rasterized=many)
        )
    if edges:
        width = float(np.clip(12 / np.sqrt(len(block)), 0.08, 0.6))
        lines = PolyCollection(
            list(polygons), facecolors="none", edgecolors="0.15", linewidths=width, rasterized=many
        )
        axes.add_collection(lines, autolim=False)
    axes.fill(cell.real, cell.imag, fill=False, edgecolor=PALETTE[1], linestyle="--", linewidth=1)
    axes.set(xlim=(-half[0], half[0]), ylim=(-half[1], half[1]), aspect="equal")
    axes.set(xlabel="x / a", ylabel="y / a")


def _draw_vectors(axes: Axes, lattice: Lattice, cell: Array) -> None:
    """Arrows along the cell's sides, if those are the lattice's own vectors."""
    if not np.allclose(as_pairs(cell[[1, 3]] - cell[0]), lattice.basis):
        return
    start = (cell[0].real, cell[0].imag)
    for name, tip in (("a₁", cell[1]), ("a₂", cell[3])):
        arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (tip.real, tip.imag), start, arrowprops=arrow)
        _name(axes, name, tip, tip)


def _draw_zone(axes: Axes, lattice: Lattice, sweep: Sweep | None) -> None:
    to_plane = lattice.reciprocal @ np.array([1, 1j]) / (2 * np.pi)
    zone = brillouin_zone(lattice) / (2 * np.pi)
    axes.fill(*zone.T, facecolor="0.95", edgecolor="0.3")
    if sweep is None:
        names = {name: complex(k @ to_plane) for name, k in named_points(lattice).items()}
    else:
        k = np.array(sweep.k) @ to_plane
        names = {name: complex(k[index]) for index, name in sweep.labels.items()}
        # Wave vectors form a path when both ends have a name.
        line = "-" if {0, len(k) - 1} <= set(sweep.labels) else "none"
        size = 5 if len(k) < 20 else 2.5
        axes.plot(k.real, k.imag, linestyle=line, marker="o", markersize=size, color=PALETTE[0])
    middle = sum(names.values(), 0j) / max(len(names), 1)
    for name, point in list(names.items())[:_MOST_LABELS]:
        axes.plot(point.real, point.imag, "o", color="black", markersize=4)
        _name(axes, "Γ" if name == "G" else plain(name), point, point - middle)
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_box_aspect(1)
    axes.set(title="Brillouin zone", xlabel="$k_x$ a / 2π", ylabel="$k_y$ a / 2π")


def _name(axes: Axes, text: str, point: complex, away: complex) -> None:
    """Write `text` beside `point`, in the direction `away`."""
    offset = 11 * np.exp(1j * np.angle(away))
    axes.annotate(
        text,
        (point.real, point.imag),
        (offset.real, offset.imag),
        textcoords="offset points",
        horizontalalignment="center",
        verticalalignment="center",
    )
