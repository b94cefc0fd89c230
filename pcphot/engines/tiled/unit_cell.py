"""Every eigenpair of a definite problem at any k, from the unit cell reduced as one tile.

With the energy E = A + σM, the pairs are those of M y = μ E y with μ = 1 / (λ + σ). The interior
functions are orthonormal in E already, so only the boundary's small block is factored. A mirror
that contains k splits the problem in two, and an operation that reverses k makes it real.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import times
from pcphot.engines.tiled.reduction import ReducedTile

# Wave vectors whose fractions differ by less are the same: no band moves more than round-off.
SAME_K = 1e-13
# A Bloch wave's part in a class is either round-off or at least an eighth, in squared length.
NO_PART = 1e-3


class UnitCell:
    def __init__(self, reduced: ReducedTile) -> None:
        self._reduced, tile = reduced, reduced.tile
        self._unknowns = tile.unknowns(tile.cells[None])[0]
        _, first, self._joined = np.unique(
            self._unknowns[: tile.boundary], return_index=True, return_inverse=True
        )
        # Where each operation takes each of the boundary's unknowns.
        self._images = np.array([self._joined[p[first]] for p in reduced.parities.permutations])
        self._positions = tile.positions - tile.positions.mean(axis=0)
        self._basis = tile.space.mesh.lattice.basis

    def pairs(self, k: Array, least: float, count: int) -> tuple[Array, Array]:
        """The eigenvalues λ in rising order: all below `least`, and `count` more.

        Also their coordinates on the tile's basis, with unit mass.
        """
        reduced, cut = self._reduced, self._reduced.boundary
        inverses, solved = [], []
        for rows, factors, traces in self._blocks(k):
            outer, inner = rows[rows < cut], rows[rows >= cut]
            energy = traces.conj().T @ times(reduced.boundary_energy[outer][:, outer], traces)
            traces = traces @ np.linalg.inv(np.linalg.cholesky(energy)).conj().T
            mass, size = reduced.mass[rows][:, rows], traces.shape[1]
            from_boundary = times(mass[:, : len(outer)].copy(), traces)
            matrix = np.empty((size + len(inner),) * 2, from_boundary.dtype)
            matrix[:size, :size] = traces.conj().T @ from_boundary[: len(outer)]
            matrix[size:, :size] = from_boundary[len(outer) :]
            matrix[size:, size:] = mass[len(outer) :, len(outer) :]
            values, vectors = np.linalg.eigh(matrix, "L")
            inverses.append(values)
            solved.append((rows, factors, traces, vectors))

        block = np.repeat(range(len(solved)), [len(values) for values in inverses])
        place = np.concatenate([np.arange(len(values)) for values in inverses])
        mu = np.concatenate(inverses)
        kept = np.argsort(-mu)[: (mu > 1 / (least + reduced.shift)).sum() + count]
        kept = kept[mu[kept] > 0]
        coordinates = np.zeros((len(reduced), len(kept)), complex)
        for n, (rows, factors, traces, vectors) in enumerate(solved):
            columns = np.flatnonzero(block[kept] == n)
            outer, inner = np.split(vectors[:, place[kept[columns]]], [traces.shape[1]])
            coordinates[rows[:, None], columns] = factors[:, None] * np.vstack([traces @ outer, inner])
        return 1 / mu[kept] - reduced.shift, coordinates / np.sqrt(mu[kept])

    def vectors(self, k: Array, coordinates: Array) -> Array:
        """The periodic parts of these Bloch waves, as vectors of the tile's space."""
        waves = times(self._reduced.basis.T, coordinates)
        vectors = np.zeros((self._reduced.tile.space.size, waves.shape[1]), complex)
        vectors[self._unknowns] = waves * np.exp(-1j * self._positions @ k)[:, None]
        return vectors

    def _blocks(self, k: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each independent block: its functions, a factor for each, and its Bloch traces.

        The traces are columns that span the block's quasi-periodic boundary values.
        """
        reduced, parities, cut = self._reduced, self._reduced.parities, self._reduced.boundary
        keeping, reversing = (self._taking(k, image) for image in (k, -k))
        # Conjugation is a symmetry of a real tile. After an operation that reverses k, it keeps k.
        conjugation = reversing[:1] if np.isrealobj(reduced.mass) else []
        leaders = np.unique(self._images[[*keeping, *(reversing if conjugation else ())]].min(axis=0))
        phases = np.exp(1j * self._positions[:cut] @ k)
        waves = times(reduced.traces.T, (self._joined[:, None] == leaders) * phases[:, None])
        signs = parities.signs[reduced.classes]
        factors = np.where(signs[:, conjugation].prod(axis=1) < 0, 1j, 1)
        waves *= factors[:cut, None].conj()
        blocks = (signs[:, keeping] < 0) @ (1 << np.arange(len(keeping)))
        for block in set(blocks.tolist()):
            rows = np.flatnonzero(blocks == block)
            traces = waves[rows[rows < cut]]
            traces = _real_span(traces) if conjugation else traces
            yield rows, factors[rows], traces[:, (abs(traces) ** 2).sum(axis=0) > NO_PART]

    def _taking(self, k: Array, image: Array) -> list[int]:
        """The operations that take k to `image`, up to a reciprocal vector."""
        steps = (np.array(self._reduced.parities.matrices) @ k - image) @ self._basis.T / (2 * np.pi)
        return np.flatnonzero(abs(steps - np.rint(steps)).max(axis=1) < SAME_K).tolist()


def _real_span(columns: Array) -> Array:
    """Two orthogonal real columns for each, of which one is zero if it is real but for a phase."""
    columns = columns * np.exp(-0.5j * np.angle((columns**2).sum(axis=0)))
    return np.hstack([columns.real, columns.imag])
