"""Every low eigenpair of a definite problem at any k, from the unit cell reduced as one tile.

With the energy E = A + σM, the pairs are those of M y = μ E y with μ = 1 / (λ + σ). The interior
functions are orthonormal in E already, so only the boundary's small block is factored. A mirror
that contains k splits the problem in two, and an operation that reverses k makes it real.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import times
from pcphot.shortcuts.tiles.largest import WarmStart, largest_pairs
from pcphot.shortcuts.tiles.operators import TileOperators
from pcphot.shortcuts.tiles.parities import third_turns
from pcphot.shortcuts.tiles.synthesis import ReducedSector, nonzero_parts

# Wave vectors whose fractions differ by less are the same: no band moves more than round-off.
SAME_K = 1e-13
# A Bloch wave's part in a block is either round-off or at least a sixteenth, in squared length.
NO_PART = 1e-3


@dataclass(frozen=True, eq=False)
class _Block:
    """Sectors that couple at some wave vectors, with all their boundaries' functions first.

    `rows` places those functions among all the sectors', and `factors` makes the block real if it
    `is_real`. Each orbit of the boundary's unknowns has one Bloch wave. The images of its unknown
    start at `firsts` in `nodes`, and `to_traces` has each one's coordinates as a row.
    """

    rows: Array
    factors: Array
    is_real: bool
    to_traces: Array
    nodes: Array
    firsts: Array
    boundary_energy: Array
    mass: Array
    start: WarmStart = field(default_factory=WarmStart)


class UnitCell:
    """Coordinates are those of the `sectors`, one after another."""

    def __init__(self, operators: TileOperators, turns: Sequence[Array] = ()) -> None:
        self.operators, tile = operators, operators.tile
        self.sectors = [ReducedSector(operators, kind) for kind in range(len(operators.parities))]
        unknowns = tile.unknowns(tile.cells[None])[0]
        self._node_of_unknown = np.unique(unknowns, return_index=True)[1]
        _, first, self._joined = np.unique(
            unknowns[: tile.boundary], return_index=True, return_inverse=True
        )
        # Where each operation takes each of the boundary's unknowns.
        self._images = self._joined[operators.parities.nodes[:, first]]
        self._to_fractions = tile.space.mesh.lattice.basis.T / (2 * np.pi)
        self._blocks: dict[tuple[object, ...], list[_Block]] = {}
        self._expected = 1
        self._turns = third_turns(tile, turns, operators.split.stiffness)

    def by_sector(self, coordinates: Array) -> list[Array]:
        ends = [*accumulate(map(len, self.sectors), initial=0)]
        return [coordinates[first:end] for first, end in pairwise(ends)]

    def _turned(self, k: Array) -> tuple[Array, Array]:
        """The image of k that is solved in its place, and the images of the nodes.

        A hexagonal cell has six mirrors, and a turn brings any of them onto the two that are used.
        """
        if len(self._turns) == 1:
            return k, self._turns[0][1]
        images = np.array([matrix for matrix, _ in self._turns]) @ k
        moved = self.operators.parities.matrices @ images.T - images.T
        best = np.argmax(self._is_reciprocal(moved.swapaxes(1, 2)).sum(axis=0))
        return images[best], self._turns[best][1]

    def pairs(self, k: Array, highest: float, accuracy: float) -> tuple[Array, Array, Array]:
        """Every eigenvalue λ below `highest` in rising order, and its coordinates of unit mass.

        Also the error in each, which is at most `accuracy` (λ + σ).
        """
        k = self._turned(k)[0]
        shift, blocks = self.operators.shift, self._blocks_at(k)
        phases = np.exp(1j * self.operators.tile.positions[: len(self._joined)] @ k)
        inverses, errors, parts = [], [], []
        for block in blocks:
            traces, matrix = _standard_form(block, phases)
            expected = -(-self._expected // len(blocks))
            values, vectors, error = largest_pairs(
                matrix, 1 / (highest + shift), expected, accuracy, block.start
            )
            vectors = np.vstack([traces @ vectors[: traces.shape[1]], vectors[traces.shape[1] :]])
            inverses.append(values)
            errors.append(error / values)
            parts.append(np.zeros((sum(map(len, self.sectors)), len(values)), complex))
            parts[-1][block.rows] = block.factors[:, None] * vectors
        mu = np.concatenate(inverses)
        self._expected, order = max(self._expected, len(mu)), np.argsort(-mu)
        coordinates = np.hstack(parts)[:, order] / np.sqrt(mu[order])
        return 1 / mu[order] - shift, coordinates, np.concatenate(errors)[order]

    def vectors(self, k: Array, coordinates: Sequence[Array]) -> Array:
        """The periodic parts of the Bloch waves with these coordinates in each sector."""
        count, nodes = coordinates[0].shape[1], self._turned(k)[1][self._node_of_unknown]
        waves = np.zeros((2 * count, len(nodes)), self.operators.dtype)
        for reduced, y in zip(self.sectors, coordinates, strict=True):
            parts, places = nonzero_parts(y)
            sources, signs = reduced.sector.sources[nodes], reduced.sector.signs[nodes]
            for row, values in zip(places, parts.T @ reduced.basis[: len(y)], strict=True):
                waves[row] += signs * values.take(sources)
        vectors = 1j * waves[count:]
        vectors += waves[:count]
        vectors *= np.exp(-1j * (self.operators.tile.positions @ k)[self._node_of_unknown])
        return vectors.T

    def _taking(self, k: Array, image: Array) -> tuple[int, ...]:
        """The operations that take k to `image`, up to a reciprocal vector."""
        moved = self.operators.parities.matrices @ k - image
        return tuple(np.flatnonzero(self._is_reciprocal(moved)).tolist())

    def _is_reciprocal(self, vectors: Array) -> Array:
        steps = vectors @ self._to_fractions
        return abs(steps - np.rint(steps)).max(axis=-1) < SAME_K

    def _blocks_at(self, k: Array) -> list[_Block]:
        # Conjugation is a symmetry of a real tile. After an operation that reverses k, it keeps k.
        keeping = self._taking(k, k)
        reversing = self._taking(k, -k) if self.operators.dtype == float else ()
        size = sum(map(len, self.sectors))
        if (key := (size, keeping, reversing)) not in self._blocks:
            self._blocks = {old: kept for old, kept in self._blocks.items() if old[0] == size}
            parities = self.operators.parities.signs[:, keeping]
            self._blocks[key] = [
                self._block(np.flatnonzero((parities == own).all(axis=1)), keeping, reversing)
                for own in np.unique(parities, axis=0)
            ]
        return self._blocks[key]

    def _block(self, kinds: Array, keeping: tuple[int, ...], reversing: tuple[int, ...]) -> _Block:
        from_first = np.cumsum([0, *map(len, self.sectors)])
        sectors = [self.sectors[kind] for kind in kinds]
        inside = np.concatenate([np.arange(len(s)) >= s.boundary for s in sectors])
        order, kind = np.argsort(inside, kind="stable"), np.repeat(kinds, list(map(len, sectors)))
        rows = np.concatenate([np.arange(from_first[n], from_first[n + 1]) for n in kinds])[order]
        odd = self.operators.parities.signs[kind[order]][:, reversing[:1]].prod(axis=1) < 0
        factors, nodes = np.where(odd, 1j, 1), len(self._joined)
        spread = np.vstack(
            [
                (s.sector.sources[:nodes] == np.arange(s.boundary)[:, None])
                * s.sector.signs[:nodes]
                for s in sectors
            ]
        )
        to_traces = (
            spread / abs(spread).sum(axis=1, keepdims=True) * factors[: len(spread), None].conj()
        )
        leaders = np.unique(self._images[[*keeping, *reversing]].min(axis=0))
        energy = _block_diagonal([s.boundary_energy for s in sectors])
        mass = _block_diagonal([s.mass for s in sectors]).take(order, 0).take(order, 1)
        wave, joined = np.nonzero(leaders[:, None] == self._joined)
        firsts = np.searchsorted(wave, np.arange(len(leaders)))
        return _Block(
            rows, factors, bool(reversing), to_traces.T[joined], joined, firsts, energy, mass
        )


def _standard_form(block: _Block, phases: Array) -> tuple[Array, Array]:
    """The block's Bloch waves on the boundary, orthonormal in E, and M on them and the interior."""
    traces = np.add.reduceat(block.to_traces * phases[block.nodes, None], block.firsts).T
    if block.is_real:
        # Turned like this, the two parts are orthogonal, and one vanishes if they were parallel.
        traces = traces * np.exp(-0.5j * np.angle((traces**2).sum(axis=0)))
        traces = np.hstack([traces.real, traces.imag])
    traces = traces[:, (abs(traces) ** 2).sum(axis=0) > NO_PART]
    energy = traces.conj().T @ times(block.boundary_energy, traces)
    traces = traces @ np.linalg.inv(np.linalg.cholesky(energy)).conj().T
    cut, size = traces.shape
    from_boundary = times(block.mass[:, :cut], traces)
    matrix = np.empty((len(block.mass) - cut + size,) * 2, from_boundary.dtype)
    matrix[:size, :size] = traces.conj().T @ from_boundary[:cut]
    matrix[size:, :size], matrix[:size, size:] = from_boundary[cut:], from_boundary[cut:].conj().T
    matrix[size:, size:] = block.mass[cut:, cut:]
    return traces, matrix


def _block_diagonal(matrices: list[Array]) -> Array:
    ends = np.cumsum([len(matrix) for matrix in matrices])
    whole = np.zeros((ends[-1], ends[-1]), matrices[0].dtype)
    for matrix, end in zip(matrices, ends, strict=True):
        whole[end - len(matrix) : end, end - len(matrix) : end] = matrix
    return whole
