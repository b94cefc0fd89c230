"""The operators of a supercell, on the skeleton between its tiles and their reduced interiors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Engine, Inverse, Operator
from pcphot.engines.direct.condensed import Interiors, direct_solver, times
from pcphot.engines.tiled.reduction import ReducedSector
from pcphot.engines.tiled.tiling import Tiling
from pcphot.fem.form import Form
from pcphot.fem.ranks import SERIAL
from pcphot.fem.space import Space


@dataclass(frozen=True)
class _Coordinates:
    """As much of a `Space` as a search asks for."""

    size: int
    unknowns: int
    ranks = SERIAL

    def admissible(self, vectors: Array) -> Array:
        return vectors


class TiledDiscretisation(Discretisation):
    """A vector holds the skeleton, then each kind's interior coordinates as (functions, copies).

    It stands for the `reduced` bases as they are now. After they have grown, make a new one.
    """

    def __init__(self, engine: Engine, tiling: Tiling, reduced: Sequence[ReducedSector]) -> None:
        self.tiling, self.reduced = tiling, reduced
        self._shapes = [
            (len(basis) - basis.boundary, len(kind.cells))
            for basis, kind in zip(reduced, tiling.kinds, strict=True)
        ]
        self._ends = tiling.size + np.cumsum([0, *(m * copies for m, copies in self._shapes)])
        size = int(self._ends[-1])
        super().__init__(engine, cast(Space, _Coordinates(size, size)))

    def interiors(self, vectors: Array) -> Iterator[Array]:
        """For each kind, a view shaped (functions, copies, vectors)."""
        for shape, first, end in zip(self._shapes, self._ends, self._ends[1:], strict=False):
            yield vectors[first:end].reshape(*shape, vectors.shape[1])

    def local(self, vectors: Array, k: Array) -> Iterator[Array]:
        """For each kind, the Bloch waves' coordinates, shaped (basis, copies, vectors)."""
        for kind, inner in zip(self.tiling.kinds, self.interiors(vectors), strict=True):
            yield np.concatenate([vectors[kind.unknowns] * kind.phases(k)[:, None, None], inner])

    def adopted(self, vectors: Array, older: TiledDiscretisation) -> Array:
        """The same fields as vectors of an `older` discretisation of this tiling."""
        result = np.zeros((self.space.size, vectors.shape[1]), complex)
        result[: self.tiling.size] = vectors[: self.tiling.size]
        for new, old in zip(self.interiors(result), older.interiors(vectors), strict=True):
            new[: len(old)] = old
        return result

    def expanded(self, vectors: Array, k: Array) -> Array:
        """The same fields as vectors of the tiling's space."""
        result = np.zeros((self.tiling.space.size, vectors.shape[1]), complex)
        parts = zip(self.tiling.kinds, self.reduced, self.local(vectors, k), strict=True)
        for kind, reduced, local in parts:
            waves = reduced.sector.unfolded(times(reduced.basis[: len(local)].T, _flat(local)))
            waves *= np.exp(-1j * kind.tile.positions @ k)[:, None]
            result[kind.tile.unknowns(kind.cells).T] = waves.reshape(-1, *local.shape[1:])
        return result

    def operator(self, form: Form) -> Operator:
        matrices, tiling = self._matrices(form), self.tiling

        def apply(vectors: Array) -> Array:
            block = np.asarray(vectors, complex).reshape(len(vectors), -1)
            self.engine.work.applications += block.shape[1]
            result, outer = np.empty(block.shape, complex), []
            parts = tiling.kinds, matrices, self.local(block, form.k), self.interiors(result)
            for kind, matrix, local, inner in zip(*parts, strict=True):
                product, cut = _times(matrix, local), kind.tile.boundary
                outer.append(product[:cut] * kind.phases(-form.k)[:, None, None])
                inner[:] = product[cut:]
            result[: tiling.size] = tiling.summed(outer)
            return result.reshape(vectors.shape)

        return apply

    def inverse(self, form: Form) -> Inverse:
        return _TiledInverse(self, self._matrices(form), form.k)

    def _matrices(self, form: Form) -> list[Array]:
        at_gamma = form.at(np.zeros(2))
        return [reduced.projected(at_gamma) for reduced in self.reduced]


class _TiledInverse(Inverse):
    """Eliminates each kind's interior once, and factors the skeleton."""

    def __init__(self, owner: TiledDiscretisation, matrices: list[Array], k: Array) -> None:
        self._owner, self._k = owner, k
        self._factors = [
            [part[0] for part in Interiors(matrix[None], reduced.boundary).factors()]
            for matrix, reduced in zip(matrices, owner.reduced, strict=True)
        ]

    @cached_property
    def _on_skeleton(self) -> Operator:
        return direct_solver(self._owner.tiling.assembled([f[-1] for f in self._factors], self._k))

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self.precondition(right_sides)

    def precondition(self, right_sides: Array) -> Array:
        owner, tiling = self._owner, self._owner.tiling
        block = np.asarray(right_sides, complex).reshape(len(right_sides), -1)
        owner.engine.work.inner_iterations += block.shape[1]
        result, outer = np.empty(block.shape, complex), []
        parts = tiling.kinds, self._factors, owner.interiors(block), owner.interiors(result)
        for kind, (inverse, _, coupling, _), loads, inner in zip(*parts, strict=True):
            inner[:] = _times(inverse, loads)
            outer.append(_times(coupling, inner) * kind.phases(-self._k)[:, None, None])
        result[: tiling.size] = self._on_skeleton(block[: tiling.size] - tiling.summed(outer))
        for kind, factors, inner in zip(
            tiling.kinds, self._factors, owner.interiors(result), strict=True
        ):
            inner -= _times(factors[1], result[kind.unknowns] * kind.phases(self._k)[:, None, None])
        return result.reshape(right_sides.shape)


def _flat(values: Array) -> Array:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def _times(matrix: Array, values: Array) -> Array:
    """One product for all copies and vectors."""
    return times(matrix, _flat(values)).reshape(len(matrix), *values.shape[1:])
