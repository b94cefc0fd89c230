"""The operators of a supercell, on the skeleton between its tiles and their reduced interiors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.core.ranks import SERIAL
from pcphot.engines.base import Discretisation, Engine
from pcphot.engines.direct.condensed import Interiors, direct_solver, times
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.shortcuts.tiles.synthesis import ReducedSector
from pcphot.shortcuts.tiles.tiling import Substructures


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

    def __init__(
        self, engine: Engine, tiling: Substructures, reduced: Sequence[ReducedSector]
    ) -> None:
        self.tiling, self.reduced, self.sizes = tiling, reduced, list(map(len, reduced))
        copies = [len(kind.cells) for kind in tiling.kinds]
        self._inner = _Rows([len(basis) - basis.boundary for basis in reduced], copies, tiling.size)
        self._outer = _Rows([basis.boundary for basis in reduced], copies, 0)
        super().__init__(engine, cast(Space, _Coordinates(self._inner.end, self._inner.end)))
        self._joining: dict[tuple[float, ...], tuple[Any, Any]] = {}

    def local(self, vectors: Array, k: Array) -> Iterator[Array]:
        """For each kind, the Bloch waves' coordinates, shaped (basis, copies, vectors)."""
        vectors = np.ascontiguousarray(vectors)
        on_boundaries = self._maps(k)[0] @ vectors[: self.tiling.size]
        parts = self._outer.of(on_boundaries), self._inner.of(vectors), self.tiling.kinds
        for outer, inner, kind in zip(*parts, strict=True):
            local = np.concatenate([outer, inner])
            yield local.reshape(len(local), len(kind.cells), vectors.shape[1])

    def adopted(self, vectors: Array, older: TiledDiscretisation) -> Array:
        """The same fields as vectors of an `older` discretisation of this tiling."""
        result = np.zeros((self.space.size, vectors.shape[1]), complex)
        result[: self.tiling.size] = vectors[: self.tiling.size]
        for new, old in zip(self._inner.of(result), older._inner.of(vectors), strict=True):
            new[: len(old)] = old
        return result

    def expanded(self, vectors: Array, k: Array) -> Array:
        """The same fields as vectors of the tiling's space."""
        result = np.zeros((self.tiling.space.size, vectors.shape[1]), complex)
        parts = zip(self.tiling.kinds, self.reduced, self.local(vectors, k), strict=True)
        for kind, reduced, local in parts if vectors.size else ():
            waves = reduced.sector.unfolded(
                times(reduced.basis[: len(local)].T, local.reshape(len(local), -1))
            )
            waves *= np.exp(-1j * kind.tile.positions @ k)[:, None] / kind.scale
            unknowns = kind.tile.unknowns(kind.cells).T
            result[unknowns] = waves = waves.reshape(-1, *local.shape[1:])
            if kind.scale > 1:
                result[self.tiling.images[unknowns]] = self.tiling.sign * waves
        return result

    def operator(self, form: Form) -> Operator:
        matrices, (spread, join), cut = self._matrices(form), self._maps(form.k), self.tiling.size

        def apply(vectors: Array) -> Array:
            block = np.ascontiguousarray(vectors, complex).reshape(len(vectors), -1)
            self.engine.work.applications += block.shape[1]
            result, on_boundaries = np.empty_like(block), spread @ block[:cut]
            parts = self._outer.of(on_boundaries), self._inner.of(block), self._inner.of(result)
            for matrix, outer, inner, into in zip(matrices, *parts, strict=True):
                product = times(matrix, np.concatenate([outer, inner]))
                outer[:], into[:] = product[: len(outer)], product[len(outer) :]
            result[:cut] = join @ on_boundaries
            return result.reshape(vectors.shape)

        return apply

    def inverse(self, form: Form) -> Inverse:
        """Eliminates each kind's interior once, and factors the skeleton."""
        (spread, join), cut = self._maps(form.k), self.tiling.size
        factors = [
            [part[0] for part in Interiors(matrix[None], reduced.boundary).factors()]
            for matrix, reduced in zip(self._matrices(form), self.reduced, strict=True)
        ]
        inverses, lifts, couplings, complements = zip(*factors, strict=True)
        on_skeleton = direct_solver(self.tiling.assembled(complements, form.k))

        def solve(right_sides: Array) -> Array:
            block = np.ascontiguousarray(right_sides, complex).reshape(len(right_sides), -1)
            self.engine.work.inner_iterations += block.shape[1]
            result, loads = (
                np.empty_like(block),
                np.empty((self._outer.end, block.shape[1]), complex),
            )
            interiors = self._inner.of(result)
            parts = inverses, couplings, self._inner.of(block), interiors, self._outer.of(loads)
            for inverse, coupling, given, inner, outer in zip(*parts, strict=True):
                inner[:] = times(inverse, given)
                outer[:] = times(coupling, inner)
            result[:cut] = on_skeleton(block[:cut] - join @ loads)
            on_boundaries = self._outer.of(spread @ result[:cut])
            for lift, inner, outer in zip(lifts, interiors, on_boundaries, strict=True):
                inner -= times(lift, outer)
            return result.reshape(right_sides.shape)

        return _Eliminated(solve)

    def _matrices(self, form: Form) -> list[Array]:
        weights = self.reduced[0].operators.matrices.weights(form.at(np.zeros(2)))
        return [reduced.projected(weights) for reduced in self.reduced]

    def _maps(self, k: Array) -> tuple[Any, Any]:
        """From the skeleton to the tiles' boundaries, and its adjoint."""
        if tuple(k) not in self._joining:
            spread = self.tiling.to_boundaries(k)
            self._joining = {tuple(k): (spread, spread.conj().T.tocsr())}
        return self._joining[tuple(k)]


class _Rows:
    """Where each kind's (functions, copies) lie among the rows of a block of vectors."""

    def __init__(self, functions: list[int], copies: list[int], first: int) -> None:
        ends = (first + np.cumsum([0, *np.multiply(functions, copies)])).tolist()
        self._places = list(zip(ends, ends[1:], functions, copies, strict=False))
        self.end: int = ends[-1]

    def of(self, block: Array) -> list[Array]:
        """Views with a row for each function, so that one product serves all copies and vectors."""
        width = block.shape[1]
        return [block[a:b].reshape(rows, copies * width) for a, b, rows, copies in self._places]


class _Eliminated(Inverse):
    def __init__(self, solve: Operator) -> None:
        self._solve = solve

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self._solve(right_sides)

    def precondition(self, right_sides: Array) -> Array:
        return self._solve(right_sides)
