"""How fast a material's stiffness and mass change with a parameter."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.polarization import Polarization
from pcphot.studies.design.rates.variation import Variation


class MaterialChange:
    """Of the crystal's material at `index`. Its profile, if it has one, is not included."""

    def __init__(
        self, crystal: Crystal, variation: Variation, index: int, polarization: Polarization
    ) -> None:
        self._polarization, self._step = polarization, variation.step
        sides = variation.lower, variation.upper
        # Each side is a material, and the factor on the frequencies at which to take it.
        self._sides = [(side.materials[index], 1.0) for side in sides]
        before, after = ([scalar.fit for scalar in m.scalars] for m, _ in self._sides)
        if any(before) and before != after:
            # Two fits differ by far more than the step does. The data only shift in f, with a.
            a, *nearby = (each.lattice.constant or 1.0 for each in (crystal, *sides))
            self._sides = [(crystal.materials[index], a / other) for other in nearby]
        dispersive = any(material.dispersive for material, _ in self._sides)
        self._constant = None if dispersive else self._difference(np.ones(1))

    def at(self, f: Array) -> Array:
        """The rates of the entries of a, and of −λ b, shaped (frequencies, 5)."""
        rates = self._difference(f) if self._constant is None else self._constant.repeat(len(f), 0)
        rates[:, 4] *= -LAMBDA_PER_F2 * f**2
        return rates

    def _difference(self, f: Array) -> Array:
        kind = self._polarization
        lower, upper = (
            np.column_stack([kind.stiffness(m, scale * f).reshape(-1, 4), kind.mass(m, scale * f)])
            for m, scale in self._sides
        )
        return np.asarray((upper - lower) / self._step, complex)
