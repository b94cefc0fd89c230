"""Rational interpolation in the frequency: the shortcut that fills in a long sweep.

A response S is analytic in f but for the poles of its resonances, as long as the materials are.
So a few samples give it everywhere, by the barycentric formula

    S(f) = Σ wⱼ Sⱼ / (f − fⱼ)  /  Σ wⱼ / (f − fⱼ),

with the weights that fit a few more samples best, as in the AAA algorithm of Nakatsukasa, Sète and
Trefethen. Each next sample goes where the denominator is smallest, which is where the error peaks.
A pole of residue c changes all samples by about c, so none that matters goes unseen.

A measured material is not analytic: a line between two samples leaves no trace in them. But the
materials are known at every frequency. So the formula answers for a frequency only if it also
reproduces them there.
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
# The weights are first fitted at one random sample in each of these parts of the range.
TEST_PARTS = ((0.07, 0.2), (0.35, 0.65), (0.8, 0.93))
# They are fitted to this many random combinations of a matrix's rows, and of its columns,
SKETCH = 7
# and to the materials at up to this many frequencies.
MATERIAL_TESTS = 40


class Barycentric(NamedTuple):
    """The formula, which holds to `accuracy` between its first two `nodes`."""

    nodes: Array
    weights: Array
    samples: Array
    materials: Array
    accuracy: float

    def terms(self, f: Array) -> Array:
        distances = f[:, None] - self.nodes
        return self.weights / np.where(distances == 0, 1e-100, distances)

    def __call__(self, f: Array, of: Array | None = None) -> Array:
        """The samples at `f`, or what else is known `of` the nodes."""
        terms = self.terms(f)
        shares = terms / terms.sum(axis=1, keepdims=True)
        return np.tensordot(shares, self.samples if of is None else of, 1)

    def material_error(self, f: Array, materials: Array) -> Array:
        """The relative error with which it gives the materials. A zero has no relative error."""
        scale = np.maximum(abs(materials), np.median(abs(self.materials), axis=0) / 10) + 1e-300
        misses = self(f, self.materials - self.materials[0]) - (materials - self.materials[0])
        return (abs(misses) / scale).max(axis=1, initial=0)

    def holds(self, f: Array, materials: Array, accuracy: float) -> Array:
        inside = (self.nodes[0] <= f) & (f <= self.nodes[1]) & (self.accuracy <= accuracy)
        inside[inside] = self.material_error(f[inside], materials[inside]) <= accuracy
        return inside


class Interpolant:
    """The arrays `exact(n)` at the frequencies `f[n]`, from as few of them as will do.

    Where interpolation does not get there, every frequency is solved: across the kinks of measured
    data, at a branch point, or where the arrays change their shape.

    Args:
        f: Ascending frequencies.
        exact: Solves at one place among them, always on the same mesh.
        materials: For each frequency, all the numbers that describe the materials, in any shape.
        accuracy: The absolute error allowed in each entry. With 0, nothing is interpolated.
        pieces: The formulas from earlier calls with the same `exact`. New ones are added to it.
        seed: Two interpolants with different seeds err independently.
    """

    def __init__(
        self,
        f: Array,
        exact: Callable[[int], Array],
        materials: Array,
        accuracy: float,
        pieces: list[Barycentric] | None = None,
        seed: int = 0,
    ) -> None:
        self._f, self._exact, self._accuracy = f, exact, accuracy
        self._materials = materials.reshape(len(f), -1)
        self._pieces = [] if pieces is None else pieces
        self._samples: dict[int, Array] = {}
        self._random = np.random.default_rng(seed)
        if accuracy:
            holding = [piece.holds(f, self._materials, accuracy) for piece in self._pieces]
            self._cover(np.flatnonzero(~np.any([f < 0, *holding], axis=0)))
        if self._samples:
            log.info("%d frequencies need %d samples", len(f), len(self._samples))

    def at(self, places: Array) -> list[Array]:
        """The array at each of these places among the frequencies."""
        known: dict[int, Array] = {}
        f, materials = self._f[places], self._materials[places]
        for piece in self._pieces:
            if len(inside := places[piece.holds(f, materials, self._accuracy)]):
                known.update(zip(inside.tolist(), piece(self._f[inside]), strict=True))
        known.update(self._samples)
        return [known[n] if n in known else self._exact(n) for n in places.tolist()]

    def near(self, place: int, f: float) -> Array | None:
        """The arrays at a place and at a frequency next to it, if one formula gives both."""
        for piece in self._pieces:
            if piece.holds(self._f[[place]], self._materials[[place]], self._accuracy)[0]:
                return piece(np.array([self._f[place], f]))
        return None

    def _cover(self, span: Array) -> None:
        if len(span) >= FEWEST_FREQUENCIES and not self._fitted(span):
            self._cover(span[: len(span) // 2])
            self._cover(span[len(span) // 2 :])

    def _fitted(self, span: Array) -> bool:
        """Whether one formula was found for the whole span, or else all of it was solved."""
        f, materials, (first, last) = self._f, self._materials, span[[0, -1]].tolist()
        tests = [int(span[int(self._random.uniform(*part) * len(span))]) for part in TEST_PARTS]
        earlier = [n for n in self._samples if first < n < last][: MOST_SAMPLES // 2]
        nodes, confirmed = [first, last, *(n for n in earlier if n not in tests)], 0
        while len(rest := np.setdiff1d(span, nodes + tests)):
            if len(nodes) > MOST_SAMPLES or len({self._sample(n).shape for n in nodes + tests}) > 1:
                return False
            if (weights := self._weights(nodes, tests, rest)) is None:
                tests.append(int(rest[abs(rest[:, None] - (nodes + tests)).min(axis=1).argmax()]))
                continue
            samples = np.array([self._sample(n) for n in nodes])
            piece = Barycentric(f[nodes], weights, samples, materials[nodes], self._accuracy)
            nodes.append(worst := int(rest[abs(piece.terms(f[rest]).sum(axis=1)).argmin()]))
            if self._sample(worst).shape != samples.shape[1:]:
                return False
            miss = abs(piece(f[[worst]]) - self._sample(worst)).max(initial=0)
            confirmed = confirmed + 1 if miss < self._accuracy else 0
            if confirmed >= CONFIRMATIONS:
                misses = piece.material_error(f[rest], materials[rest]) * (rest != worst)
                if misses.max() <= self._accuracy:
                    self._pieces.append(piece)
                    break
                nodes.append(int(rest[misses.argmax()]))
        return True

    def _weights(self, nodes: list[int], tests: list[int], rest: Array) -> Array | None:
        """The null vector of the Loewner matrix; None if there are too few tests to fix it."""
        f, shape = self._f, np.atleast_2d(self._sample(nodes[0])).shape
        random = np.random.default_rng(0)
        left, right = (
            random.standard_normal((SKETCH, n)) if n > SKETCH else np.eye(n)
            for n in (int(np.prod(shape[:-1])), shape[-1])
        )
        matrices = (self._sample(n).reshape(left.shape[1], shape[-1]) for n in nodes + tests)
        sketches = np.array([(left @ matrix @ right.T).ravel() for matrix in matrices])
        # Equal entries, as in a symmetric matrix, give one condition between them.
        independent = max(np.linalg.matrix_rank(sketches, self._accuracy / 100), 1)
        if independent * len(tests) < len(nodes) + CONFIRMATIONS:
            return None
        known = rest[:: 1 + len(rest) // MATERIAL_TESTS]
        materials = self._materials[[*nodes, *known]]
        varying = materials[:, (materials != materials[0]).any(axis=0)]
        relative = varying / abs(varying).max(axis=0)
        loewner = [
            ((there[:, None] - here) / (f[places, None] - f[nodes])[..., None]).swapaxes(1, 2)
            for places, there, here in (
                (tests, sketches[len(nodes) :], sketches[: len(nodes)]),
                (known, relative[len(nodes) :], relative[: len(nodes)]),
            )
        ]
        rows = np.vstack([part.reshape(-1, len(nodes)) for part in loewner])
        return np.linalg.svd(np.linalg.qr(rows, mode="r"))[2][-1].conj()

    def _sample(self, place: int) -> Array:
        if place not in self._samples:
            self._samples[place] = self._exact(place)
        return self._samples[place]
