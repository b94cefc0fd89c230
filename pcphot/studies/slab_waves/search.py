"""Every t in a segment at which a slab's T(t) is singular.

P is the Hermitian part of T₀ at the segment's middle, and P⁻¹ T(t) is projected onto a subspace.

1. The subspace grows until it holds T⁻¹ of random sources at the segment's corners. A wave that it
   missed would leave a residual as large as its share in those sources.
2. The argument principle counts the projected problem's waves in each strip between the light
   lines, and all are found.
3. The subspace grows by their residuals, until each is accurate.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.solvers.response.roots import RootsLostError, Strip, roots_in
from pcphot.studies.slab_waves.equation import WaveEquation

# The residual that is left of each source.
SOURCE_RESIDUAL = 1e-4
# Random sources. A subspace holds only as many waves of one t, so a cluster gets more.
PROBES = 3
# Of a block of residuals, the directions below this share of the largest wait for a later step.
MINOR = 0.03
MOST_STEPS, MOST_ROUNDS = 80, 30
# Waves within this share of the segment's width are a cluster, whose vectors are found together.
CLUSTER = 3e-5
# The root finder's precision is a share of |t|, so it works on t plus this.
_OFFSET = 16.0
# Light lines closer than this differ by round-off.
_SAME_LINE = 1e-11


class Cluster(NamedTuple):
    """Waves of about one `t`, on the sheet of the real t = `sheet`, as columns of `right`."""

    t: complex
    sheet: float
    right: Array


class Projection:
    """Vᴴ M P⁻¹ T(t) V, on a basis V that is orthonormal in the mass M.

    Args:
        equation: T.
        solve: P⁻¹.
        mass: M.
    """

    def __init__(self, equation: WaveEquation, solve: Operator, mass: Operator) -> None:
        self.equation, self.solve, self.mass = equation, solve, mass
        size, nodes = equation.form.space.size, len(equation.closed.nodes)
        # V, and the adjoints of M V and of the test vectors P⁻¹ M V.
        self.basis = np.empty((size, 0), complex)
        self._duals = self._tests = np.empty((0, size), complex)
        self._images: list[Array] = []
        self._closed = np.empty((nodes, 0, 0), complex)
        self._seen = self._driven = equation.orders.on_nodes(self.basis)

    def lengths(self, vectors: Array) -> Array:
        return np.asarray(abs(np.einsum("nv,nv->v", vectors.conj(), self.mass(vectors))) ** 0.5)

    def outside(self, vectors: Array) -> Array:
        """The columns, less their parts in the subspace."""
        return np.asarray(vectors - self.basis @ (self._duals @ vectors))

    def expand(self, vectors: Array, least: float = MINOR) -> Array:
        """Adds the directions of some columns above a share of the largest, and returns them."""
        for share in (least, MINOR):
            vectors = self.outside(vectors)
            weighted = self.mass(vectors)
            values, axes = np.linalg.eigh(weighted.conj().T @ vectors)
            kept = values > share**2 * values[-1]
            mixing = axes[:, kept] / np.sqrt(values[kept])
            vectors = vectors @ mixing
        weighted, orders = weighted @ mixing, self.equation.orders
        tests, images = self.solve(weighted), self.equation.closed.images(vectors)
        rows, columns = tests.conj().T, self._tests @ images
        self._images.append(images)
        below = np.concatenate([rows @ block for block in self._images], axis=2)
        self._closed = np.concatenate([np.concatenate([self._closed, columns], 2), below], 1)
        self.basis = np.hstack([self.basis, vectors])
        self._duals = np.vstack([self._duals, weighted.conj().T])
        self._tests = np.vstack([self._tests, rows])
        self._seen = np.concatenate([self._seen, orders.on_nodes(vectors)], axis=2)
        self._driven = np.concatenate([self._driven, orders.on_nodes(tests).conj()], axis=2)
        return vectors

    def matrices(self, t: Array, sheet: float) -> Array:
        """The projected matrix at each t."""
        equation, weights = self.equation, self.equation.orders.weights(t)
        seen, driven = (np.tensordot(weights, part, 1) for part in (self._seen, self._driven))
        radiated = driven.swapaxes(1, 2) @ equation.currents(t, sheet, seen)
        return np.asarray(np.tensordot(equation.closed.weights(t), self._closed, 1) + radiated)

    def times(self, t: complex, sheet: float, coordinates: Array) -> Array:
        """T(t) V `coordinates`."""
        equation, at = self.equation, np.array([t])
        parts = np.split(coordinates, np.cumsum([block.shape[2] for block in self._images])[:-1])
        closed = sum(block @ part for block, part in zip(self._images, parts, strict=True))
        seen = np.tensordot(equation.orders.weights(at), self._seen, 1) @ coordinates
        currents = equation.currents(at, sheet, seen)[0]
        radiated = equation.orders.sources(at.repeat(coordinates.shape[1]), currents)
        return np.asarray(np.tensordot(equation.closed.weights(at)[0], closed, 1) + radiated)

    def respond(self, t: complex, sheet: float, sources: Array) -> Array:
        """The coordinates of x with P⁻¹ T(t) x = `sources`."""
        return np.linalg.solve(self.matrices(np.array([t]), sheet)[0], self._duals @ sources)


def waves_in(projection: Projection, stiffness: Operator, residual: float) -> list[Cluster]:
    """All waves of the equation's segment, with |P⁻¹ T x| ≤ `residual` |x|.

    Raises:
        RootsLostError: If they may be incomplete.
    """
    equation, solve, generator = projection.equation, projection.solve, np.random.default_rng(0)
    segment, space, strips = equation.segment, equation.form.space, _strips(equation)

    def add_probes(count: int, more: Array) -> None:
        noise = space.admissible(generator.standard_normal((space.size, 2 * count)).view(complex))
        # The curl takes out the gradients, which would drown the waves.
        sources = solve(np.hstack([stiffness(solve(projection.mass(noise))), more]))
        _cover(projection, strips, projection.expand(sources / projection.lengths(sources), 1e-6))

    add_probes(probes := PROBES, _grazing(equation))
    for _ in range(MOST_ROUNDS):
        clusters, residuals = [], []
        for strip, sheet in strips:
            for t, count in _roots(
                projection, strip, sheet, CLUSTER * (segment.high - segment.low)
            ):
                axes = np.linalg.svd(projection.matrices(np.array([t]), sheet)[0])[2]
                null = axes[-count:].conj().T
                clusters.append(Cluster(t, sheet, projection.basis @ null))
                residuals.append(projection.times(t, sheet, null))
        if not clusters:
            return []
        if (more := max(one.right.shape[1] for one in clusters) + 1 - probes) > 0:
            probes += more
            add_probes(more, np.empty((space.size, 0)))
            continue
        # What lies within the subspace comes of a cluster's spread in t.
        outside = projection.outside(solve(np.hstack(residuals)))
        lengths = projection.lengths(outside)
        if lengths.max() <= residual:
            return clusters
        projection.expand((outside / lengths)[:, lengths > residual / 2])
    raise RootsLostError("the waves did not settle")


def left_vectors(projection: Projection, cluster: Cluster, residual: float) -> Array:
    """The solutions of Tᴴ y = 0, by one step of inverse iteration from the right vectors."""
    equation = replace(projection.equation, is_adjoint=True)
    adjoint = Projection(equation, projection.solve, projection.mass)
    sources, t = adjoint.solve(adjoint.mass(cluster.right)), cluster.t.conjugate()
    sources /= adjoint.lengths(sources)
    adjoint.expand(np.hstack([cluster.right, sources]), 1e-6)
    for _ in range(MOST_STEPS):
        coordinates, triangle = np.linalg.qr(adjoint.respond(t, cluster.sheet, sources))
        images = adjoint.solve(adjoint.times(t, cluster.sheet, coordinates))
        errors: Array = sources @ np.linalg.inv(triangle) - images
        if adjoint.lengths(errors).max() <= residual:
            return np.asarray(adjoint.basis @ coordinates)
        adjoint.expand(errors)
    raise RootsLostError("the search for a wave's adjoint did not converge")


def _cover(projection: Projection, strips: list[tuple[Strip, float]], sources: Array) -> None:
    segment = projection.equation.segment
    corners = [
        (complex(x, side * segment.height), sheet)
        for x, sheet in ((segment.low, strips[0][1]), (segment.high, strips[-1][1]))
        for side in (1, -1)
    ]
    for _ in range(MOST_STEPS):
        images = [projection.times(*at, projection.respond(*at, sources)) for at in corners]
        residuals = np.tile(sources, len(corners)) - projection.solve(np.hstack(images))
        lengths = projection.lengths(residuals)
        if lengths.max() <= SOURCE_RESIDUAL:
            return
        projection.expand((residuals / lengths)[:, lengths > SOURCE_RESIDUAL], 10 * MINOR)
    raise RootsLostError("the search did not converge")


def _light_lines(equation: WaveEquation) -> tuple[Array, Array]:
    """The branch points, and which of them may cut the segment."""
    segment, points = equation.segment, equation.orders.branch_points(equation.f)
    is_inside = (points.real > segment.low) & (points.real < segment.high)
    return points, is_inside & (abs(points.imag) < 2 * segment.height)


def _grazing(equation: WaveEquation) -> Array:
    """The sources of the orders that graze the slab here. They drive any weakly guided wave."""
    points, is_near = _light_lines(equation)
    root, channel = np.nonzero(is_near)
    return equation.orders.sources(points[root, channel], np.eye(points.shape[1])[:, channel])


def _strips(equation: WaveEquation) -> list[tuple[Strip, float]]:
    """The strips between the light lines, each with a real t inside it."""
    segment, (points, is_near) = equation.segment, _light_lines(equation)
    ends = [complex(segment.low), *np.sort_complex(points[is_near]).tolist(), complex(segment.high)]
    return [
        (Strip(a + _OFFSET, b + _OFFSET, -segment.height, segment.height), (a.real + b.real) / 2)
        for a, b in pairwise(ends)
        if b.real - a.real > _SAME_LINE
    ]


def _roots(
    projection: Projection, strip: Strip, sheet: float, spread: float
) -> list[tuple[complex, int]]:
    """The clusters of roots in a strip, each with its size."""
    equation = projection.equation

    def logarithm(shifted: Array) -> Array:
        t = shifted - _OFFSET
        signs, sizes = np.linalg.slogdet(projection.matrices(t, sheet))
        # Each order's p wave has a pole at κ = 0, which the factor κ takes away.
        rates = equation.orders.decay_rates(equation.f, t, sheet)[:, 1::2]
        return np.asarray(sizes + 1j * np.angle(signs) + np.log(rates).sum(axis=1))

    t, clusters = roots_in(logarithm, strip) - _OFFSET, []
    while len(t):
        same = abs(t - t[0]) <= spread
        clusters.append((complex(t[same].mean()), int(same.sum())))
        t = t[~same]
    return clusters
