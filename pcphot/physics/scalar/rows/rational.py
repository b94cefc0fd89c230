"""Rational interpolation in the frequency, which fills in a long sweep.

A row's scattering matrix is analytic in f but for the poles of its resonances. So a few samples
give it everywhere, by the barycentric formula

    S(f) = Σ wⱼ Sⱼ / (f − fⱼ)  /  Σ wⱼ / (f − fⱼ),

with the weights that fit a few more samples best, as in the AAA algorithm of Nakatsukasa, Sète and
Trefethen. Each next sample goes where the denominator is smallest, which is where the error peaks.
A pole of residue c changes all samples by about c, so none that matters goes unseen.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

log = logging.getLogger(__name__)

# A sweep that needs more samples than this is halved, since the weights lose their accuracy.
MOST_SAMPLES = 64
# With fewer frequencies than this, solving at all of them costs no more.
FEWEST_FREQUENCIES = 16
# This many new samples in a row must have been predicted correctly.
CONFIRMATIONS = 2
# The weights are fitted at one random sample in each of these parts of the range.
TEST_PARTS = ((0.07, 0.2), (0.35, 0.65), (0.8, 0.93))
# They are fitted to this many random combinations of the matrices' rows, and of their columns.
SKETCH = 7


class Piece(NamedTuple):
    """A barycentric formula, which holds to `accuracy` between its first two `nodes`."""

    nodes: Array
    weights: Array
    samples: Array
    accuracy: float

    def holds(self, f: Array, accuracy: float) -> Array:
        return (self.nodes[0] <= f) & (f <= self.nodes[1]) & (self.accuracy <= accuracy)

    def terms(self, f: Array) -> Array:
        distances = f[:, None] - self.nodes
        return self.weights / np.where(distances == 0, 1e-100, distances)

    def __call__(self, f: Array) -> Array:
        terms = self.terms(f)
        return np.tensordot(terms / terms.sum(axis=1, keepdims=True), self.samples, 1)


class Interpolant:
    """The matrices `exact(n)` at the ascending frequencies `f[n]`, to about `accuracy`.

    Where interpolation does not get there, as across the kinks of measured data, every frequency
    is solved, as it is for an accuracy of 0. It uses the `pieces` that are known, and adds to them.
    Two interpolants with different seeds err independently.
    """

    def __init__(
        self,
        f: Array,
        exact: Callable[[int], Array],
        accuracy: float,
        pieces: list[Piece],
        seed: int,
    ) -> None:
        self._f, self._exact, self._accuracy, self._pieces = f, exact, accuracy, pieces
        self._samples: dict[int, Array] = {}
        self._random = np.random.default_rng(seed)
        covered = np.any([f < 0, *(piece.holds(f, accuracy) for piece in pieces)], axis=0)
        if accuracy:
            self._cover(np.flatnonzero(~covered).tolist())
        if self._samples:
            log.info("%d frequencies need %d samples", len(f), len(self._samples))

    def at(self, places: Array) -> Array:
        known: dict[int, Array] = {}
        for piece in self._pieces:
            if len(inside := places[piece.holds(self._f[places], self._accuracy)]):
                known.update(zip(inside.tolist(), piece(self._f[inside]), strict=True))
        known.update(self._samples)
        return np.array([known[n] if n in known else self._exact(n) for n in places.tolist()])

    def _cover(self, span: list[int]) -> None:
        if len(span) >= FEWEST_FREQUENCIES and not self._fitted(span):
            self._cover(span[: len(span) // 2])
            self._cover(span[len(span) // 2 :])

    def _fitted(self, span: list[int]) -> bool:
        f = self._f
        tests = [span[int(self._random.uniform(*part) * len(span))] for part in TEST_PARTS]
        earlier = [n for n in self._samples if span[0] < n < span[-1]][: MOST_SAMPLES // 2]
        nodes = [span[0], span[-1], *(n for n in earlier if n not in tests)]
        size = len(self._sample(nodes[0]))
        left, right = (self._random.standard_normal((SKETCH, size)) for _ in range(2))
        tested = np.array([(left @ self._sample(n) @ right.T).ravel() for n in tests])

        def column(node: int) -> Array:
            sketch = (left @ self._sample(node) @ right.T).ravel()
            return ((tested - sketch) / (f[tests, None] - f[node])).ravel()

        loewner, confirmed = list(map(column, nodes)), 0
        while len(rest := np.setdiff1d(span, nodes + tests)):
            weights = np.linalg.svd(np.array(loewner).T, full_matrices=False)[2][-1].conj()
            piece = Piece(
                f[nodes], weights, np.array(list(map(self._sample, nodes))), self._accuracy
            )
            worst = int(rest[abs(piece.terms(f[rest]).sum(axis=1)).argmin()])
            miss = abs(piece(f[[worst]]) - self._sample(worst)).max()
            confirmed = confirmed + 1 if miss < self._accuracy else 0
            if confirmed == CONFIRMATIONS:
                self._pieces.append(piece)
                break
            if len(nodes) == MOST_SAMPLES:
                return False
            nodes.append(worst)
            loewner.append(column(worst))
        return True

    def _sample(self, place: int) -> Array:
        if place not in self._samples:
            self._samples[place] = self._exact(place)
        return self._samples[place]
