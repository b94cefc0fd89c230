"""A supercell as an endless device: what lies in each cell of the plane, and where guides leave.

Cell (i, j) is the parallelogram about the site i a₁ + j a₂, moved by an offset that keeps its sides
clear of the shapes where that can be done. Otherwise the shapes of a site reach into the cells
around it, so a cell's kind follows from the sites near it.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Layer
from pcphot.studies.scattering.request import DIRECTIONS
from pcphot.values.checks import BadValueError

Site = tuple[int, int]
# A shape with its place in the order of drawing.
Drawn = tuple[int, Shape]

# A shape this close to a cell, in lattice vectors, is drawn with it.
NEAR = 0.01
# A side is clear enough this far from where a shape begins or ends. It is sought in so many places.
CLEAR, OFFSETS = 0.08, 96
# Lengths that agree to this many decimals differ only by the round-off of moving a shape.
SAME_DIGITS = 11
# An outline is bounded by about this many of its points.
OUTLINE_POINTS = 96


class Arm(NamedTuple):
    """A line of unlike cells that runs out to infinity by `step`.

    Its rows run along the lattice vector `across`. Carried back to the row through the origin,
    the unlike cells lie from `first` to `last` along it. Row `edge` is the first one outside.
    """

    name: str
    step: Site
    across: int
    first: int
    last: int
    edge: int

    def site(self, row: int, place: int) -> Site:
        i, j = row * self.step[0], row * self.step[1]
        return (i, j + place) if self.across else (i + place, j)


class Device:
    """The endless continuation of a supercell with these ports.

    Attributes:
        lattice: That of the unit cell.
        low: The supercell's first site. `high` is its last.
        arms: Those of the ports in their order, and then any others.
        kinds: For each kind of cell so far, a crystal that has it about the origin.
        offset: The centre of cell (0, 0).
        reach: How many cells away a shape can be felt.
    """

    def __init__(self, crystal: Crystal, ports: Sequence[str]) -> None:
        self._crystal, self.lattice = crystal, (crystal.cell or crystal).lattice
        self._inverse = np.linalg.inv(self.lattice.basis)
        self._counts = counts = _repeats(crystal, self._inverse)
        self.low, self.high = -((counts - 1) // 2), counts // 2
        self._contents, self._sites = self._sorted_sites()
        self.offset = self._clearest_offset()
        self._contents = [
            [(order, self._shifted(shape, -self.offset @ self._inverse)) for order, shape in shapes]
            for shapes in self._contents
        ]
        extents = [abs(self._bounds(s)).max() for one in self._contents for _, s in one]
        self.reach = math.floor(max(extents, default=0) + 0.5 + NEAR)
        self.kinds: list[Crystal] = []
        self._known: dict[Hashable, int] = {}
        self.kind, self._kind_among = cache(self._kind), cache(self._kind_of_neighbours)
        self._diagonals = {
            DIRECTIONS[name]: self._diagonal_cells(name) for name in ports if "-" in name
        }
        sides = [name for name in DIRECTIONS if "-" not in name and name not in ports]
        arms = {name: self._arm(name) for name in (*ports, *sides)}
        for name in (name for name in ports if arms[name] is None):
            found = ", ".join(name for name, arm in arms.items() if arm) or "no side"
            raise BadValueError(
                "scattering.ports",
                f"{name} has no guide: its outermost cells are all alike; guides leave by {found}",
            )
        self.arms = [arm for arm in arms.values() if arm]

    def site(self, i: int, j: int) -> int:
        """The kind of any site of the plane."""
        nearest = np.clip((i, j), self.low, self.high)
        place = tuple(nearest.tolist())
        for (di, dj), cells in self._diagonals.items() if place != (i, j) else ():
            if (line := i * dj - j * di) in cells and (i - place[0]) * di + (j - place[1]) * dj > 0:
                place = cells[line]
                break
            if place in cells.values():
                place = cells[min(max(line, min(cells)), max(cells))]
                break
        return int(self._sites[place[0] - self.low[0], place[1] - self.low[1]])

    def claddings(self) -> list[Site]:
        """One cell of each kind of crystal that lies far out between the arms."""
        far, aside = self._far()
        sites = [arm.site(far, place) for arm in self.arms for place in (-aside, aside)]
        return list({self.kind(*site): site for site in sites}.values())

    @cached_property
    def features(self) -> tuple[Array, Array]:
        """The first and last site of a rectangle outside which the arms only run on."""
        low, high = self.low.copy(), self.high.copy()
        for axis in () if self._diagonals else (0, 1):
            changes = np.flatnonzero(np.diff(self._sites, axis=axis).any(axis=1 - axis))
            ends = self.low[axis] + changes[[0, -1]] + [0, 1] if len(changes) else (0, 0)
            low[axis], high[axis] = ends
        return low, high

    def depth(self, i: int, j: int) -> int:
        """How many cells deep in the cladding a cell lies. Light dies away over that depth."""
        depths = [int(abs(self._defects - (i, j)).max(axis=1).min())]
        for arm in self.arms:
            normal = 1 - arm.across
            row = (i, j)[normal] * arm.step[normal]
            place = (i, j)[arm.across] - row * arm.step[arm.across]
            if row >= min(
                arm.edge, *(int(end[normal]) * arm.step[normal] for end in self.features)
            ):
                depths.append(max(arm.first - place, place - arm.last, 0))
        return max(min(depths) - self.reach, 0)

    @cached_property
    def _defects(self) -> Array:
        """The supercell's sites that are not cladding, or that border on an unlike one."""
        unlike = ~np.isin(self._sites, [self.site(*site) for site in self.claddings()])
        for marks, sites in ((unlike, self._sites), (unlike.T, self._sites.T)):
            marks[1:] |= (changes := sites[1:] != sites[:-1])
            marks[:-1] |= changes
        return np.argwhere(unlike) + self.low

    def _far(self) -> tuple[int, int]:
        """A row where the arms are well apart, and a place in it that is beside its arm."""
        aside = int(self._counts.sum()) + 2 * self.reach + 2
        return 4 * aside, aside

    def _arm(self, name: str) -> Arm | None:
        step, (far, aside) = DIRECTIONS[name], self._far()
        line = Arm(name, step, int(step[1] == 0), 0, 0, 0)
        sites = [self.site(*line.site(far, place)) for place in range(-aside, aside + 1)]
        if not len(changes := np.flatnonzero(np.diff(sites)) - aside):
            return None
        first, last = int(changes[0]), int(changes[-1]) + 1
        # Its middle leaves the supercell in this row.
        rows = (np.array(line.site(row, (first + last) // 2)) for row in range(-far, far))
        inside = np.flatnonzero([((self.low <= s) & (s <= self.high)).all() for s in rows])
        return line._replace(first=first, last=last, edge=int(inside.max(initial=far)) - far + 1)

    def _diagonal_cells(self, name: str) -> dict[int, Site]:
        """The outermost cells that repeat along a diagonal, by the line on which each lies.

        From the corner on, they are those that equal their neighbour inward along the diagonal.
        """
        step = np.array(DIRECTIONS[name])
        diagonal, other = (np.linalg.norm(s @ self.lattice.basis) for s in (step, step * (1, -1)))
        if diagonal > other * (1 - 1e-9):
            names = [n for n, (i, j) in DIRECTIONS.items() if i * j == -step.prod()]
            own = (
                f"that is {' and '.join(names)}" if diagonal > other * (1 + 1e-9) else "it has none"
            )
            problem = f"{name} is not along the third direction of this lattice: {own}"
            raise BadValueError("scattering.ports", problem)
        corner, cells = np.where(step > 0, self.high, self.low), {}
        for axis in (0, 1):
            for n in range(self._counts[axis]):
                site = corner - n * step * np.eye(2, dtype=int)[axis]
                here, inward = site - self.low, site - self.low - step
                is_inside = ((inward >= 0) & (inward < self._counts)).all()
                if n and not (is_inside and self._sites[*here] == self._sites[*inward]):
                    break
                cells[int(site[0] * step[1] - site[1] * step[0])] = (int(site[0]), int(site[1]))
        return cells

    def _sorted_sites(self) -> tuple[list[list[Drawn]], Array]:
        """The shapes of each kind of site, counting from it, and the kind of each site."""
        drawn: dict[Site, list[Drawn]] = {place: [] for place in np.ndindex(*self._counts)}  # type: ignore[misc]
        for order, shape in enumerate(self._crystal.shapes):
            site = self._home(shape)
            own = self._shifted(shape, -site)
            along = np.array(self.lattice.direction(shape.angle)) if isinstance(shape, Layer) else 0
            for n in range(math.lcm(*self._counts) if isinstance(shape, Layer) else 1):
                shapes = drawn[*((site + n * along - self.low) % self._counts).tolist()]
                shapes += [(order, own)] * ((order, own) not in shapes)
        numbers: dict[Hashable, int] = {}
        contents: list[list[Drawn]] = []
        sites = np.zeros(self._counts, int)
        for place, shapes in drawn.items():
            sites[place] = numbers.setdefault(tuple(_key(s) for _, s in shapes), len(numbers))
            contents += [shapes] * (len(numbers) > len(contents))
        return contents, sites

    def _clearest_offset(self) -> Array:
        """Sides that cross no shape need the fewest unknowns, and those that graze one the most."""
        shapes = [shape for shapes in self._contents for _, shape in shapes]
        offsets = np.array(sorted(np.arange(-OFFSETS, OFFSETS + 1, 2) / (2 * OFFSETS), key=abs))
        # A graded background and a grid of samples count their positions from the origin.
        placed = any(m.profile and m.profile.samples is not None for m in self._crystal.materials)
        best = np.zeros(2)
        for axis in () if placed or self._crystal.background.profile else (0, 1):
            bounded = [
                self._bounds(shape)[:, axis]
                for shape in shapes
                if not (isinstance(shape, Layer) and self.lattice.direction(shape.angle)[axis])
            ]
            low, high = np.reshape(bounded, (-1, 2)).T[..., None] - (offsets + 0.5)
            distances = np.minimum(abs(low - np.rint(low)), abs(high - np.rint(high)))
            crossed = (np.floor(low - NEAR) != np.floor(high + NEAR)).sum(axis=0)
            clearance = distances.min(axis=0, initial=CLEAR).round(SAME_DIGITS)
            best[axis] = offsets[np.argmax(clearance + (crossed == 0))]
        return best @ self.lattice.basis

    def _home(self, shape: Shape) -> Array:
        """The site at which a shape of the unit cell lies just there, or else the nearest one."""
        cell = self._crystal.cell or self._crystal
        origins = shape.origin - np.array([*(other.origin for other in cell.shapes), 0])
        places = np.stack([origins.real, origins.imag], axis=1) @ self._inverse
        sites = np.floor(places + 0.5 - 1e-9)
        misses = np.linalg.norm(places - sites, axis=1).round(SAME_DIGITS - 2)
        return sites[np.lexsort((abs(sites - sites[-1]).sum(axis=1), misses))[0]].astype(int)

    def _shifted(self, shape: Shape, steps: Array | Site) -> Shape:
        """A layer's centre is then put nearest to the origin that whole periods of it allow."""
        shift = np.array(steps) @ self.lattice.basis
        if isinstance(shape, Layer):
            along = np.array(self.lattice.direction(shape.angle)) @ self.lattice.basis
            shift -= math.floor((shift + shape.center) @ along / (along @ along) + 0.4999) * along
        return shape.moved((shift[0], shift[1]))

    def _bounds(self, shape: Shape) -> Array:
        """The least and the largest coordinates of a shape, or of one period of a layer."""
        outline = shape.outline(self.lattice)
        shares = np.linspace(0, 1, max(2, OUTLINE_POINTS // len(outline.concave)))
        points = outline.points(shares).ravel() + shape.origin
        places = np.stack([points.real, points.imag], axis=1) @ self._inverse
        return np.array([places.min(axis=0), places.max(axis=0)])

    def _around(self) -> Iterator[Site]:
        return product(range(-self.reach, self.reach + 1), repeat=2)  # type: ignore[return-value]

    def _kind(self, i: int, j: int) -> int:
        return self._kind_among(tuple(self.site(i + di, j + dj) for di, dj in self._around()))

    def _kind_of_neighbours(self, sites: tuple[int, ...]) -> int:
        near, extent = [], 0.0
        for offset, site in zip(self._around(), sites, strict=True):
            for order, shape in self._contents[site]:
                low, high = bounds = self._bounds(shape) + offset
                if (low < 0.5 + NEAR).all() and (high > -0.5 - NEAR).all():
                    near.append((order, offset, self._shifted(shape, offset)))
                    extent = max(extent, abs(bounds).max())
        shapes = {_key(shape): shape for *_, shape in sorted(near, key=lambda one: one[:2])}
        if (key := tuple(shapes)) not in self._known:
            # Shapes that reach out of the cell need room in which their images stay clear of them.
            size = math.floor(2 * (extent + NEAR)) + 1
            first, second = (size * self.lattice.basis).tolist()
            lattice = Lattice((first, second), self.lattice.constant)
            self._known[key] = len(self.kinds)
            self.kinds.append(Crystal(lattice, list(shapes.values()), self._crystal.background))
        return self._known[key]


def _repeats(crystal: Crystal, inverse: Array) -> Array:
    """How many cells the supercell has each way. Refuses what cannot have ports."""
    if crystal.slab is not None:
        raise InputError("scattering does not take a slab ([slab]): its ports are 2D guides")
    if crystal.open:
        raise InputError(
            "scattering does not take supercell.open: the outermost cells repeat for ever, so "
            "leave it out"
        )
    if crystal.cell is None:
        raise InputError("scattering needs a [supercell], with guides that run out to its sides")
    matrix = np.rint(crystal.lattice.basis @ inverse).astype(int)
    if matrix[0, 1] or matrix[1, 0] or matrix.diagonal().min() < 1:
        raise BadValueError("supercell.repeat", "must be two numbers, for sides along a₁ and a₂")
    return matrix.diagonal()


def _key(shape: Shape) -> Hashable:
    return type(shape), *map(_rounded, shape.parameters().values())


def _rounded(value: Any) -> Hashable:
    if isinstance(value, tuple | list | np.ndarray):
        return tuple(map(_rounded, value))
    return round(value, SAME_DIGITS) + 0 if isinstance(value, float) else value
