"""A mesh as copies of a few kinds of tile, joined along their boundaries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import DENSE_LIMIT
from pcphot.fem import basis
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh
from pcphot.shortcuts.base import DeclinedError
from pcphot.shortcuts.tiles.mirror import MirrorParity
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.sector import Sector
from pcphot.shortcuts.tiles.tile import Tile

# Tiles whose blocks agree to this share of the cell's size are copies. That is a hundred times the
# round-off of their coordinates, and far below any tolerance.
CONGRUENT = 1e-13
# Blocks are compared on this many points each way, which is enough to fix an ellipse's arc.
POINTS_COMPARED = 5
# With more kinds than this share of the tiles, too little is gained by sharing.
MOST_KINDS_PER_TILE = 0.5
# A large crystal with more kinds than this is disordered, and looking further would be slow.
MOST_KINDS = 200


def repeated_tiles(mesh: Mesh) -> list[Array] | None:
    """For each kind of tile, one row of blocks for each copy. None if too few are copies."""
    order, sizes = np.argsort(mesh.tile, kind="stable"), np.bincount(mesh.tile)
    firsts, most = np.cumsum(sizes) - sizes, MOST_KINDS_PER_TILE * np.count_nonzero(sizes)
    kinds: list[Array] = []
    if most < 1:
        return None
    for size in np.unique(sizes[sizes > 0]).tolist():
        blocks = order[firsts[sizes == size, None] + np.arange(size)]
        prints = _fingerprints(mesh, blocks)
        # One number for each tile sorts out nearly all that differ.
        digests, left = prints @ np.cos(np.arange(prints.shape[1])), np.arange(len(blocks))
        while len(left):
            if len(kinds) >= min(most, MOST_KINDS):
                return None
            near = left[abs(digests[left] - digests[left[0]]) <= CONGRUENT * prints.shape[1]]
            copies = near[abs(prints[near] - prints[left[0]]).max(axis=1) <= CONGRUENT]
            kinds.append(blocks[copies])
            left = np.setdiff1d(left, copies, assume_unique=True)
    return kinds


def _fingerprints(mesh: Mesh, blocks: Array) -> Array:
    """For each row of blocks, numbers that are equal only for copies: shapes, materials, media."""
    grid = np.linspace(0, 1, POINTS_COMPARED)
    points = mesh.evaluate(blocks[..., None, None], grid, grid[:, None])[0]
    size = abs(mesh.lattice.basis).sum()
    prints = [((points - points[:, :1, :1, :1]) / size).view(float), mesh.material[blocks]]
    if not mesh.medium.is_plain:
        space = Space(mesh, 1)
        profiles = space.profiles(blocks.ravel(), basis.gauss(2 * POINTS_COMPARED)[0])
        prints.append(np.log1p(profiles.swapaxes(0, 1)) / (100 * size))
        if space.fixed is not None:
            prints.append(space.fixed[space.nodes.index[blocks]])
    return np.hstack([part.reshape(len(blocks), -1) for part in prints])


@dataclass(frozen=True, eq=False)
class TileCopies:
    """One kind of tile.

    Attributes:
        sector: The functions that it holds: all, or on a mirror those of one parity.
        cells: The cells of each copy, as rows.
        unknowns: The skeleton's unknowns at the sector's boundary nodes, a column for each copy.
        factors: What multiplies each of them.
        scale: √2 where a copy stands for its mirror image too, so that it has the energy of both.
    """

    sector: Sector
    cells: Array
    unknowns: Array
    factors: Array
    scale: float

    @property
    def tile(self) -> Tile:
        return self.sector.tile


class Substructures:
    """The skeleton holds the periodic part of the field at the space's `unknowns` between tiles.

    A copy's phase as a whole drops out of its matrix, so all copies share one at any k. With a
    `parity`, only one of each unknown and its mirror image is held.
    """

    def __init__(
        self, space: Space, repeats: list[Array], parity: MirrorParity | None = None
    ) -> None:
        self.space, self.repeats, self.parity = space, repeats, parity
        plain, on_mirror = parity.mirror.halved(repeats) if parity else (repeats, [])
        self.images = parity.mirror.unknowns(space) if parity else np.arange(space.size)
        self.sign = parity.sign if parity else 1
        sharing, within = np.bincount(space.nodes.index.ravel()), np.arange(4**space.level)
        kinds = []
        for number, blocks in enumerate([*plain, *on_mirror]):
            cells = (blocks[..., None] * len(within) + within).reshape(len(blocks), -1)
            tile = Tile(space, cells[0], sharing)
            turns = [parity.mirror.matrix] if parity and number >= len(plain) else []
            parities = Parities(tile, turns)
            if len(parities) <= len(turns):
                raise DeclinedError("a tile on the mirror is not its own image to round-off")
            sector = Sector(tile, parities, int(bool(turns) and self.sign < 0))
            unknowns = tile.unknowns(cells, tile.boundary).T[sector.held[: sector.boundary]]
            scale = 2**0.5 if parity and not turns else 1.0
            kinds.append(TileCopies(sector, cells, *self._held(unknowns, scale), scale))
        self.unknowns = np.unique(np.concatenate([kind.unknowns.ravel() for kind in kinds]))
        self.size = len(self.unknowns)
        self.kinds = [
            replace(k, unknowns=np.searchsorted(self.unknowns, k.unknowns)) for k in kinds
        ]

    def _held(self, unknowns: Array, scale: float) -> tuple[Array, Array]:
        """The unknowns that stand for these, and their factors."""
        images = self.images[unknowns]
        # An odd field vanishes on the mirror. Any other unknown of the tile serves there.
        vanishes = (images == unknowns) & (self.sign < 0)
        held = np.minimum(unknowns, images)
        held = np.where(vanishes, np.where(vanishes, -1, held).max(axis=0, initial=-1), held)
        return held, scale * np.where(images < unknowns, self.sign, 1) * ~vanishes

    def to_boundaries(self, k: Array) -> Any:
        """The sparse map from the skeleton to the Bloch wave at each kind's (nodes, copies)."""
        from scipy import sparse

        parts = zip(self._phases(k), self.kinds, strict=True)
        phases = np.concatenate([(d[:, None] * kind.factors).ravel() for d, kind in parts])
        columns = np.concatenate([kind.unknowns.ravel() for kind in self.kinds])
        return sparse.csr_array(
            (phases, columns, np.arange(len(phases) + 1)), (len(phases), self.size)
        )

    def _phases(self, k: Array) -> list[Array]:
        sectors = (kind.sector for kind in self.kinds)
        return [np.exp(1j * s.tile.positions[s.held[: s.boundary]] @ k) for s in sectors]

    @cached_property
    def _pattern(self) -> tuple[Any, Array, Array]:
        """The map from the kinds' matrices to the skeleton's entries, and the entries' pattern."""
        from scipy import sparse

        places, sources, weights, first = [], [], [], 0
        for kind in self.kinds:
            nodes, copies = kind.unknowns.shape
            places.append((kind.unknowns[None] * self.size + kind.unknowns[:, None]).ravel())
            sources.append(np.repeat(first + np.arange(nodes**2), copies))
            weights.append((kind.factors[None] * kind.factors[:, None]).ravel())
            first += nodes**2
        occupied, slots = np.unique(np.concatenate(places), return_inverse=True)
        entries = np.concatenate(weights), (slots, np.concatenate(sources))
        starts = np.searchsorted(occupied, self.size * np.arange(self.size + 1))
        gather = sparse.csr_array(entries, (len(occupied), first))
        return gather, (occupied % self.size).astype(np.int32), starts.astype(np.int32)

    def assembled(self, matrices: Sequence[Array], k: Array) -> Any:
        """The skeleton's matrix at k, dense or by columns, from each kind's boundary matrix."""
        from scipy import sparse

        phases = self._phases(k)
        turned = [
            (d.conj()[:, None] * m * d).ravel() for m, d in zip(matrices, phases, strict=True)
        ]
        gather, *pattern = self._pattern
        entries = np.concatenate(turned)
        entries = entries if entries.imag.any() else entries.real
        matrix = sparse.csc_array((gather @ entries, *pattern), (self.size,) * 2)
        return matrix.toarray() if self.size <= DENSE_LIMIT else matrix
