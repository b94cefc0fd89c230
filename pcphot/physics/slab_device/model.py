"""An open slab's fields of one parity, on the borders of its tiles and their reduced insides."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.engines.direct.elimination import Elimination
from pcphot.engines.direct.frontal import Frontal
from pcphot.physics.slab_device.mirrors import BorderParity
from pcphot.physics.slab_device.reduction import ReducedMatrices, ReducedTile


class PlacedKind(NamedTuple):
    """A kind's reduced unknown n in copy c is `factors[n, c]` × the model's `unknowns[n, c]`.

    Each copy stands for `weights[c]` tiles.
    """

    tile: ReducedTile
    matrices: ReducedMatrices
    unknowns: Array
    factors: Array
    weights: Array


class DeviceModel:
    """T(f) = P + Σₜ δₜ(f) Bₜ, as a sum over the tiles on one side of the mirrors.

    Args:
        tiles: Each kind, with its matrices.
        weights: How many tiles each of their copies stands for, by its number.
        parity: The fields.

    Attributes:
        on_borders: How many unknowns lie on the borders. They come first.
    """

    def __init__(
        self,
        tiles: Sequence[tuple[ReducedTile, ReducedMatrices]],
        weights: Mapping[int, int],
        parity: BorderParity,
    ) -> None:
        self.parity, borders = parity, []
        for tile, _ in tiles:
            copies, border = tile.kind.copies, tile.kind.border
            own = np.stack([copy.unknowns[border] for copy in copies], axis=1)
            factors = np.stack([copy.signs[border] for copy in copies], axis=1)
            borders.append((parity.leader[own], factors * parity.signs[own]))
        leaders = np.unique(np.concatenate([own[factors != 0] for own, factors in borders]))
        self.size = self.on_borders = len(leaders)
        self.kinds = []
        for (tile, matrices), (own, factors) in zip(tiles, borders, strict=True):
            inside = np.arange(matrices.inside.shape[1] * own.shape[1]).reshape(
                matrices.inside.shape[1], own.shape[1]
            )
            unknowns = np.vstack(
                [np.searchsorted(leaders, own) * (factors != 0), self.size + inside]
            )
            counts = np.array([weights[copy.number] for copy in tile.kind.copies])
            factors = np.vstack([factors, np.ones(inside.shape)])
            self.kinds.append(PlacedKind(tile, matrices, unknowns, factors, counts))
            self.size += inside.size

    @cached_property
    def _to_tiles(self) -> list[csr_array]:
        return [
            csr_array(
                (kind.factors.ravel(), kind.unknowns.ravel(), np.arange(kind.factors.size + 1)),
                shape=(kind.factors.size, self.size),
            )
            for kind in self.kinds
        ]

    def term(self, number: int) -> Operator:
        """Bₜ."""

        def apply(vectors: Array) -> Array:
            total = np.zeros(vectors.shape, complex)
            for kind, spread in zip(self.kinds, self._to_tiles, strict=True):
                images = kind.matrices.terms[number] @ (spread @ vectors).reshape(
                    len(kind.factors), -1
                )
                images = images.reshape(*kind.factors.shape, -1) * kind.weights[:, None]
                total += spread.T @ images.reshape(spread.shape[0], -1)
            return total

        return apply

    @cached_property
    def mass(self) -> Operator:
        """A diagonal that is about as large as the terms, for the search's inner product."""
        diagonal = np.zeros(self.size)
        for kind in self.kinds:
            sizes = sum(abs(term.diagonal()) for term in kind.matrices.terms)
            np.add.at(diagonal, kind.unknowns, np.outer(sizes, kind.weights) * abs(kind.factors))
        return lambda vectors: diagonal[:, None] * vectors

    @cached_property
    def elements(self) -> list[tuple[PlacedKind, int, Array]]:
        """Each tile: its kind, which copy it is, and its unknowns."""
        return [
            (kind, copy, np.unique(kind.unknowns[kind.factors[:, copy] != 0, copy]))
            for kind in self.kinds
            for copy in range(len(kind.weights))
        ]

    def element_matrix(self, number: int) -> Array:
        """A tile's share of P."""
        kind, copy, unknowns = self.elements[number]
        matrix, factors = kind.matrices.at_shift, kind.factors[:, copy]
        used = np.flatnonzero(factors)
        places = np.searchsorted(unknowns, kind.unknowns[used, copy])
        if len(used) == len(unknowns):
            used = used[np.argsort(places)]
            matrix = matrix.take(used, 0).take(used, 1) * factors[used]
            matrix *= kind.weights[copy] * factors[used, None]
            return np.asarray(matrix)
        # The tile meets itself, across a mirror.
        fold = csr_array((factors[used], (places, used)), shape=(len(unknowns), len(factors)))
        return np.asarray(kind.weights[copy] * fold @ (fold @ matrix.T).T)

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(
            [unknowns for *_, unknowns in self.elements], self.size, np.empty(0, int)
        )

    def inverse(self) -> Operator:
        """P⁻¹, on one rank."""
        return Frontal(self.elimination, self.element_matrix, "symmetric", rough=True).solve

    def load(self, number: int, copy: int, source: Array) -> Array:
        """A source on the own space of one copy of a kind, as a column of the model."""
        kind = self.kinds[number]
        reduced = np.vstack([kind.tile.condensed(source), kind.matrices.inside.T @ source])
        column = np.zeros((self.size, 1), complex)
        np.add.at(column, kind.unknowns[:, copy], reduced * kind.factors[:, [copy]])
        return np.asarray(column * kind.weights[copy])

    def energies(self, vectors: Array) -> dict[int, Array]:
        """For each tile by its number, about its share of each column's energy."""
        sizes: dict[int, Array] = {}
        for kind, spread in zip(self.kinds, self._to_tiles, strict=True):
            values = (spread @ vectors).reshape(len(kind.factors), -1)
            squares = abs((values.conj() * (kind.matrices.terms[0] @ values)).sum(axis=0))
            own = squares.reshape(len(kind.weights), -1) * kind.weights[:, None]
            sizes |= {
                copy.number: row for copy, row in zip(kind.tile.kind.copies, own, strict=True)
            }
        total = sum(sizes.values())
        return {number: row / total for number, row in sizes.items()}

    def in_tiles(self, number: int, vectors: Array) -> Array:
        """The fields on a kind's own space, shaped (unknowns, copies, vectors)."""
        kind = self.kinds[number]
        reduced = (self._to_tiles[number] @ vectors).reshape(len(kind.factors), -1)
        border, inside = np.split(reduced, [len(kind.tile.kind.border)])
        fields = kind.tile.continued(border) + kind.matrices.inside @ inside
        return np.asarray(fields.reshape(len(fields), len(kind.weights), -1))
