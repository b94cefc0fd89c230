"""The mesh that suits each frequency: its block sizes, skin layers and grading at corners."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple
from weakref import WeakSet

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ranks import SERIAL
from pcphot.drivers.adaptivity.corners import SMOOTHEST, least_exponent
from pcphot.drivers.adaptivity.plan import (
    CRITICAL_EXPONENT,
    CRITICAL_LAYERS,
    EVANESCENT,
    GRADING,
    MOST_LAYERS,
    WAVELENGTHS_PER_BLOCK,
)
from pcphot.drivers.memory import TooLargeError, bytes_available
from pcphot.errors import InputError
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.graded import with_medium
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.blocks import SIDE_ENDS, Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.corners import Corner
from pcphot.mesh.refine.grading import bisect, grade_corners
from pcphot.mesh.refine.layers import SKIN_DEPTHS
from pcphot.mesh.refine.split import split_rows
from pcphot.physics.scalar.rows.ports import CutNumbering, RowFaces, placed_corners, shortest_cut
from pcphot.physics.scalar.rows.row import Row
from pcphot.studies.waves.media import Media

log = logging.getLogger(__name__)

# The digits that a degree gains away from the corners, and that their layers have to match.
DIGITS_PER_DEGREE = 0.85
# Exponents are rounded down to powers of this, so that neighbouring frequencies share a mesh.
EXPONENT_STEP = 1.15
# Past these, one frequency takes many minutes.
MOST_UNKNOWNS, MOST_ON_FACE = 1_000_000, 4_000
# The bytes at a solve's peak for each entry: of a distinct cell's matrix, of any cell's matrix
# without its interior, and of a matrix on one face. Measured on guides and on metal gratings.
CELL_BYTES, SKELETON_BYTES, FACE_BYTES = 64, 120, 900
# Before a row whose cells take more than this, the others give up what they have integrated.
KEPT_BYTES = 2e8


class Scales(NamedTuple):
    """The arguments of `build_mesh`, rounded so that neighbouring frequencies share them.

    `outer_skin` is the least decay length in the materials outside the crystal.
    """

    sizes: tuple[float, ...]
    skins: tuple[float, ...]
    mirrored: tuple[int, ...]
    outer_skin: float


class Grading(NamedTuple):
    """How a mesh is graded. The field goes as r^α at each corner, with α in `exponents`.

    `corner_text` is what to say if the worst corner stands in the way.
    """

    scales: Scales
    exponents: tuple[float, ...]
    corner_text: str

    @property
    def critical(self) -> bool:
        return min(self.exponents, default=1) < CRITICAL_EXPONENT

    def layers(self, degree: int) -> Array:
        """A corner leaves an error of about (1 − α)² GRADING^(2α layers) / degree^(4α)."""
        alpha = np.maximum(self.exponents, CRITICAL_EXPONENT)
        strength = np.where(alpha < 1.5, (3 * (1 - alpha)) ** 2 + 1e-4, 100)
        excess = np.log(strength / degree ** (4 * alpha) * 10 ** (DIGITS_PER_DEGREE * degree))
        layers = np.ceil(excess / (2 * alpha * math.log(1 / GRADING))).astype(int)
        return layers.clip(0, CRITICAL_LAYERS if self.critical else MOST_LAYERS)

    def out_of_layers(self, degree: int) -> bool:
        return bool((self.layers(degree - 2) == MOST_LAYERS).any())

    def extrapolation(self, coarser: int, finer: int) -> float:
        """The error that remains over the change between two degrees, where that exceeds 1."""
        return _extrapolation(self, coarser, finer)


@lru_cache(maxsize=64)
def _extrapolation(grading: Grading, coarser: int, finer: int) -> float:
    added = grading.layers(finer) - grading.layers(coarser)
    alpha = np.maximum(grading.exponents, CRITICAL_EXPONENT / 4)
    left = ((GRADING**added * (coarser / finer) ** 2) ** (2 * alpha)).max(initial=0)
    return float(max(1, left / max(1 - left, 1e-3)))


class Meshes:
    """For rows that repeat along `vectors[0]`. No edge rises by more than `tallest` rows."""

    def __init__(
        self, crystal: Crystal, media: Media, vectors: Array, tallest: float = math.inf
    ) -> None:
        self.crystal, self.media, self.vectors, self._tallest = crystal, media, vectors, tallest
        self.ungraded = lru_cache(maxsize=4)(lambda s: with_medium(self.build(s), media.medium))
        self._rows: WeakSet[Row] = WeakSet()
        self.row_at = lru_cache(maxsize=4)(self._row_at)
        self._corners = lru_cache(maxsize=4)(lambda scales: self.corners(self.ungraded(scales)))

    def build(self, scales: Scales | None) -> Mesh:
        sizes, skins, mirrored, _ = scales or (None, None, (), None)
        mesh = build_mesh(self.crystal, sizes, skins, mirrored=mirrored)
        heights = placed_corners(mesh, self.vectors, 0) @ np.linalg.inv(self.vectors)[:, 1]
        parts = np.ceil(np.ptp(heights[:, SIDE_ENDS], axis=2) / self._tallest).astype(int)
        by_edge = np.ones(mesh.edge_count, int)
        np.maximum.at(by_edge, mesh.edges, parts)
        return split_rows(mesh, by_edge)

    def corners(self, mesh: Mesh) -> Sequence[Corner]:
        """Where the field is singular. A vertex may be listed more than once."""
        return mesh.corners

    def start(self, mesh: Mesh) -> float:
        return shortest_cut(mesh, self.vectors)

    def cut(self, mesh: Mesh) -> Callable[[CellMatrices], CutNumbering]:
        return partial(RowFaces, self.vectors, self.start(mesh))

    def gradings(self, f: Array) -> list[Grading | str]:
        """For each frequency its grading, or why it has none."""
        a, c = self.media.at(f)
        finite = np.isfinite(c) & np.isfinite(a).all(axis=(2, 3)) & a.any(axis=(2, 3))
        edges, known = _longest_edges(self.ungraded(None), len(self.crystal.materials)), {}
        with np.errstate(all="ignore"):
            waves, decays = self._wavenumbers(a, c)
            sizes = WAVELENGTHS_PER_BLOCK * 2 * np.pi / waves[:, : len(edges)]
            sizes = np.where(sizes < edges, edges / _rounded_up(edges / sizes, 1.5), np.inf)
            longest = np.append(edges, [edges.max()] * (c.shape[1] - len(edges)))
            skins = np.where(decays * longest > SKIN_DEPTHS, 1 / _rounded_up(decays, 3.0), np.inf)
        metals = np.trace(a, axis1=2, axis2=3).real[:, : len(edges)] < 0
        gradings: list[Grading | str] = []
        for n in range(len(f)):
            if not finite[n].all():
                name = self.media.materials[int(finite[n].argmin())].name
                gradings.append(f"{name} has a pole there")
                continue
            mirrored = tuple(np.flatnonzero(metals[n]).tolist())
            inner, outer = (tuple(part.tolist()) for part in np.split(skins[n], [len(edges)]))
            scales = Scales(tuple(sizes[n].tolist()), inner, mirrored, min(outer, default=math.inf))
            if (key := (scales, a[n].tobytes())) not in known:
                known[key] = self._grading(scales, a[n])
            gradings.append(known[key])
        return gradings

    def wavelengths_per_edge(self, grading: Grading, f: Array) -> float:
        waves = self._wavenumbers(*self.media.at(f))[0].max(axis=0)
        edges = _longest_edges(self.ungraded(grading.scales), len(waves))
        return float((waves * edges).max() / (2 * np.pi))

    def graded(self, grading: Grading, halvings: int, degree: int) -> Mesh:
        mesh = self.ungraded(grading.scales)
        for _ in range(halvings):
            mesh = bisect(mesh, np.ones(len(mesh), bool))
        layers: dict[int, int] = {}
        for corner, count in zip(
            self._corners(grading.scales), grading.layers(degree), strict=True
        ):
            layers[corner.vertex] = max(count, layers.get(corner.vertex, 0))
        return grade_corners(mesh, list(layers.values()), GRADING, vertices=list(layers))

    def row(self, mesh: Mesh, degree: int) -> Row:
        row = Row(mesh, degree, self.cut(mesh), self.media.admittance, self.media.isotropic)
        self._rows.add(row)
        return row

    def _row_at(self, grading: Grading, halvings: int, degree: int) -> Row:
        blocks = len(self.ungraded(grading.scales)) << 2 * halvings
        _refuse_past(blocks * degree**2, MOST_UNKNOWNS, "in a row")
        mesh = self.graded(grading, halvings, degree)
        _refuse_past(len(mesh) * degree**2, MOST_UNKNOWNS, "in a row")
        on_skeleton = SKELETON_BYTES * len(mesh) * (4 * degree) ** 2
        check_memory(on_skeleton, degree)
        row = self.row(mesh, degree)
        _refuse_past(len(row.ports), MOST_ON_FACE, "between two rows")
        in_cells = CELL_BYTES * (row.kind.max(initial=0) + 1) * (degree + 1) ** 4
        check_memory(on_skeleton + in_cells + FACE_BYTES * len(row.ports) ** 2, degree)
        if in_cells > KEPT_BYTES:
            for earlier in self._rows:
                earlier.forget()
        sizes = len(mesh), degree, row.space.unknowns, len(row.ports)
        log.info("a row of %d blocks at degree %d has %d unknowns, %d on a face", *sizes)
        return row

    def _wavenumbers(self, a: Array, c: Array) -> tuple[Array, Array]:
        """The largest rates of oscillation and of decay, shaped (frequencies, materials)."""
        mean, skew = (a[..., 0, 0] + a[..., 1, 1]) / 2, (a[..., 0, 1] + a[..., 1, 0]) / 2
        spread = np.sqrt(((a[..., 0, 0] - a[..., 1, 1]) / 2) ** 2 + skew**2)
        k = np.sqrt(c * self.media.peaks / np.array([mean + spread, mean - spread]))
        waves = np.where(abs(k.imag) < EVANESCENT * k.real, k.real, 0)
        return waves.max(axis=0), abs(k.imag).max(axis=0)

    def _grading(self, scales: Scales, a: Array) -> Grading | str:
        try:
            corners = self._corners(scales)
        except InputError as error:
            return str(error)
        exponents = tuple(self._exponent(corner, a) for corner in corners)
        if not corners:
            return Grading(scales, (), "")
        position, basis = np.array(corners[int(np.argmin(exponents))].position), self.vectors
        x, y = (position - np.rint(position @ np.linalg.inv(basis)) @ basis).round(9) + 0
        how = "unbounded" if min(exponents) < CRITICAL_EXPONENT else "too singular"
        text = f"the field is {how} at the sharp corner at ({x:.4g}, {y:.4g}); round it or move it"
        return Grading(scales, exponents, text)

    def _exponent(self, corner: Corner, a: Array) -> float:
        materials, angles = zip(*corner.sectors, strict=True)
        tensors = tuple(map(tuple, a[list(materials)].reshape(-1, 4).tolist()))
        walls = tuple(self.media.materials[m].conductor for m in materials)
        rounded = tuple(np.round(angles, 4).tolist())
        alpha = least_exponent(tensors, rounded, walls, self.media.polarization.electric)
        if alpha > 1.02:
            return SMOOTHEST if alpha >= SMOOTHEST else 1.2
        if alpha < 0.8:
            return float(1 / _rounded_up(1 / max(alpha, 1e-3), EXPONENT_STEP))
        return 1 - float(_rounded_up(max(1 - alpha, 1e-3), 1.5))


def check_memory(needed: float, degree: int) -> None:
    """Raise `TooLargeError` if this process may not have so many bytes."""
    if needed > (available := bytes_available(SERIAL)):
        sizes = f"{needed / 1e9:.2g} GB, and this process may use {available / 1e9:.2g} GB"
        raise TooLargeError(f"degree {degree} would take about {sizes}")


def _refuse_past(unknowns: int, limit: int, where: str) -> None:
    if unknowns > limit:
        raise TooLargeError(f"{unknowns:,} unknowns {where} are more than the limit of {limit:,}")


def _rounded_up(values: Array | float, base: float) -> Array:
    return base ** np.ceil(np.log(values) / math.log(base) - 1e-9)


def _longest_edges(mesh: Mesh, materials: int) -> Array:
    longest = np.zeros(materials)
    np.maximum.at(longest, mesh.edge_materials, mesh.edge_lengths[:, None])
    return longest
