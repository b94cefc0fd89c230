"""The resonances of a finite slab on one discretisation, a parity at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.options import Options
from pcphot.core.ranks import SERIAL, Ranks
from pcphot.physics.slab.form import maxwell_slopes, maxwell_weights
from pcphot.physics.slab.model import SlabOperators
from pcphot.physics.slab.plan import LOWEST_DEGREE
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.shift import Shift
from pcphot.physics.slab_device.mirrors import BorderParity, mirrors_of, orbits, parities
from pcphot.physics.slab_device.model import DeviceModel
from pcphot.physics.slab_device.plan import DevicePlan
from pcphot.physics.slab_device.reduction import ReducedMatrices, ReducedTile
from pcphot.physics.slab_device.tiles import tile_kinds
from pcphot.solvers.response.search import Search, SearchBox
from pcphot.solvers.response.subspace import Shifted

# The search's residual. The frequency is then recomputed, which leaves its square.
RESIDUAL = 1e-5
# Of that correction, this share is taken for what the next order would add.
REMAINING = 0.3
# A field with less than this share of its length on the borders is a resonance of one tile, whose
# inside does not obey the mirror that halves it.
LEAST_ON_BORDERS = 0.03
# The tiles' factors are kept up to this size. Others are made again for each use.
KEPT_BYTES = 1e9
# With fewer tiles, reducing them costs more than their borders do, and one search is enough.
FEWEST_SCREENED = 30
# The field is smooth on the borders. A rough search gives them a degree for so many radians.
PHASE_PER_ROUGH_DEGREE = 3.5


@dataclass(frozen=True, eq=False)
class DeviceMode:
    """A resonance.

    Attributes:
        f: Its frequency.
        reduction: The complex error of f that the tiles' reduction may have left.
        slope: xᵀ (dT/df) x.
        tiles: The tiles that it lies on.
        model: Its parity.
        vector: Its unknowns in that model, as a column.
        far: The share of its energy where the borders have a low degree, and the change
            in f that the full degree made elsewhere.
    """

    f: complex
    reduction: complex
    slope: complex
    tiles: TiledDevice
    model: DeviceModel
    vector: Array
    far: tuple[float, complex] = (0.0, 0j)

    def in_tiles(self) -> Iterator[tuple[ReducedTile, Array, Array]]:
        """Each kind of tile, the field in its copies as columns, and their weights."""
        for number, kind in enumerate(self.model.kinds):
            yield kind.tile, self.model.in_tiles(number, self.vector)[..., 0], kind.weights
            self.tiles.release(kind.tile)


class TiledDevice:
    """A plan's tiles, reduced for the frequencies from `low` to `high`. Calls are collective.

    Args:
        plan: The discretisation.
        low: The lowest frequency.
        high: The highest.
        options: Without symmetry the mirrors are not used, and without shortcuts no two tiles
            share anything.
        ranks: They share out the kinds of tile.
        frequencies: Where to look at the materials, if they are known only at some real f.
    """

    def __init__(
        self,
        plan: DevicePlan,
        low: float,
        high: float,
        options: Options,
        ranks: Ranks = SERIAL,
        frequencies: Array | None = None,
    ) -> None:
        operators, crystal = SlabOperators(plan), plan.grid.structure.crystal
        self.plan, self.operators = plan, operators
        self.space, self.shift = operators.space, Shift(operators, low, high, frequencies)
        self.mirrors = mirrors_of(crystal, self.space, plan.mesh) if options.symmetry else []
        self.parities, self.weights = (
            parities(self.space, self.mirrors),
            orbits(plan.mesh, self.mirrors),
        )
        kinds = tile_kinds(self.space, plan.mesh.tile, self.weights, options.shortcuts)
        terms = [term.weights for term in self.shift.terms]
        self.tiles = [ReducedTile(kind, self.shift.at_shift, terms) for kind in kinds]
        self._inside, self._ranks, self._shortcuts = plan.inside, ranks, options.shortcuts

    @property
    def bytes_needed(self) -> float:
        """For the reduced tiles, and one parity's factors if its modes should fill the device."""
        sizes = np.array(
            [(len(t.kind.border) + self._inside, t.kind.space.size) for t in self.tiles]
        )
        matrices = sizes[:, 0] ** 2 * (1 + len(self.shift.terms)) + self._inside * sizes[:, 1]
        nothing = [(t, ReducedMatrices(np.empty(0), [], np.empty((0, 0)))) for t in self.tiles]
        borders = DeviceModel(nothing, self.weights, self.parities[0]).elimination.entries
        return float(16 * (matrices.sum() + borders) + min(self._factor_bytes, KEPT_BYTES))

    @cached_property
    def _factor_bytes(self) -> float:
        return 16.0 * sum(tile.elimination.entries for tile in self.tiles)

    def release(self, tile: ReducedTile) -> None:
        """Lets a tile's factors go, unless there is room for all."""
        if self._factor_bytes > KEPT_BYTES:
            tile.forget()

    @cached_property
    def _reduced(self) -> list[tuple[ReducedTile, ReducedMatrices]]:
        ranks = self._ranks
        mine: list[ReducedMatrices | None] = []
        for tile in self.tiles[ranks.rank :: ranks.size]:
            mine.append(tile.matrices(self._inside))
            self.release(tile)
        # One kind from each rank at a time keeps the messages short.
        mine += [None] * (len(self.tiles) // ranks.size + 1 - len(mine))
        everyone = [matrices for own in mine for matrices in ranks.allgather(own)]
        return list(zip(self.tiles, everyone, strict=False))

    def model(self, parity: BorderParity) -> DeviceModel:
        return DeviceModel(self._reduced, self.weights, parity)

    def modes(
        self, parity: BorderParity, box: SearchBox, invert: Callable[[DeviceModel], Operator]
    ) -> tuple[list[DeviceMode], str | None]:
        """Every resonance of a parity in a box, and the reason why they may be incomplete.

        The search first gives the borders a low degree, which is several times cheaper. It
        is then repeated with their full degree on the tiles where the modes are.
        """
        if not self._screens:
            return self._corrected(*self._search(parity, box, invert))
        model, rough, vectors, failure = self._search(self._coarsened(parity, ()), box, invert)
        if not len(rough):
            return [], failure
        shares = model.energies(vectors)
        tiles = sorted(shares, key=lambda tile: shares[tile].max())
        left_out = np.cumsum([shares[tile] for tile in tiles], axis=0).max(axis=1)
        count = int(np.searchsorted(left_out, self.plan.far_share))
        fine = self._search(self._coarsened(parity, tiles[count:]), box, invert)
        modes, failure = self._corrected(*fine)
        far, changes = left_out[count - 1] if count else 0.0, fine[1][:, None] - rough
        changes = changes[np.arange(len(modes)), abs(changes).argmin(axis=1)]
        return [
            replace(m, far=(far, change)) for m, change in zip(modes, changes, strict=True)
        ], failure

    @property
    def _screens(self) -> bool:
        return self._shortcuts and len(self.weights) >= FEWEST_SCREENED and self._lower is not None

    @cached_property
    def _lower(self) -> Array | None:
        """Which unknowns remain at a degree that only just resolves the waves; None if all do."""
        plane, kept = self.space.plane, np.zeros(self.space.size, bool)
        grid = self.plan.grid
        enough = LOWEST_DEGREE + (grid.phases // PHASE_PER_ROUGH_DEGREE).astype(int)
        lower = CurvedPlane(self.plan.mesh, np.minimum(plane.degrees, enough[grid.rows]))
        for part, own in zip(self.space.parts(kept[:, None]), plane.numbers_of(lower), strict=True):
            part[own] = True
        return None if kept.all() else kept

    def _coarsened(self, parity: BorderParity, near: Iterable[int]) -> BorderParity:
        """The parity at the low degree, but on the borders of the `near` tiles."""
        kept = np.zeros(self.space.size, bool)
        kept[parity.leader[slice(None) if self._lower is None else self._lower]] = True
        copies = {copy.number: copy for tile in self.tiles for copy in tile.kind.copies}
        for tile in near:
            kept[parity.leader[copies[tile].unknowns]] = True
        return replace(parity, signs=parity.signs * kept[parity.leader])

    def _search(
        self, parity: BorderParity, box: SearchBox, invert: Callable[[DeviceModel], Operator]
    ) -> tuple[DeviceModel, Array, Array, str | None]:
        """The model, its frequencies in the box, their vectors, and any failure."""
        model, generator = self.model(parity), np.random.default_rng(0)
        solve, terms = invert(model), [model.term(t) for t in range(len(self.shift.terms))]

        def probes(count: int) -> Array:
            noise = generator.standard_normal((model.size, 2 * count)).view(complex)
            return solve(terms[0](solve(model.mass(noise)))) if count else noise

        problem = Shifted(solve, terms, self.shift.changes, model.mass)
        found = Search(problem, NoChannels(model.size), probes).modes(box, lambda *_: RESIDUAL)
        sizes = (found.right.conj() * model.mass(found.right)).real
        is_mode = sizes[: model.on_borders].sum(axis=0) > LEAST_ON_BORDERS**2 * sizes.sum(axis=0)
        return model, found.f[is_mode], found.right[:, is_mode], found.failure

    def _corrected(
        self, model: DeviceModel, f: Array, vectors: Array, failure: str | None
    ) -> tuple[list[DeviceMode], str | None]:
        modes = []
        for value in dict.fromkeys(f.tolist()):
            modes += self._of_frequency(model, value, vectors[:, f == value])
        return modes, failure

    def _of_frequency(self, model: DeviceModel, f: complex, vectors: Array) -> list[DeviceMode]:
        """δf = −(xᵀ T x − rᵀ P⁻¹ r) / xᵀ T′ x, with r the residual of T inside the tiles."""
        values, slopes = np.zeros((2, vectors.shape[1], vectors.shape[1]), complex)
        forms = maxwell_weights(self.space.materials, f), maxwell_slopes(self.space.materials, f)
        for number, kind in enumerate(model.kinds):
            tile, x = kind.tile, model.in_tiles(number, vectors)
            r, by_f = (tile.operator(form)(x.reshape(len(x), -1)) for form in forms)
            improved = x - tile.solve_inside(r).reshape(x.shape)
            for total, left, image in ((values, improved, r), (slopes, x, by_f)):
                total += np.einsum("icm,c,icn->mn", left, kind.weights, image.reshape(x.shape))
            self.release(tile)
        steps, mixing = np.linalg.eig(-np.linalg.solve(slopes, values))
        norms = (mixing.T @ slopes @ mixing).diagonal()
        return [
            DeviceMode(f + step, REMAINING * step, norm, self, model, vectors @ mixing[:, [n]])
            for n, (step, norm) in enumerate(zip(steps.tolist(), norms.tolist(), strict=True))
        ]


class NoChannels:
    """The absorbers are part of the mesh, so none of the `size` unknowns couples to the outside."""

    def __init__(self, size: int) -> None:
        self._size = size

    def __len__(self) -> int:
        return 0

    def sources(self, strengths: Array) -> Array:
        return np.zeros((self._size, strengths.shape[1]), complex)

    def amplitudes(self, vectors: Array) -> Array:
        return vectors[:0]

    def is_open(self, f: float) -> Array:
        return np.empty(0, bool)

    def fractions(self, f: ArrayLike, is_open: Array) -> tuple[Array, Array]:
        none = np.empty((*np.shape(f), 0), complex)
        return none, none

    def cut_offs(self, low: float, high: float) -> Array:
        return np.empty(0, complex)
