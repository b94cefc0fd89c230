"""A slab's mesh: cells of the plane times intervals along z, both graded toward the rims.

A rim is where an outline of the pattern meets a face at which the pattern changes. The field is
singular along it. Cells that lie opposite each other form a row, and share their degree across it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.graded import with_medium
from pcphot.fem.space import Space
from pcphot.geometry.shapes import Layer
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.plane import components
from pcphot.mesh.refine.grading import grade_corners
from pcphot.mesh.refine.layers import line_interfaces
from pcphot.mesh.refine.split import split_rows
from pcphot.physics.scalar.polarization import TM
from pcphot.physics.slab.structure import SlabStructure

# Each layer toward a rim is this share of the one before. Near 0.2 it takes the fewest unknowns.
RATIO = 0.2
# The grading starts at this share of the period from a rim.
OUTERMOST = 0.15
# No cell is longer than this many radians of the wave in it.
LONGEST_PHASE = 5.0
# A guided wave decays into any layer about this fast, as a share of the largest wavenumber.
EVANESCENT = 0.7
# Toward a metal's face, the grading goes on to this many skin depths.
THINNEST_SKINS = 2.0
# A cut is left out where a face lies within this share of its distance from the rim.
_CROWDED = 0.45
# An interval shorter than this many such distances stays whole: one more degree costs less.
_SHORTEST_CUT = 2.4
# Lengths whose logarithms agree to this many decimals belong to congruent cells.
_SAME_DIGITS = 6


@dataclass(frozen=True, eq=False)
class SlabGrid:
    """The cells, without their degrees.

    Attributes:
        structure: What is meshed.
        depth: How many layers of cells lead toward each rim.
        mesh: The plane's blocks, or on the line lattice the ends of its cells.
        faces: The heights between the intervals along z.
        filling: The material in each cell and interval.
        rows: The row that each cell lies in along ξ and along η. Congruent rows count as one, so
            that degrees keep the crystal's symmetry.
        phases: For each row and then each interval, the most radians of a wave across it.
        singular: Whether the field is singular across a cell and interval, for each direction in
            the plane and then for z.
        largest_wavenumber: 2πf Re n in the densest material.
        thinnest: The least extent of any cell or interval.
    """

    structure: SlabStructure
    depth: int
    mesh: Mesh | Array
    faces: Array
    filling: Array
    rows: Array
    phases: Array
    singular: Array
    largest_wavenumber: float
    thinnest: float

    @property
    def row_count(self) -> int:
        return len(self.phases) - len(self.faces) + 1


def grid_of(
    structure: SlabStructure, depth: int, level: int = 0, mesh: Mesh | None = None
) -> SlabGrid:
    """The grid with `depth` layers toward each rim, and every cell halved `level` times.

    Args:
        mesh: An ungraded mesh of the plane, in place of the one that suits the wavelength.
    """
    if structure.crystal.lattice.is_line:
        cells = _halved(_line_ends(structure, depth), level)
        regions = Drawing(structure.plane).paint((cells[1:] + cells[:-1]) / 2 + 0j).material
        lengths, rows = np.diff(cells)[:, None], np.arange(len(regions))[:, None]
        sizes = np.stack([lengths[:, 0], regions + 1.0], axis=1)
        beside = ((regions != np.roll(regions, 1)) | (regions != np.roll(regions, -1)))[:, None]
        return _completed(
            structure, depth, level, cells, regions, lengths, _alike(sizes)[rows], beside
        )
    mesh = _graded(structure, depth, mesh)
    mesh = split_rows(mesh, np.full(mesh.edge_count, 2**level))
    row = components(mesh.edge_count, mesh.edges[:, ::2].ravel(), mesh.edges[:, 1::2].ravel())
    counts = np.bincount(row)
    sizes = np.stack([counts, np.bincount(row, mesh.edge_lengths)], axis=1)
    lengths = mesh.edge_lengths[mesh.edges].reshape(-1, 2, 2).max(axis=2)
    on_outline = (mesh.edge_materials[:, 0] != mesh.edge_materials[:, 1])[mesh.edges]
    beside = on_outline.reshape(-1, 2, 2).any(axis=2)[:, ::-1] | mesh.singular[:, None]
    rows = _alike(sizes)[row[mesh.edges[:, ::2]]]
    return _completed(structure, depth, level, mesh, mesh.material, lengths, rows, beside)


def _completed(
    structure: SlabStructure,
    depth: int,
    level: int,
    mesh: Mesh | Array,
    regions: Array,
    lengths: Array,
    rows: Array,
    beside: Array,
) -> SlabGrid:
    """The grid over a plane. `beside` says which cells meet an outline across each direction."""
    waves = _largest_wavenumbers(structure, mesh)
    filling = structure.filling[np.unique(regions)]
    patterned = (filling != filling[0]).any(axis=0)
    changes = np.diff(filling, axis=1).any(axis=0)
    rims = structure.faces[1:-1][changes & (patterned[1:] | patterned[:-1])]
    faces = _halved(_heights(structure, filling, waves, rims, depth), level)
    layer = np.searchsorted(structure.faces, (faces[1:] + faces[:-1]) / 2) - 1
    filling = structure.filling[regions][:, layer]

    at_rim = np.isin(faces[1:], rims) | np.isin(faces[:-1], rims)
    across = np.hstack([beside, beside.any(axis=1, keepdims=True)])
    singular = across[:, None] & at_rim[:, None]
    if isinstance(mesh, Mesh):
        singular[..., :2] |= (mesh.singular[:, None] & patterned[layer])[..., None]
    # A guided wave keeps its wavenumber in the plane where it reaches into other materials.
    in_plane = np.zeros(rows.max() + 1)
    np.maximum.at(in_plane, rows, lengths * waves[filling].max(axis=1)[:, None])
    phases = np.append(
        in_plane,
        np.diff(faces) * waves[filling].max(axis=0).clip(EVANESCENT * waves[filling].max()),
    )
    extremes = float(waves[filling].max()), float(min(lengths.min(), np.diff(faces).min()))
    return SlabGrid(structure, depth, mesh, faces, filling, rows, phases, singular, *extremes)


def _largest_wavenumbers(structure: SlabStructure, mesh: Mesh | Array) -> Array:
    """2πf Re n in each material, with any profile."""
    waves = structure.wavenumbers[0].copy()
    if isinstance(mesh, Mesh) and mesh.medium.is_graded:
        factors = np.zeros(len(waves))
        np.maximum.at(factors, mesh.material, Space(mesh, 4).profiles()[1].max(axis=(1, 2)))
        waves *= np.sqrt(np.where(factors > 0, factors, 1))
    return waves


def _distances(structure: SlabStructure, depth: int, regions: Array | slice = slice(None)) -> Array:
    """Where the cuts lie from a rim. Beside a metal they go on to its skin."""
    outermost, decay = (
        OUTERMOST * structure.period,
        structure.wavenumbers[1][structure.filling[regions]].max(),
    )
    skins = outermost * decay / THINNEST_SKINS
    for_skin = int(np.ceil(np.log(skins) / np.log(1 / RATIO))) if skins > 1 else 0
    return outermost * RATIO ** np.arange(max(depth, for_skin) + 1)


def _graded(structure: SlabStructure, depth: int, mesh: Mesh | None) -> Mesh:
    plane = structure.plane
    if mesh is None:
        medium = replace(TM.medium(plane.materials), conductors=())
        waves = _largest_wavenumbers(structure, with_medium(build_mesh(plane), medium))
        with np.errstate(divide="ignore"):
            sizes = LONGEST_PHASE / waves[structure.filling].max(axis=1)
        mesh = with_medium(build_mesh(plane, np.minimum(sizes, 2 * structure.period)), medium)
    distances = _distances(structure, depth)[1:]
    for distance in distances:
        mesh = line_interfaces(mesh, distance, 1.5 * RATIO)
    return grade_corners(mesh, depth, RATIO) if mesh.corners else mesh


def _line_ends(structure: SlabStructure, depth: int) -> Array:
    plane, period = structure.plane, structure.crystal.lattice.area
    layers = [shape for shape in plane.shapes if isinstance(shape, Layer)]
    sides = [s.origin.real + side * s.thickness / 2 for s in layers for side in (-1, 1)]
    sides = np.unique(np.mod(np.round([*sides] or [0.0], 13), period).round(13) % period)
    middles = (sides + np.append(sides[1:], sides[0] + period)) / 2
    regions = Drawing(plane).paint(middles + 0j).material
    changes = regions != np.roll(regions, 1)
    walls, regions = (
        (sides[changes], regions[changes]) if changes.any() else (sides[:1], regions[:1])
    )
    ends = np.append(walls, walls[0] + period)
    waves = structure.wavenumbers[0][structure.filling[regions]].max(axis=1)
    graded = _cut_toward(ends, ends if changes.any() else ends[:0], _distances(structure, depth))
    return _limited(graded, ends, waves)


def _heights(
    structure: SlabStructure, filling: Array, waves: Array, rims: Array, depth: int
) -> Array:
    faces = _cut_toward(structure.faces, rims, _distances(structure, depth))
    # In a metal the field decays from each face, whether that is patterned or not.
    decays = structure.wavenumbers[1][filling].max(axis=0)
    for low, high, decay in zip(structure.faces, structure.faces[1:], decays, strict=False):
        if (skins := (high - low) * decay / THINNEST_SKINS) > 1:
            steps = np.arange(np.ceil(np.log2(skins) / 2))
            own = faces[(faces >= low) & (faces <= high)]
            lit = np.setdiff1d(
                [low, high], [structure.faces[-(h.side > 0)] for h in structure.half_spaces]
            )
            faces = np.union1d(faces, _cut_toward(own, lit, THINNEST_SKINS / decay * 4**steps))
    return _limited(faces, structure.faces, waves[filling].max(axis=0))


def _cut_toward(ends: Array, targets: Array, distances: Array) -> Array:
    """The `ends`, and cuts at these distances on both sides of each of the `targets`."""
    for distance in np.sort(distances):
        cuts = np.append(targets - distance, targets + distance)
        room = _CROWDED * distance
        free = abs(cuts[:, None] - ends).min(axis=1) > room
        free &= abs(cuts[:, None] - targets).min(axis=1, initial=np.inf) > distance - room
        cut_length = np.diff(ends)[np.searchsorted(ends[1:-1], cuts)]
        free &= cut_length > _SHORTEST_CUT * distance
        cuts = np.sort(cuts[free & (cuts > ends[0]) & (cuts < ends[-1])])
        # Two cuts that nearly meet become one, half way.
        group = np.cumsum(np.diff(cuts, prepend=-np.inf) > room) - 1
        ends = np.union1d(ends, np.bincount(group, cuts) / np.bincount(group))
    return ends


def _limited(ends: Array, walls: Array, waves: Array) -> Array:
    """With no interval too long for the wavenumber between the `walls` around it."""
    pieces = []
    for low, high in pairwise(ends):
        wave = waves[np.searchsorted(walls, (low + high) / 2) - 1]
        parts = max(int(np.ceil((high - low) * wave / LONGEST_PHASE)), 1)
        pieces.append(np.linspace(low, high, parts, endpoint=False))
    return np.concatenate([*pieces, ends[-1:]])


def _halved(ends: Array, level: int) -> Array:
    return np.interp(np.arange((len(ends) - 1 << level) + 1) / 2**level, np.arange(len(ends)), ends)


def _alike(sizes: Array) -> Array:
    """Numbers the rows of a table of positive numbers, so that equal ones share a number."""
    return np.unique(np.log(sizes).round(_SAME_DIGITS), axis=0, return_inverse=True)[1].ravel()
