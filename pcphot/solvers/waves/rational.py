"""Rational interpolation in the frequency, which fills in a long sweep.

A row's scattering matrix is analytic in f but for the poles of its resonances. So a few samples
give it everywhere, by the barycentric formula

    S(f) = Σ wⱼ Sⱼ / (f − fⱼ)  /  Σ wⱼ / (f − fⱼ),

with the weights that fit a few more samples best, as in the AAA algorithm of Nakatsukasa, Sète and
Trefethen. Each next sample goes where the denominator is smallest, which is where the error peaks.
"""

from __future__ import annotations

import logging
from collections.abc import Callable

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


class Interpolant:
    """The matrices `exact(n)` at the ascending frequencies `f[n]`, to about `accuracy`.

    Where interpolation does not get there, as across the kinks of measured data, every frequency
    is solved, as it is for an accuracy of 0. A pole of residue c changes all samples by about c, so
    none that matters goes unseen. Two interpolants with different seeds err independently.
    """

    def __init__(self, f: Array, exact: Callable[[int], Array], accuracy: float, seed: int) -> None:
        self._f, self._exact, self._accuracy = f, exact, accuracy
        self._samples: dict[int, Array] = {}
        self._pieces: list[tuple[range, Array, Array]] = []
        self._random = np.random.default_rng(seed)
        if accuracy:
            self._cover(range(len(f)))
        if self._samples:
            log.info("%d frequencies need %d samples", len(f), len(self._samples))

    def at(self, places: Array) -> Array:
        known: dict[int, Array] = {}
        for span, nodes, weights in self._pieces:
            inside = places[(places >= span.start) & (places < span.stop)]
            if len(inside := np.setdiff1d(inside, nodes)):
                known.update(zip(inside.tolist(), self._value(inside, nodes, weights), strict=True))
        known.update(self._samples)
        return np.array([known[n] if n in known else self._exact(n) for n in places.tolist()])

    def _cover(self, span: range) -> None:
        if len(span) >= FEWEST_FREQUENCIES and not self._fitted(span):
            self._cover(span[: len(span) // 2])
            self._cover(span[len(span) // 2 :])

    def _fitted(self, span: range) -> bool:
        tests = [span[int(self._random.uniform(*part) * len(span))] for part in TEST_PARTS]
        earlier = [n for n in self._samples if n in span][: MOST_SAMPLES // 2]
        nodes = [n for n in dict.fromkeys([span[0], span[-1], *earlier]) if n not in tests]
        size = len(self._sample(nodes[0]))
        left, right = (
            self._random.standard_normal((SKETCH, size)),
            self._random.standard_normal((size, SKETCH)),
        )
        tested = np.array([(left @ self._sample(n) @ right).ravel() for n in tests])

        def column(node: int) -> Array:
            sketch = (left @ self._sample(node) @ right).ravel()
            return ((tested - sketch) / (self._f[tests, None] - self._f[node])).ravel()

        loewner, confirmed = list(map(column, nodes)), 0
        while len(rest := np.setdiff1d(span, nodes + tests)):
            weights = np.linalg.svd(np.array(loewner).T, full_matrices=False)[2][-1].conj()
            worst = rest[[abs(self._terms(rest, nodes, weights).sum(axis=1)).argmin()]]
            miss = abs(self._value(worst, nodes, weights) - self._sample(int(worst[0]))).max()
            confirmed = confirmed + 1 if miss < self._accuracy else 0
            if confirmed == CONFIRMATIONS:
                self._pieces.append((span, np.array(nodes), weights))
                break
            if len(nodes) == MOST_SAMPLES:
                return False
            nodes.append(int(worst[0]))
            loewner.append(column(nodes[-1]))
        return True

    def _sample(self, place: int) -> Array:
        if place not in self._samples:
            self._samples[place] = self._exact(place)
        return self._samples[place]

    def _terms(self, places: Array, nodes: Array | list[int], weights: Array) -> Array:
        return weights / (self._f[places, None] - self._f[nodes])

    def _value(self, places: Array, nodes: Array | list[int], weights: Array) -> Array:
        terms = self._terms(places, nodes, weights)
        samples = np.array([self._samples[n] for n in nodes])
        return np.tensordot(terms / terms.sum(axis=1, keepdims=True), samples, 1)
