"""Whether an operation maps a drawing onto itself, and with which translation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry.cell import LatticeBasis
from pcphot.geometry.symmetry.features import LAYER, OutlineFeatures, ShapeFeatures
from pcphot.geometry.symmetry.group import Operation

# Features are sorted by one number, a sum with unrelated weights, and then compared in full.
_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31]) / 4
_PAIRS_AT_ONCE = 1_000_000


class Motif:
    """Shapes in the order of drawing. Features that differ by at most `allowed` are the same.

    The order matters between shapes of different `paints`. A symmetry must also pass `check`.
    """

    def __init__(
        self,
        figures: Sequence[ShapeFeatures],
        media: Sequence[int],
        paints: Sequence[int],
        cell: LatticeBasis,
        allowed: float,
        check: Callable[[Operation], bool],
    ) -> None:
        self.cell, self.allowed = cell, allowed
        self._figures, self._paints, self._check = figures, np.array(paints), check
        features = OutlineFeatures.of(figures, media)
        keys = self._keys(features.looks(), self._phases(features))
        order = np.argsort(keys)
        self.features, self._sorted = features.take(order), keys[order]
        self._looks, self._places = self.features.looks(), self._phases(self.features)
        # A symmetry keeps a feature's sort, so the rarest sort leaves the fewest to try.
        sorts = (
            self.features.size
            + abs(self.features.arrows).sum(axis=1) / 4 * _WEIGHTS[0]
            + self._looks[:, :2] @ _WEIGHTS[1:3]
        )
        ranked = np.sort(sorts)
        alike = ranked.searchsorted(sorts + 4 * allowed) - ranked.searchsorted(sorts - 4 * allowed)
        self._rarest = int(np.argmin(np.where(self.features.kind == LAYER, len(keys) + 1, alike)))

    def primitive_cell(self) -> LatticeBasis:
        """The lattice of all translations, which is finer than the cell's in a plain supercell."""
        same, cell = np.arange(self.features.medium.max() + 1), self.cell
        shifts = self._candidates(Operation(), same)
        while True:
            shifts = shifts[abs(cell.wrapped(shifts)) > 4 * self.allowed]
            found, shifts = self._first_symmetry(Operation(), same, shifts)
            if found is None:
                return cell
            # The shift's order is at most the number of features.
            multiples = np.arange(1, len(self._sorted) + 1)
            misses = abs(cell.wrapped(multiples * found.shift)) / multiples
            parts = int(multiples[np.argmax(misses <= 4 * self.allowed)])
            cell = cell.with_translation(found.shift, parts)

    def completed(self, linear: Operation, media: Array) -> Operation | None:
        """`linear` with a translation that makes it a symmetry. It turns medium m into media[m]."""
        return self._first_symmetry(linear, media, self._candidates(linear, media))[0]

    def _candidates(self, linear: Operation, media: Array) -> Array:
        image = self.features.take(slice(self._rarest, self._rarest + 1)).moved(linear, media)
        alike = abs(self._looks - image.looks()).max(axis=1) <= self.allowed
        return self.features.place[alike] - image.place

    def _first_symmetry(
        self, linear: Operation, media: Array, shifts: Array
    ) -> tuple[Operation | None, Array]:
        """The first of `shifts` that works, and those that are still to be tried.

        A failure shows a feature whose image is missing. Every symmetry must take it to a feature,
        and nothing to that empty place. That rules out nearly all shifts in a cavity at once.
        """
        while len(shifts):
            operation, shifts = replace(linear, shift=complex(shifts[0])), shifts[1:]
            images = self.features.moved(operation, media)
            owners = self._owners(images)
            if (owners >= 0).all():
                if self._keeps_order(owners) and self._check(operation):
                    return operation, shifts
            elif len(shifts):
                lost = np.full(len(shifts), np.argmin(owners))
                others = images.take(lost)
                others = others._replace(place=others.place - operation.shift + shifts)
                sources = self.features.take(lost)
                back = linear.inverse.rotate(operation.shift - shifts)
                sources = sources._replace(place=sources.place + back)
                shifts = shifts[(self._owners(others) >= 0) & (self._owners(sources) < 0)]
        return None, shifts

    def _phases(self, features: OutlineFeatures) -> Array:
        """The fractions of each place, as (2, features). A layer has a place only across itself."""
        phases = np.array(self.cell.fractions(features.place))
        layers = features.kind == LAYER
        if layers.any():
            phases[0, layers] = 0
            phases[1, layers] = (features.place[layers] / features.arrows[layers, 0]).real
        return phases

    def _keys(self, looks: Array, phases: Array) -> Array:
        """No key changes faster than the lengths in it."""
        periodic = np.sin(2 * np.pi * phases + _WEIGHTS[:2, None]) * abs(self.cell.first) / 8
        return looks @ _WEIGHTS + _WEIGHTS[2:4] @ periodic

    def _owners(self, features: OutlineFeatures) -> Array:
        """The last shape that has each of `features`, or −1."""
        looks, phases = features.looks(), self._phases(features)
        keys = self._keys(looks, phases)
        reach = 2 * _WEIGHTS.sum() * self.allowed + 8 * np.spacing(abs(keys))
        at, end = self._sorted.searchsorted(keys - reach), self._sorted.searchsorted(keys + reach)
        owners, open_ = np.full(len(keys), -1), np.flatnonzero(at < end)
        while len(open_):
            tried = at[open_]
            apart = phases[:, open_] - self._places[:, tried]
            apart -= np.rint(apart)
            distance = abs(apart[0] * self.cell.first + apart[1] * self.cell.second)
            distance = np.maximum(distance, abs(looks[open_] - self._looks[tried]).max(axis=1))
            found = np.where(distance <= self.allowed, self.features.owner[tried], -1)
            owners[open_] = np.maximum(owners[open_], found)
            at[open_] += 1
            open_ = open_[at[open_] < end[open_]]
        return owners

    def _keeps_order(self, owners: Array) -> bool:
        """Whether whatever covers another paint still covers it after the move."""
        run = np.cumsum(np.diff(self._paints, prepend=self._paints[0]) != 0)
        if (run[owners] == run[self.features.owner]).all():
            return True
        image = np.zeros(len(run), int)
        image[self.features.owner] = owners
        under, over = self._overlaps
        return bool(
            (image[self.features.owner] == owners).all() and (image[under] < image[over]).all()
        )

    @cached_property
    def _overlaps(self) -> tuple[Array, Array]:
        """The earlier and the later of each two shapes of different paints that may overlap."""
        place = np.array([figure.place for figure in self._figures], complex)
        reach = np.array([figure.reach for figure in self._figures])
        pairs = [np.zeros((2, 0), int)]
        for paint in np.unique(self._paints)[:-1]:
            mine, others = (
                np.flatnonzero(self._paints == paint),
                np.flatnonzero(self._paints > paint),
            )
            for some in np.array_split(mine, 1 + len(mine) * len(others) // _PAIRS_AT_ONCE):
                apart = self.cell.wrapped(place[some, None] - place[others])
                touch = reach[some, None] + reach[others] - self.allowed
                # In a reduced cell, the nearest image is at least half as far as the wrapped one.
                i, j = np.nonzero(abs(apart) < 2 * touch)
                near = self.cell.distance(apart[i, j]) < touch[i, j]
                pairs.append(np.sort([some[i[near]], others[j[near]]], axis=0))
        under, over = np.concatenate(pairs, axis=1)
        return under, over
