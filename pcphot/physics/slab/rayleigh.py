"""The half-spaces, by Rayleigh's expansion.

Beyond the mesh, each order q = k + G goes as exp(i q·r − κ|z|), with

    κ² = (μₜ/μz) q² − ω² εₜ μₜ  for s,    κ² = (εₜ/εz) q² − ω² εₜ μₜ  for p.

With u its amplitude of tangential E on the mesh's face, it adds D |u|² to the form, where
D = κ/μₜ for s and −ω² εₜ/κ for p. Only the orders that cross the buffer need that. The others
have died out, and see a magnetic wall.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.structure import Cladding

# A dispersive half-space is searched for cut-offs at this many frequencies.
_SAMPLES = 33
_SECANT_STEPS = 12
# The projections are formed for this many cells at a time, which bounds their memory.
_CELLS_AT_ONCE = 256


class RayleighChannels:
    """Some orders of the half-spaces, each as an s wave and a p wave.

    The tangential field of a channel is its amplitude times `direction` exp(i q·r) / √area.

    Attributes:
        half: Each channel's place in `half_spaces`.
        q: Its wave vector in the plane, in radians per a.
        is_p: Whether E lies in the plane of q and z.
        direction: That of its tangential E: q̂ for p and ẑ × q̂ for s. At q = 0, q̂ is x̂.
    """

    def __init__(
        self, space: SlabSpace, k: Array, half_spaces: Sequence[Cladding], orders: Sequence[Array]
    ) -> None:
        self.space, self.k, self.half_spaces = space, k, half_spaces
        self.half = np.repeat(np.arange(len(orders)), [2 * len(q) for q in orders])
        self.q = np.repeat(np.concatenate([np.empty((0, 2)), *orders]), 2, axis=0)
        self.is_p = np.arange(len(self.q)) % 2 == 1
        turn = np.exp(1j * np.angle(self.q @ np.array([1, 1j]) + 0)) * np.where(self.is_p, 1, 1j)
        self.direction = np.stack([turn.real, turn.imag], axis=1)

    @classmethod
    def within(
        cls,
        space: SlabSpace,
        lattice: Lattice,
        k: Array,
        half_spaces: Sequence[Cladding],
        frequencies: ArrayLike,
        decays: tuple[float, float],
    ) -> RayleighChannels:
        """The orders whose least Re κ × buffer over some real frequencies lies in a range."""
        orders = []
        for half in half_spaces:
            slopes, squares, _, _ = _constants(half, np.asarray(frequencies, float))
            largest = ((decays[1] / half.buffer) ** 2 + squares.real) / slopes.real.min(axis=0)
            q = _orders(lattice, k, float(np.max(largest, initial=0)) ** 0.5)
            kappa = np.sqrt(slopes * (q**2).sum(axis=1)[:, None, None] - squares + 0j)
            decay = kappa.real.min(axis=(1, 2)) * half.buffer
            orders.append(q[(decay >= decays[0]) & (decay < decays[1])])
        return cls(space, k, half_spaces, orders)

    def on(self, space: SlabSpace, step: Array | float = 0.0) -> RayleighChannels:
        """The same orders on other elements, with k moved by a step."""
        orders = [self.q[self.half == n][::2] + step for n in range(len(self.half_spaces))]
        other = RayleighChannels(space, self.k + step, self.half_spaces, orders)
        if not np.any(step):
            other.direction = self.direction
        return other

    def __len__(self) -> int:
        return len(self.q)

    @property
    def side(self) -> Array:
        """−1 for each channel below, and +1 for each above."""
        return np.array([half.side for half in self.half_spaces], int)[self.half]

    def squares(self, f: ArrayLike) -> tuple[Array, Array]:
        """κ², and 1/μₜ for s or −ω² εₜ for p, each shaped (frequencies…, channels)."""
        f = np.asarray(f, complex)
        squares, factors = np.empty((2, *f.shape, len(self)), complex)
        for number, half in enumerate(self.half_spaces):
            slopes, waves, epsilon, mu = (part[..., None] for part in _constants(half, f))
            own, p = self.half == number, self.is_p[self.half == number]
            squares[..., own] = (
                np.where(p, slopes[1], slopes[0]) * (self.q[own] ** 2).sum(1) - waves
            )
            factors[..., own] = np.where(p, -LAMBDA_PER_F2 * f[..., None] ** 2 * epsilon, 1 / mu)
        return squares, factors

    def is_open(self, f: float) -> Array:
        """Which channels carry light away at a real frequency. None does into a metal."""
        squares, factors = self.squares(f)
        return np.asarray((squares.real < 0) & np.repeat(factors[1::2].real < 0, 2))

    def decay_rates(self, f: ArrayLike, is_open: Array) -> Array:
        """κ, continued from the real frequencies at which just these channels are open."""
        return _roots(self.squares(f)[0], is_open)

    def fractions(self, f: ArrayLike, is_open: Array) -> tuple[Array, Array]:
        """The numerator and the denominator of D. Both stay finite at a cut-off."""
        squares, factors = self.squares(f)
        kappa = _roots(squares, is_open)
        return np.where(self.is_p, factors, factors * kappa), np.where(self.is_p, kappa, 1)

    def admittances(self, f: ArrayLike, is_open: Array) -> Array:
        """D."""
        return np.asarray(np.divide(*self.fractions(f, is_open)))

    def cut_offs(self, low: float, high: float) -> Array:
        """Where each channel's κ vanishes, or NaN if it does not near that range of real f.

        Absorption moves a cut-off below the real axis.
        """
        f = np.linspace(0.98 * low, 1.02 * high, _SAMPLES)
        is_open = np.array([self.is_open(one) for one in f[[0, -1]]])
        channel = np.flatnonzero(is_open[0] != is_open[1])
        found = np.full(len(self), np.nan, complex)
        if not len(channel):
            return found
        squares = self.squares(f)[0][:, channel]
        at = np.diff(squares.real < 0, axis=0).argmax(axis=0)
        # The secant method in f², which is exact in one step without dispersion.
        x, y = f[[at, at + 1]] ** 2 + 0j, squares[[at, at + 1], np.arange(len(at))]
        for _ in range(_SECANT_STEPS):
            moving = abs(x[1] - x[0]) > 1e-15 * abs(x[1])
            moving &= y[1] != y[0]
            if not moving.any():
                break
            new = x[1] - moving * y[1] * (x[1] - x[0]) / np.where(moving, y[1] - y[0], 1)
            value = self.squares(np.sqrt(new))[0][np.arange(len(at)), channel]
            x, y = np.array([x[1], new]), np.array([y[1], value])
        found[channel] = np.sqrt(x[1])
        return found

    @cached_property
    def _projections(self) -> Array:
        """The amplitudes of the plane's edge functions, shaped (channels, unknowns)."""
        plane = self.space.plane
        phase = np.linalg.norm(self.q, axis=1).max(initial=0) * plane.longest
        points, weights, inverse, functions = plane.quadrature(
            int(plane.degrees.max() + 3 + phase / 3)
        )
        on_cells = np.empty((len(plane), functions.shape[-1], len(self)), complex)
        for first in range(0, len(plane), _CELLS_AT_ONCE):
            some = slice(first, first + _CELLS_AT_ONCE)
            waves = np.exp(-1j * (points[some] @ self.q[::2].T)) * weights[some, :, None]
            fields = inverse[some] @ self.direction.T * np.repeat(waves, 2, -1)[:, :, None]
            flat = fields.reshape(len(fields), 2 * len(functions), len(self))
            on_cells[some] = functions.reshape(flat.shape[1], -1).T @ flat
        flat = on_cells.reshape(len(plane) * functions.shape[-1], len(self))
        return np.asarray((plane.edges.spread(self.k).T @ flat).T / plane.area**0.5)

    def amplitudes(self, vectors: Array) -> Array:
        """Uᴴ `vectors`: each channel's amplitude in each column."""
        faces = self.space.parts(vectors)[0]
        amplitudes = np.empty((len(self), vectors.shape[1]), complex)
        for number, half in enumerate(self.half_spaces):
            own = self.half == number
            amplitudes[own] = self._projections[own] @ faces[:, -(half.side > 0)]
        return amplitudes

    def sources(self, strengths: Array) -> Array:
        """U `strengths`: a sheet of current on the faces, for each column."""
        vectors = np.zeros((self.space.size, strengths.shape[1]), complex)
        faces = self.space.parts(vectors)[0]
        for number, half in enumerate(self.half_spaces):
            own = self.half == number
            faces[:, -(half.side > 0)] = self._projections[own].conj().T @ strengths[own]
        return self.space.admissible(vectors)


def _roots(squares: Array, is_open: Array) -> Array:
    return np.where(is_open, -1j * np.sqrt(-squares), np.sqrt(squares))


def _constants(half: Cladding, f: Array) -> tuple[Array, Array, Array, Array]:
    """The factors of q² for s and p along a first axis, ω² εₜ μₜ, εₜ and μₜ."""
    if half.material.simple:
        epsilon, one = half.material.permittivity(f), np.ones(f.shape)
        return np.array([one, one]), LAMBDA_PER_F2 * f**2 * epsilon, epsilon, one
    (epsilon, epsilon_z), (mu, mu_z) = ((t.xx(f), t.zz(f)) for t in half.material.tensors)
    slopes = np.array([mu / mu_z, epsilon / epsilon_z])
    return slopes, LAMBDA_PER_F2 * f**2 * epsilon * mu, epsilon, mu


def _orders(lattice: Lattice, k: Array, radius: float) -> Array:
    """All k + G within a radius, the shortest first."""
    steps = lattice.reciprocal[:1] if lattice.is_line else reduced_basis(lattice.reciprocal)
    reach = (radius + np.hypot(*k)) * np.linalg.norm(np.linalg.pinv(steps), axis=0)
    counts = np.meshgrid(*(np.arange(-n, n + 1) for n in reach.astype(int)), indexing="ij")
    q = k + np.stack(counts, axis=-1).reshape(-1, len(steps)) @ steps
    lengths = np.linalg.norm(q, axis=1)
    return np.asarray(q[np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths <= radius)]])
