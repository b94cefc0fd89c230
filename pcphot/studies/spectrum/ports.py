"""The channels of a lit slab at one frequency: what comes in through them, and what goes out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.physics.slab.rayleigh import RayleighChannels

# Round-off in κ² leaves κ this uncertain at a cut-off, relative to ω.
LEAST_DECAY_RATE = 1e-9


class RealChannels(RayleighChannels):
    """Those at a real frequency, where an order that is on its cut-off counts as closed."""

    def decay_rates(self, f: ArrayLike, is_open: Array) -> Array:
        rates, least = super().decay_rates(f, is_open), LEAST_DECAY_RATE * 2 * np.pi * np.abs(f)
        return np.where(abs(rates) > least, rates, least)


class Ports(NamedTuple):
    """Each array has the channels along its first axis.

    Attributes:
        channels: Their wave vectors and directions.
        admittance: D.
        incident: a, in a column for each polarization. Each brings unit power.
        outgoing: Takes an amplitude on the mesh's face to one of unit power on the slab's face.
            It is 0 for a channel that is not open.
        rate: κ.
    """

    channels: RayleighChannels
    admittance: Array
    incident: Array
    outgoing: Array
    rate: Array

    @classmethod
    def at(cls, f: float, channels: RealChannels, is_lit: Array, jones: Array) -> Ports:
        """`jones` has the amplitudes that come in through the s and the p channel that `is_lit`."""
        is_open, factors = channels.is_open(f), channels.squares(f)[1]
        rate = channels.decay_rates(f, is_open)
        admittance = factors * np.where(channels.is_p, 1 / rate, rate)
        is_open &= rate.imag < 0
        buffers = np.array([half.buffer for half in channels.half_spaces])[channels.half]
        phase, power = np.exp(rate * buffers * is_open), -admittance.imag * is_open
        # The part of p in the plane points along q for a wave that goes up, and else against it.
        outgoing = phase * np.sqrt(power.clip(0)) * np.where(channels.is_p, channels.side, 1)
        incident = np.zeros((len(channels), jones.shape[1]), complex)
        incident[is_lit] = (phase[is_lit] * [1, -1] / np.sqrt(power[is_lit]))[:, None] * jones
        return cls(channels, admittance, incident, outgoing, rate)

    @property
    def open(self) -> Array:
        return np.flatnonzero(self.outgoing)

    @property
    def sizes(self) -> Array:
        """|D| over its median. Beside its cut-off, a p wave's grows without bound."""
        return np.asarray(abs(self.admittance) / np.median(abs(self.admittance)))

    def currents(self, amplitudes: Array, watched: Array) -> Array:
        """The c with T₀ x = U c and T₀ᴴ y = U c, from the amplitudes of each x and watched y."""
        D, (right, left) = self.admittance[:, None], np.hsplit(amplitudes, [self.incident.shape[1]])
        sources = np.diag(self.outgoing.conj())[:, watched]
        return np.hstack([D * (2 * self.incident - right), sources - D.conj() * left])
