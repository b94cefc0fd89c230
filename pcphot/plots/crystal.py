"""The picture of a crystal, its mesh and its Brillouin zone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.files.atomic import PathLike
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.layering import cut_at, layering_of
from pcphot.geometry.zone import brillouin_zone, named_points
from pcphot.materials.models import AIR, Material
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.plane import Torus, as_pairs
from pcphot.plots.medium import label_of, own_fill, shade_profiles
from pcphot.plots.style import PALETTE, Panels, finished, panels_on, plain, save_figure
from pcphot.spectra.sweep import Sweep, lattice_of_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FILLS = ("#8FBFDD", "#F0B27F", "#8CD3BF", "#E3BBD3", "#F3DC8C", "#B9B3E0", "#BDBDBD", "#C9A58B")
# In inches, by the number of panels.
_SIZES = {1: (5.6, 5.6), 2: (10.0, 4.6), 3: (12.0, 4.6), 4: (9.0, 8.4)}
_MOST_LABELS = 12
_MOST_VECTOR_BLOCKS = 5000


def show(
    crystal: Crystal, path: PathLike | None = None, sweep: Sweep | None = None, *, ax: Panels = None
) -> Figure:
    """Draw the crystal, its coarsest mesh and its zone, and a section through a slab.

    Args:
        crystal: An open device is drawn without a mesh or a zone.
        path: A .png, .svg or .pdf file to save the figure in.
        sweep: Its wave vectors are drawn in the zone.
        ax: Matplotlib axes to draw on. A single one gets the crystal alone.
    """
    sweep = sweep and sweep.on(lattice_of_paths(crystal))
    return finished(crystal_figure(crystal, mesh_to_show(crystal), sweep, ax), path)


def mesh_to_show(crystal: Crystal) -> Mesh | None:
    """The coarsest mesh of the plane. That of an open device depends on the frequency."""
    if crystal.open:
        return None
    return build_mesh(layering_of(crystal).plane if crystal.slab else crystal)


def plot_crystal(crystal: Crystal, mesh: Mesh | None, sweep: Sweep | None, path: PathLike) -> None:
    """Save the crystal, its mesh, and the Brillouin zone with the sweep's wave vectors."""
    save_figure(crystal_figure(crystal, mesh, sweep), path)


def crystal_figure(
    crystal: Crystal, mesh: Mesh | None, sweep: Sweep | None = None, ax: Panels = None
) -> Figure:
    """The figure that `plot_crystal` saves."""
    from matplotlib.patches import Patch

    from pcphot.plots.layout import draw_device, draw_section

    names = ["plan", *["section"] * bool(crystal.slab), *["mesh", "zone"] * (mesh is not None)]
    names = names[:1] if ax is not None and np.ndim(np.asarray(ax, object)) == 0 else names
    rows = 2 if len(names) == 4 else 1
    figure, places = panels_on(ax, len(names), _SIZES[len(names)], rows)
    panels = dict(zip(names, places, strict=True))
    plan, colours = panels["plan"], _colours(crystal, mesh)
    z, regions = _most_patterned(crystal)
    if mesh is None:
        draw_device(plan, cut_at(crystal, z) if crystal.slab else crystal, colours)
    else:
        fills = np.array([colours.get(material, "#FFFFFF") for material in regions])
        drawing = mesh, _outlines(mesh), fills, _cell(crystal.lattice)
        # A cell of few inclusions needs its neighbours to show the pattern.
        _draw_blocks(plan, *drawing, 1.0 if len(mesh) < 500 else 0.25, False)
        shade_profiles(plan, crystal, mesh)
        _draw_vectors(plan, crystal.lattice, drawing[-1])
        if "mesh" in panels:
            _draw_blocks(panels["mesh"], *drawing, 0.08, True)
            panels["mesh"].set_title(f"Mesh: {len(mesh):,} block{'s' * (len(mesh) > 1)}")
            _draw_zone(panels["zone"], crystal.lattice, sweep)
    if "section" in panels:
        draw_section(panels["section"], plan, crystal, colours)
    title = {False: "Crystal", True: "Open device", "y": "Guide, open along y"}[crystal.open]
    plan.set_title(title + f" at z = {z:z.3g}" * crystal.is_etched)
    shown = list(colours)[:_MOST_LABELS]
    (figure if ax is None else plan).legend(
        [Patch(facecolor=colours[material], edgecolor="0.3") for material in shown],
        [label_of(material) for material in shown],
        loc="outside lower center" if ax is None else "lower right",
        ncols=1 if ax is not None else 4 if len(names) > 1 else 2,
        frameon=ax is not None,
    )
    return figure


def _most_patterned(crystal: Crystal) -> tuple[float, Sequence[Material]]:
    """The height at which to draw the plan, and the material of each region of the mesh there."""
    if crystal.slab is None:
        return 0.0, crystal.materials
    layering = layering_of(crystal)
    layers = list(zip(*layering.regions, strict=True))
    n = max(layering.patterned[::-1], key=lambda n: sum(m != layers[n][0] for m in layers[n]))
    return float(layering.faces[n : n + 2].mean()), layers[n]


def _colours(crystal: Crystal, mesh: Mesh | None) -> dict[Material, str]:
    """Those of the materials that show."""
    used = list(crystal.materials)
    if mesh is not None and crystal.slab is None:
        used = [used[index] for index in np.unique(mesh.material)]
    fills = cycle(_FILLS)
    return {m: "#FFFFFF" if m == AIR else own_fill(m) or next(fills) for m in used}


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
    for name, tip in (("a₁", cell[1]), ("a₂", cell[3]))[: 1 if lattice.is_line else 2]:
        arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (tip.real, tip.imag), start, arrowprops=arrow)
        _name(axes, name, tip, tip)


def _draw_zone(axes: Axes, lattice: Lattice, sweep: Sweep | None) -> None:
    to_plane = lattice.reciprocal @ np.array([1, 1j]) / (2 * np.pi)
    zone = brillouin_zone(lattice) / (2 * np.pi)
    if lattice.is_line:  # It has no end along ky.
        edge = abs(to_plane[0]) / 2
        axes.axvspan(-edge, edge, facecolor="0.95", edgecolor="0.3")
    else:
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
