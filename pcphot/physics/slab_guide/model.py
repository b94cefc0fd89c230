"""Maxwell's equations in an open guide, below its light line: a slab's, between distant walls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.physics.slab.model import SlabModel
from pcphot.physics.slab_guide.padding import Padding
from pcphot.physics.slab_guide.plan import GuidePlan
from pcphot.physics.slab_guide.structure import GuideStructure


def decay_rates(k: float, ratios: Array | float) -> Array:
    """A lower bound on κ for modes at these `ratios` of their f to the light line's."""
    return np.asarray((k or 1.0) * np.sqrt((1 - np.square(ratios)).clip(1e-12)))


def padding_for(structure: GuideStructure, k: float, ratio: float, error: float) -> Padding:
    """One that keeps modes up to that `ratio` of the light line within the relative `error`."""
    slowest = float(decay_rates(k, min(ratio, 1 - structure.margin)))
    return Padding.within(structure.buffer, k or 1.0, slowest, error)


class GuideModel(SlabModel):
    """T at one wave vector along x."""

    plan: GuidePlan

    def padding_errors(self, f: Array) -> Array:
        """The relative error that the padding leaves in each frequency."""
        k = abs(float(self.k[0]))
        rates = decay_rates(k, f.real / self.plan.light_line(k))
        return self.plan.padding.errors(k or 1.0, rates)

    def truncation(self, f: Array, vectors: Array) -> Array:
        """No order is left out, since there are none."""
        return np.zeros(len(f))

    def moved(self, vectors: Array, operations: Sequence[Operation]) -> Array:
        """The operations may be those of `as_cell`, which also mirror one copy onto the next."""
        middle = 1j * self.plan.structure.middle_y
        own = [
            replace(g, shift=g.shift + 1j * float((middle - g(middle)).imag)) for g in operations
        ]
        return super().moved(vectors, own)
