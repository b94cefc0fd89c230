"""A rectangle around a finite device, and ways to tile it so that equal cells stay equal tiles.

The meshers work on a torus. So the rectangle is taken for a periodic cell, and what is asked of its
tiles is that none crosses the rectangle's sides.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Layer
from pcphot.mesh.planar.drawing import Drawing, GuideLine
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.inclusions import Inclusions
from pcphot.mesh.tiling.polygons import Tiling
from pcphot.mesh.tiling.power import power_tiling

ON_SIDE = 1e-9
"""A point within this share of the rectangle's size lies on its side."""

_LEAST_GAP = 0.25
"""The sides keep this share of a cell, or of the device's size if that is less, from any shape."""

_LONE_TILE = 3.0
"""The tile of an inclusion that has no neighbour is this many radii wide."""

_FREE_SITE = 0.85
"""A site of the lattice gets an empty tile if it is this many spacings from every other site."""

_OUTLINE_POINTS = np.linspace(0, 1, 65)


@dataclass(frozen=True)
class Enclosure:
    """A rectangle with its sides along `axis`, the unit vector of a₁, and across it.

    Points are x + iy. `size` is width + i height, and `open` says whether light leaves along the
    axis and across it. If it cannot leave along the axis, the width is the crystal's period.
    """

    center: complex
    size: complex
    axis: complex
    open: tuple[bool, bool]

    def local(self, points: Array | complex) -> Array:
        """Coordinates along the axis and across it, from the centre, on a new last axis."""
        turned = (np.asarray(points) - self.center) / self.axis
        return np.stack([turned.real, turned.imag], axis=-1)

    @property
    def half(self) -> Array:
        """Half the width and half the height."""
        return np.array([self.size.real, self.size.imag]) / 2

    @property
    def lattice(self) -> Lattice:
        """The lattice that has the rectangle as its cell."""
        sides = np.array([self.size.real, 1j * self.size.imag]) * self.axis
        return Lattice(np.column_stack([sides.real, sides.imag]))

    def as_cell(self, crystal: Crystal) -> Crystal:
        """The endless crystal that has the device in each copy of the rectangle."""
        return replace(crystal, lattice=self.lattice, cell=None, open=False)

    @property
    def guides(self) -> list[GuideLine]:
        """The open sides. On the torus, opposite ones are the same line."""
        corner = self.center - self.axis * self.size / 2
        sides = (1j * self.size.imag * self.axis, self.size.real * self.axis)
        return [
            GuideLine(corner, side)
            for side, is_open in zip(sides, self.open, strict=True)
            if is_open
        ]

    def grown(self, margins: Array) -> Enclosure:
        """With these margins on both ends of the width and of the height, where it is open."""
        return replace(self, size=self.size + 2 * complex(*(margins * np.array(self.open))))

    def shifts_into(self, points: Array) -> Array:
        """The periods that bring points into the rectangle, along its open directions."""
        periods = np.rint(self.local(points) / (2 * self.half)) * 2 * self.half * self.open
        return -(periods @ np.array([1, 1j])) * self.axis

    def holds(self, points: Array) -> Array:
        """Whether each point lies between the open sides, or on them."""
        beyond = abs(self.local(points)) - self.half > ON_SIDE * abs(self.size)
        return ~(np.asarray(beyond) & np.array(self.open)).any(axis=-1)


def tight_enclosure(crystal: Crystal, sides: tuple[bool, bool]) -> Enclosure:
    """The least rectangle around the shapes. A layer goes on for ever, and so has no ends.

    Raises:
        InputError: A layer does not run along an open side, or a background is graded.
    """
    if crystal.background.profile is not None:
        raise InputError(
            f"the background of an open device goes on for ever and must be uniform, but "
            f"{crystal.background.name} is graded; draw it as a shape"
        )
    first = complex(*crystal.lattice.vectors[0])
    axis, spans = first / abs(first), ([], [])  # type: ignore[var-annotated]
    outlines: dict[int, Array] = {}
    for shape in crystal.shapes:
        outline = shape.outline(crystal.lattice)
        if id(outline) not in outlines or isinstance(shape, Layer):
            outlines[id(outline)] = outline.points(_OUTLINE_POINTS).ravel() / axis
        points = outlines[id(outline)] + shape.origin / axis
        along = _direction(shape, axis, sides) if isinstance(shape, Layer) else None
        for direction, values in enumerate((points.real, points.imag)):
            if direction != along:
                spans[direction].extend((values.min(), values.max()))
    low, high = (complex(*(end(span, default=0) for span in spans)) for end in (min, max))
    center, size = (low + high) / 2, high - low
    if not sides[0]:
        center, size = 1j * center.imag, complex(abs(first), size.imag)
    return Enclosure(center * axis, size, axis, sides)


def _direction(layer: Layer, axis: complex, sides: tuple[bool, bool]) -> int:
    """0 for a layer along the axis, and 1 for one across it."""
    turn = np.exp(1j * math.radians(layer.angle)) / axis
    along = int(abs(turn.imag) > abs(turn.real))
    if min(abs(turn.real), abs(turn.imag)) > ON_SIDE or (along and not sides[0]):
        allowed = "along a₁ or at a right angle to it" if sides[0] else "along a₁"
        raise InputError(
            f"a layer goes on for ever, and in this open device it must run {allowed}, "
            f"not at {layer.angle:g}°; draw a rectangle in its place"
        )
    if sides[along] and layer.material.profile is not None:
        raise InputError(
            f"a layer of an open device goes on for ever and must be uniform, but "
            f"{layer.material.name} is graded; draw a rectangle in its place"
        )
    return along


def with_gap(crystal: Crystal, tight: Enclosure) -> Enclosure:
    """The rectangle for a mesh without tiles, whose sides keep clear of every shape."""
    cell = Torus.of((crystal.cell or crystal).lattice).width
    gap = _LEAST_GAP * min(cell, abs(tight.size) or cell)
    # A layer has no length of its own.
    return tight.grown(np.where(tight.half > 0, gap, cell / 2))


@dataclass(frozen=True, eq=False)
class TiledEnclosure:
    """A rectangle, and the `empty` sites of radius `radius` that fill it beside the inclusions."""

    enclosure: Enclosure
    empty: Array
    radius: float

    def tiles(self, torus: Torus, centers: Array, radii: Array) -> Tiling:
        """The power diagram. Raises `MeshError` if a tile crosses an open side."""
        radii = np.append(radii, np.full(len(self.empty), min(self.radius, np.median(radii))))
        tiling = power_tiling(torus, np.append(centers, self.empty), radii)
        shifts = self.enclosure.shifts_into(tiling.sites)
        if not self.enclosure.holds(tiling.points + shifts[tiling.tile]).all():
            raise MeshError("a tile crosses the side of the rectangle")
        return tiling


def tiled_enclosures(crystal: Crystal, tight: Enclosure) -> Iterator[TiledEnclosure]:
    """Rectangles whose sides may be borders between tiles, the leanest first.

    The first is the inclusions' own, which serves where opposite sides mirror each other. The
    second has a regular ring of empty tiles all round, which makes them do so.
    """
    roomy = tight.grown(np.full(2, abs(tight.size)))
    drawing = Drawing(roomy.as_cell(crystal))
    inclusions = Inclusions.overlapping(drawing)
    centers = inclusions.centers + roomy.shifts_into(inclusions.centers)
    radii, radius = inclusions.radii, float(np.median(inclusions.radii))
    spacing = _spacing(drawing.torus, centers, radius)
    steps = _steps(crystal, tight, spacing)
    local = tight.local(centers)
    low, high = local.min(axis=0), local.max(axis=0)
    middle = np.where(tight.open, (low + high) / 2, 0)
    spans = np.where(tight.open, high - low, 2 * tight.half)
    bare = replace(tight, center=tight.center + complex(*middle) * tight.axis, size=complex(*spans))
    own = bare.grown(np.full(2, spacing / 2))
    if (abs(own.local(centers)) + radii[:, None] < own.half)[:, own.open].all():
        yield TiledEnclosure(own, np.empty(0, complex), radius)

    least = np.ceil(spans / steps - ON_SIDE).astype(int) + 3 * np.array(tight.open)
    spare = 1 + math.ceil(2 * (radii.max() + spacing) / steps.min())
    more = product(*(range(spare if is_open else 1) for is_open in tight.open))
    for counts in sorted((least + extra for extra in more), key=np.prod):
        enclosure = replace(bare, size=complex(*(counts * steps)))
        torus, clearance = Torus.of(enclosure.lattice), (1 - ON_SIDE) * (spacing - radius + radii)
        ring = _ring(enclosure, counts, steps)
        # Along a period the ring may start anywhere, and is best in step with the lattice.
        starts = [0] if tight.open[0] else local[0, 0] + steps[0] * np.array([0, 0.5])
        for start in starts:
            moved = ring + (start - enclosure.local(ring[0])[0]) * tight.axis * (not tight.open[0])
            if not len(points_near(torus, centers, clearance, moved)[0]):
                free = _free_sites(crystal, enclosure, centers, clearance, moved, spacing)
                yield TiledEnclosure(enclosure, np.append(moved, free), radius)
                return


def _spacing(torus: Torus, centers: Array, radius: float) -> float:
    """The typical distance from an inclusion to its nearest neighbour."""
    reach = _LONE_TILE * radius
    while len(centers) > 1:
        one, other, shift = points_near(torus, centers, np.full(len(centers), reach), centers)
        distance = abs(centers[other] + shift - centers[one])
        nearest = np.full(len(centers), np.inf)
        np.minimum.at(nearest, one[distance > 0], distance[distance > 0])
        if np.isfinite(typical := np.sort(nearest)[len(centers) // 2]):
            return float(typical)
        reach *= 2
    return reach


def _steps(crystal: Crystal, tight: Enclosure, spacing: float) -> Array:
    """The ring's spacing along the axis and across it: the lattice's own, if that is near."""
    lattice = (crystal.cell or crystal).lattice
    along = math.hypot(*lattice.vectors[0])
    periods = np.array([along, lattice.area / along])
    steps = periods / np.rint(periods / spacing).clip(1)
    steps = np.where(abs(steps / spacing - 1) < 1 - _FREE_SITE, steps, spacing)
    if not tight.open[0]:
        steps[0] = tight.size.real / max(round(tight.size.real / steps[0]), 1)
    return steps


def _ring(enclosure: Enclosure, counts: Array, steps: Array) -> Array:
    """The sites of a regular grid over the rectangle that lie next to an open side."""
    index = np.indices(tuple(counts)).reshape(2, -1).T
    outer = (((index == 0) | (index == counts - 1)) & enclosure.open).any(axis=1)
    local = (index[outer] - (counts - 1) / 2) * steps
    return enclosure.center + local @ np.array([1, 1j]) * enclosure.axis


def _free_sites(
    crystal: Crystal,
    enclosure: Enclosure,
    centers: Array,
    clearance: Array,
    ring: Array,
    spacing: float,
) -> Array:
    """Where the lattice's pattern would go on inside the ring, so that those tiles repeat too."""
    cell = Torus.of((crystal.cell or crystal).lattice)
    if crystal.cell is None or cell.width < _FREE_SITE * spacing:
        return np.empty(0, complex)
    # The outermost inclusion is the least likely to have been moved by an edit.
    anchor = centers[abs(centers - enclosure.center).argmax()]
    sites = anchor + cell.steps(abs(enclosure.size))
    local = enclosure.local(sites) + ON_SIDE
    sites = sites[(abs(local) < enclosure.half).all(axis=1)]
    reach = _FREE_SITE * np.append(clearance, np.full(len(ring), spacing))
    taken = points_near(Torus.of(enclosure.lattice), np.append(centers, ring), reach, sites)[1]
    return np.delete(sites, taken)
