"""A slab's equation at one real frequency, along the complex line k = origin + t direction.

    T(t) = T₀(t) + U(t) D(t) U(t̄)ᴴ

The Bloch phases make T₀ a trigonometric polynomial in t, and U is an entire function. So both
follow from their values at a few real t. D is known in closed form, and has the branch points.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from pcphot.arrays import Array
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab.rayleigh import RayleighChannels

# U is interpolated on this many nodes, and on more for each radian by which its phases vary. That
# leaves less than 1e-9.
_FEWEST_NODES, _NODES_PER_RADIAN = 7, 3.5
# Below this q², an order is normal to the slab, and s and p are alike.
_NORMAL = 1e-12


@dataclass(frozen=True, eq=False)
class WaveSegment:
    """The wave vectors `origin` + t `direction` with `low` ≤ Re t ≤ `high` and |Im t| ≤ `height`.

    Both vectors are Cartesian, in radians per a.
    """

    origin: Array
    direction: Array
    low: float
    high: float
    height: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> float:
        return abs(complex(self.high - self.middle, self.height))

    def k(self, t: complex) -> Array:
        return np.asarray(self.origin + t * self.direction)


class BlochForm:
    """A form as Σ wⱼ(t) Aⱼ, where Aⱼ is its operator at the real `nodes`."""

    def __init__(self, form: SlabForm, segment: WaveSegment) -> None:
        turns = form.space.plane.scalars.shift @ segment.direction / (2 * np.pi)
        degree = round(np.ptp(turns, axis=1).max())
        self._powers = np.arange(-degree, degree + 1)
        self.nodes = segment.middle + self._powers / len(self._powers)
        self._operators = [form.at(segment.k(t)) for t in self.nodes]

    def weights(self, t: Array) -> Array:
        """wⱼ, along a last axis."""
        angles = 2 * np.pi * (t[..., None] - self.nodes)
        return np.asarray(np.cos(angles[..., None] * self._powers).mean(axis=-1))

    def images(self, vectors: Array) -> Array:
        """Each Aⱼ times the columns."""
        return np.array([operator(vectors) for operator in self._operators])

    def apply(self, t: Array, vectors: Array) -> Array:
        """The form times each column, at its own t."""
        return np.asarray(np.einsum("vj,jnv->nv", self.weights(t), self.images(vectors)))


class HalfSpaceTerm:
    """The half-spaces' term over a segment. An order's two amplitudes are Ex and Ey.

    Those of s and p would not be analytic where the order is normal to the slab.

    Args:
        channels: At the segment's middle.
        segment: Where the term is needed.
    """

    def __init__(self, channels: RayleighChannels, segment: WaveSegment) -> None:
        self.channels, self._segment = channels, segment
        reach = abs(channels.space.plane.quadrature(2).points @ segment.direction).max()
        count = _FEWEST_NODES + int(_NODES_PER_RADIAN * reach * segment.radius)
        places = chebyshev.chebpts1(count if len(channels) else 1)
        self._to_nodes = np.linalg.inv(chebyshev.chebvander(places, len(places) - 1))
        self._nodes = [self.at(segment.middle + segment.radius * x) for x in places]
        for node in self._nodes:
            node.direction = np.tile(np.eye(2), (len(channels) // 2, 1))
        self._sheets: dict[tuple[float, float], tuple[Array, Array, Array]] = {}

    def at(self, t: complex) -> RayleighChannels:
        """The same orders at another t."""
        step = (t - self._segment.middle) * self._segment.direction
        return self.channels.on(self.channels.space, step)

    def weights(self, t: Array) -> Array:
        """Those of the nodes, along a last axis."""
        x = (t - self._segment.middle) / self._segment.radius
        return np.asarray(chebyshev.chebvander(x, len(self._nodes) - 1) @ self._to_nodes)

    def on_nodes(self, vectors: Array) -> Array:
        """The columns' amplitudes, shaped (nodes, channels, columns)."""
        vectors = np.ascontiguousarray(vectors)
        return np.array([node.amplitudes(vectors) for node in self._nodes])

    def amplitudes(self, t: Array, vectors: Array) -> Array:
        """Those of each column at its own t, shaped (channels, columns)."""
        return np.asarray(np.einsum("vi,icv->cv", self.weights(t), self.on_nodes(vectors)))

    def sources(self, t: Array, strengths: Array) -> Array:
        """U `strengths`, for each column at its own t."""
        pairs = zip(self._nodes, self.weights(t).T, strict=True)
        return np.asarray(sum(node.sources(strengths * weight) for node, weight in pairs))

    def branch_points(self, f: float) -> Array:
        """The two t at which each channel's κ² vanishes, shaped (2, channels)."""
        middle = self._segment.middle
        before, here, after = (self.at(middle + step).squares(f)[0] for step in (-1, 0, 1))
        curvature, slope = (before + after) / 2 - here, (after - before) / 2
        root = np.sqrt(slope**2 - 4 * curvature * here)
        return np.asarray(middle + (np.array([root, -root]) - slope) / (2 * curvature))

    def decay_rates(self, f: float, t: Array, sheet: float) -> Array:
        """κ, shaped (t, channels), as continued from the real t = `sheet`."""
        if (f, sheet) not in self._sheets:
            there = self.at(sheet)
            rates = there.decay_rates(f, there.is_open(f))
            self._sheets[f, sheet] = self.branch_points(f), rates, there.squares(f)[1]
        points, rates, _ = self._sheets[f, sheet]
        return np.asarray(rates * np.sqrt((t[:, None, None] - points) / (sheet - points)).prod(1))

    def admittances(self, f: float, t: Array, sheet: float) -> Array:
        """D, shaped (t, orders, 2, 2). Each matrix is symmetric."""
        rates, factors = self.decay_rates(f, t, sheet), self._sheets[f, sheet][2]
        s, p = factors[::2] * rates[:, ::2], factors[1::2] / rates[:, 1::2]
        steps = (t - self._segment.middle)[:, None, None] * self._segment.direction
        q = self.channels.q[::2] + steps
        squares = (q**2).sum(axis=-1)
        along = (p - s) / np.where(abs(squares) < _NORMAL, np.inf, squares)
        outer = q[..., :, None] * q[..., None, :]
        return np.asarray(s[..., None, None] * np.eye(2) + along[..., None, None] * outer)


@dataclass(frozen=True, eq=False)
class WaveEquation:
    """T(t), or with `is_adjoint` T(t̄)ᴴ, whose solutions are the left vectors."""

    f: float
    form: SlabForm
    orders: HalfSpaceTerm
    segment: WaveSegment
    is_adjoint: bool = False

    @cached_property
    def closed(self) -> BlochForm:
        return BlochForm(self.form.adjoint if self.is_adjoint else self.form, self.segment)

    def currents(self, t: Array, sheet: float, amplitudes: Array, f: float | None = None) -> Array:
        """D times amplitudes that are shaped (t, channels, columns)."""
        D = self.orders.admittances(f or self.f, t.conj() if self.is_adjoint else t, sheet)
        pairs = amplitudes.reshape(len(t), D.shape[1], 2, amplitudes.shape[-1])
        return np.asarray((D.conj() if self.is_adjoint else D) @ pairs).reshape(amplitudes.shape)

    def radiated(self, t: Array, sheet: float, vectors: Array, f: float | None = None) -> Array:
        """The half-spaces' term times each column, at its own t."""
        amplitudes = self.orders.amplitudes(t, vectors).T[..., None]
        return self.orders.sources(t, self.currents(t, sheet, amplitudes, f)[..., 0].T)

    def apply(self, t: Array, sheet: float, vectors: Array) -> Array:
        """T times each column, at its own t."""
        return np.asarray(self.closed.apply(t, vectors) + self.radiated(t, sheet, vectors))
