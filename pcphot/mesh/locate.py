"""Finding the block and the reference coordinates of points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.plane import Torus, cross, ragged_range

Evaluate = Callable[[Array, Array, Array], tuple[Array, Array, Array]]

_CHUNK = 16384


class Locator:
    """Blocks are cut into nearly flat tiles, which are sorted into a grid of bins over the cell.

    A point tries the tiles of its bin, the most promising first, by Newton's method.
    """

    def __init__(self, torus: Torus, blocks: int, evaluate: Evaluate) -> None:
        self.torus, self.evaluate = torus, evaluate
        self.cuts = cuts = int(np.clip(np.sqrt(6000 / blocks), 2, 16))
        self.block, tile = np.divmod(np.arange(blocks * cuts**2), cuts**2)
        self.xi, self.eta = (np.array(np.divmod(tile, cuts)) + 0.5) / cuts
        self.center, self.by_xi, self.by_eta = evaluate(self.block, self.xi, self.eta)

        reach = np.array([-0.5, 0, 0.5]) / cuts
        xi, eta = self.xi[:, None, None] + reach[:, None], self.eta[:, None, None] + reach
        outline = evaluate(self.block[:, None, None], xi, eta)[0].reshape(-1, 9)
        spacing = np.sqrt(torus.area / len(tile)) / 2
        self.bins = np.ceil(np.abs([torus.first, torus.second]) / spacing).astype(int)
        scaled = np.array(torus.fractions(outline)) * self.bins[:, None, None]
        margin = 0.05 * np.ptp(scaled, axis=2).max(axis=0) + 1e-6
        low = np.floor(scaled.min(axis=2) - margin).astype(int)
        extent = np.floor(scaled.max(axis=2) + margin).astype(int) - low + 1
        tile, position = ragged_range(extent[0] * extent[1])
        wraps, index = np.divmod(
            low[:, tile] + np.divmod(position, extent[1, tile]), self.bins[:, None]
        )
        key = index[0] * self.bins[1] + index[1]
        order = np.argsort(key, kind="stable")
        self.tile, self.shift = tile[order], torus.vector(*wraps[:, order])
        self.start = np.searchsorted(key[order], np.arange(self.bins.prod() + 1))

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        if not np.isfinite(points).all():
            raise ValueError("points must be finite")
        block, reference = np.zeros(len(points), int), np.zeros((2, len(points)))
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            block[part], reference[:, part] = self._locate_chunk(points[part])
        return block, reference[0], reference[1]

    def _locate_chunk(self, points: Array) -> tuple[Array, Array]:
        fractions = np.array(self.torus.fractions(points)) % 1
        index = np.minimum((fractions * self.bins[:, None]).astype(int), self.bins[:, None] - 1)
        key = index[0] * self.bins[1] + index[1]
        counts = self.start[key + 1] - self.start[key]
        first = np.cumsum(counts) - counts
        owner, position = ragged_range(counts)
        entry = self.start[key][owner] + position
        tile, target = self.tile[entry], self.torus.vector(*fractions)[owner] + self.shift[entry]
        step = _solve(self.by_xi[tile], self.by_eta[tile], target - self.center[tile])
        score = abs(step).max(axis=0)

        block, reference = np.zeros(len(points), int), np.zeros((2, len(points)))
        miss = np.full(len(points), np.inf)
        tolerance = 1e-14 * abs(self.torus.second)
        best = np.flatnonzero(score == np.minimum.reduceat(score, first)[owner])
        trial = best[np.diff(owner[best], prepend=-1) > 0]
        for limit in (1.5 / self.cuts, np.inf, 0):
            chosen = tile[trial]
            guess = np.array([self.xi[chosen], self.eta[chosen]])
            guess += np.clip(step[:, trial], -0.5 / self.cuts, 0.5 / self.cuts)
            distance = self._newton(self.block[chosen], guess, target[trial], tolerance)
            np.minimum.at(miss, owner[trial], distance)
            won = distance == miss[owner[trial]]
            block[owner[trial[won]]] = self.block[chosen[won]]
            reference[:, owner[trial[won]]] = guess[:, won]
            score[trial] = np.inf
            trial = np.flatnonzero((miss[owner] > tolerance) & (score < limit))
        return block, reference

    def _newton(self, block: Array, reference: Array, target: Array, tolerance: float) -> Array:
        """Improve `reference` in place within the unit square; return the distances left."""
        distance, active = np.zeros(len(block)), np.arange(len(block))
        for _ in range(25):
            if not len(active):
                break
            xi, eta = current = reference[:, active]
            point, by_xi, by_eta = self.evaluate(block[active], xi, eta)
            residual = target[active] - point
            distance[active] = abs(residual)
            moved = np.clip(current + _solve(by_xi, by_eta, residual), 0, 1)
            going = (distance[active] > tolerance) & (abs(moved - current).max(axis=0) > 1e-15)
            active = active[going]
            reference[:, active] = moved[:, going]
        return distance


def _solve(by_xi: Array, by_eta: Array, offset: Array) -> Array:
    return np.array([cross(offset, by_eta), cross(by_xi, offset)]) / cross(by_xi, by_eta)
