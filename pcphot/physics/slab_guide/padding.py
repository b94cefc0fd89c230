"""The layers around a guide, in which a guided mode's field exp(−κ r) dies away.

Below the light line nothing radiates, so real layers and a wall stand for the endless surroundings.
A layer whose impedance for that field is off by the share e moves f by at most e κ²/k², where k is
the wavenumber along the guide. So the far layers, which only a weakly guided mode reaches, need
only a low degree.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.plan import ROUGH

# Each layer is this many times as thick as the last, in which the faster fields have died.
GROWTH = 4.0
# The mesh's error estimate weighs a residual by k² + κ², not by κ². It is trusted above this κ/k.
SLOW_DECAY = 0.4
# In units of a. Both sides together must stay within the longest lattice vector.
THICKEST = 4000.0
# The decay rates that a padding is tried on, for each factor e between the slowest and the fastest.
_SAMPLES = 6
_MOST_DEGREES = 200


@dataclass(frozen=True)
class Padding:
    """Layers of these `degrees`, which grow outward from a buffer of the thickness `buffer`."""

    buffer: float
    degrees: tuple[int, ...]

    @classmethod
    def within(cls, buffer: float, k: float, slowest: float, error: float) -> Padding:
        """The leanest one that moves no f by more than the share `error`, for κ ≥ `slowest`."""
        count = 2 + int(_SAMPLES * abs(np.log(k / slowest)))
        rates, padding = np.geomspace(min(slowest, k), k, count), cls(buffer, (1,))
        while padding._of_wall(k, rates).max() > error / 2:
            if (thicker := replace(padding, degrees=(*padding.degrees, 1))).thickness > THICKEST:
                break
            padding = thicker
        rates = rates[padding._of_wall(k, rates) <= error / 2]
        # Faster fields need only be resolved roughly, since the estimate refines for them.
        allowed = np.where(rates < SLOW_DECAY * k, 0.9 * error, max(ROUGH, error))
        steps = np.eye(len(padding.degrees), dtype=int)

        def excess(one: Padding) -> float:
            return float((one._of_layers(k, rates) / allowed - 1).clip(0).sum())

        for _ in range(_MOST_DEGREES):
            if not excess(padding):
                break
            raised = (cls(buffer, tuple((step + padding.degrees).tolist())) for step in steps)
            padding = min(raised, key=excess)
        return padding

    @property
    def thicknesses(self) -> Array:
        return self.buffer * GROWTH ** np.arange(1, len(self.degrees) + 1)

    @property
    def thickness(self) -> float:
        return self.buffer + float(self.thicknesses.sum())

    def errors(self, k: float, rates: Array) -> Array:
        """The relative error in f that the wall and the layers leave, for each decay rate κ."""
        return np.where(rates < SLOW_DECAY * k, self._of_layers(k, rates), self._of_wall(k, rates))

    def _of_layers(self, k: float, rates: Array) -> Array:
        column = ZElements(np.append(0, np.cumsum(self.thicknesses)), np.array(self.degrees))
        stiffness = column.derivative.T * column.norms @ column.derivative
        matrices = (stiffness + rates[:, None, None] ** 2 * column.mass)[:, :-1, :-1]
        impedances = 1 / np.linalg.inv(matrices)[:, 0, 0]
        weights = (rates / k) ** 2 * np.exp(-2 * rates * self.buffer)
        return np.asarray(abs(impedances / rates - 1) * weights)

    def _of_wall(self, k: float, rates: Array) -> Array:
        returned = np.exp(-2 * rates * self.thickness)
        return np.asarray(2 * returned / (1 - returned) * (rates / k) ** 2)
