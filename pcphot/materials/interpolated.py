"""Measured ε as a term of a material: interpolated at real frequencies, with no fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.rational import Rational
from pcphot.materials.terms import Term

if TYPE_CHECKING:
    from pcphot.materials.measured import Measured

# The relative step of a central difference, at which its error and round-off are both 1e-10.
_STEP = 1e-6


@dataclass(frozen=True)
class Interpolated(Term):
    """The ε of `data` at the wavelength `constant` / f. It has no value off the real axis."""

    data: Measured
    constant: float

    def value(self, f: Array) -> Array:
        return self.data.permittivity(self._wavelength(f))

    def slope(self, f: Array) -> Array:
        wavelength, ends = self._wavelength(f), self.data.wavelength[[0, -1]]
        shorter, longer = ((wavelength * (1 + step)).clip(*ends) for step in (-_STEP, _STEP))
        rise = self.data.permittivity(shorter) - self.data.permittivity(longer)
        run = self.constant / shorter - self.constant / longer
        return np.asarray(rise / np.where(run > 0, run, np.inf))

    def _wavelength(self, f: Array) -> Array:
        if np.any(np.imag(f)):
            raise InputError(f"{self.data.source} gives ε at real frequencies only")
        with np.errstate(divide="ignore"):
            wavelength = np.asarray(self.constant / np.real(f))
        # Without a bad row the two extremes speak for all.
        extremes = wavelength.size and not self.data.faults
        for one in (wavelength.min(), wavelength.max()) if extremes else wavelength.flat:
            try:
                self.data.require(float(one), float(one), self.constant)
            except InputError as error:
                raise InputError(f"{self.data.source}: {error}") from None
        return wavelength

    def times_f_squared(self) -> Rational:
        raise InputError(f"modes need a fit to {self.data.source}, and so a window")

    def scaled(self, unit: float) -> Interpolated:
        return replace(self, constant=self.constant * unit)

    @property
    def vanishes(self) -> bool:
        return False

    @property
    def lossless(self) -> bool:
        return not self.data.epsilon.imag.any()

    @property
    def has_pole_at_zero(self) -> bool:
        return False

    def description(self) -> dict[str, Any]:
        """The file's name, and a hash that stands for its data."""
        import hashlib

        table = np.array([self.data.wavelength, self.data.epsilon], "<c16")
        return {"data": self.data.source, "sha256": hashlib.sha256(table.tobytes()).hexdigest()}
