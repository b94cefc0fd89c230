"""Rational functions of the frequency: to fill in a long sweep, and to find its resonances.

A row's scattering matrix is analytic in f but for the poles of its resonances. So a few samples
give it everywhere, by the barycentric formula

    S(f) = Σ wⱼ Sⱼ / (f − fⱼ)  /  Σ wⱼ / (f − fⱼ),

with the unit vector w that makes Σ wⱼ Sⱼ smallest. Each next sample goes where the denominator is
smallest. This is Pradovera's minimal rational interpolation, SIAM J. Numer. Anal. 58, 2265 (2020).
"""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np

from pcphot.arrays import Array

logger = logging.getLogger(__name__)

# A sweep that needs more samples than this is halved, since the weights lose their accuracy.
MOST_SAMPLES = 64
# With fewer frequencies than this, solving at all of them costs no more.
FEWEST_FREQUENCIES = 16
# This many new samples in a row must have been predicted correctly.
CONFIRMATIONS = 2
# The weights are fitted to the matrices' products with a few random vectors.
SKETCH_ENTRIES = 4 * MOST_SAMPLES


class Interpolant:
    """The matrices `exact(n)` at the ascending frequencies `f[n]`, to about `accuracy`.

    Where interpolation does not get there, as across the kinks of measured data, every frequency
    is solved. A pole of residue c changes all samples by about c, so none that matters goes unseen.
    """

    def __init__(self, f: Array, exact: Callable[[int], Array], accuracy: float) -> None:
        self._f, self._exact, self._accuracy = f, exact, accuracy
        self._samples: dict[int, Array] = {}
        self._pieces: list[tuple[range, Array, Array]] = []
        self._cover(range(len(f)))
        logger.info("%d frequencies need %d samples", len(f), len(self._samples))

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
        first = [n for n in self._samples if n in span][: MOST_SAMPLES // 2]
        nodes = list(dict.fromkeys([span[0], span[-1], span[len(span) // 2], *first]))
        size = len(self._sample(nodes[0]))
        probes = np.random.default_rng(0).standard_normal((size, -(-SKETCH_ENTRIES // size)))
        sketches, confirmed = [(self._sample(n) @ probes).ravel() for n in nodes], 0
        while len(nodes) < len(span):
            weights = np.linalg.svd(np.array(sketches).T, full_matrices=False)[2][-1].conj()
            if confirmed == CONFIRMATIONS:
                self._pieces.append((span, np.array(nodes), weights))
                break
            if len(nodes) == MOST_SAMPLES:
                return False
            rest = np.setdiff1d(span, nodes)
            worst = rest[[abs(self._terms(rest, nodes, weights).sum(axis=1)).argmin()]]
            predicted, sample = self._value(worst, nodes, weights), self._sample(int(worst[0]))
            confirmed = confirmed + 1 if abs(predicted - sample).max() < self._accuracy else 0
            nodes.append(int(worst[0]))
            sketches.append((sample @ probes).ravel())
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
