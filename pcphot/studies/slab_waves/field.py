"""The field of a slab's Bloch wave, whose wave vector is complex."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.slab_field import SlabField
from pcphot.arrays import Array, Point
from pcphot.physics.slab.rayleigh import RayleighChannels
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab.values import SlabWave
from pcphot.studies.slab_waves.level import FoundWave


class _ComplexChannels(RayleighChannels):
    """The orders of one wave, with their complex q, and κ on its sheet."""

    def __init__(self, wave: FoundWave, f: float) -> None:
        vars(self).update(vars(wave.orders.at(wave.t)))
        t, lengths = np.array([wave.t]), np.sqrt((self.q**2).sum(axis=1, keepdims=True) + 0j)
        along = np.where(lengths == 0, [1, 0], self.q / np.where(lengths == 0, 1, lengths))
        self.direction = np.where(self.is_p[:, None], along, along[:, ::-1] * [-1, 1])
        cartesian = wave.orders.amplitudes(t, wave.vector[:, None]).reshape(-1, 2).repeat(2, axis=0)
        self._amplitudes = (self.direction * cartesian).sum(axis=1, keepdims=True)
        self._rates = wave.orders.decay_rates(f, t, wave.sheet)[0]

    def amplitudes(self, vectors: Array) -> Array:
        return np.asarray(self._amplitudes)

    def decay_rates(self, f: ArrayLike, is_open: Array) -> Array:
        return np.asarray(self._rates)


class SlabBlochWave(SlabField):
    """One wave at the real `frequency`, with its complex `t`. `k` is in fractions."""

    def __init__(
        self, wave: FoundWave, structure: SlabStructure, f: float, t: complex, k: Point
    ) -> None:
        channels = _ComplexChannels(wave, f)
        values = SlabWave(channels.space, channels.k, wave.vector, f, structure.parity, channels)
        super().__init__(values, structure.crystal, structure.polarization, k)
        self.t, self.frequency, self.lattice = t, f, structure.crystal.lattice

    def __repr__(self) -> str:
        return f"<{self.polarization} Bloch wave at f = {self.frequency:.6g}, t = {self.t:.6g}>"
