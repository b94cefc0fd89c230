"""Measured permittivity against vacuum wavelength, and the materials that stand for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.materials.interpolated import Interpolated
from pcphot.materials.models import Material
from pcphot.materials.scalar import Fit
from pcphot.values import limits
from pcphot.values.units import known_constant

_REACH = 1e-4  # How far past an end of the data a rounded wavelength may lie.
_NEGLIGIBLE_LOSS = 1e-6  # Im ε / |ε| below which a constant counts as lossless.
_GAIN_AS_NOISE = 0.02
_FORMULA_SAMPLES = 200
_LEAST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Measured:
    """ε at rising wavelengths, in metres. A `formula`, if there is one, gives ε between them.

    `kind` says in words what the source holds.
    """

    source: str
    wavelength: Array
    epsilon: Array
    kind: str = "a table"
    formula: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        wavelength, epsilon = in_order(self.wavelength, np.asarray(self.epsilon, complex))
        gain = -epsilon.imag / np.maximum(abs(epsilon), 1)
        if gain.max() > _GAIN_AS_NOISE or (gain.min() >= 0 and gain.max() > _NEGLIGIBLE_LOSS):
            raise InputError(
                f"the loss is negative at {wavelength_text(wavelength[gain.argmax()])}; "
                "an absorbing material has k > 0 and Im ε > 0, so change the sign"
            )
        object.__setattr__(self, "wavelength", wavelength)
        object.__setattr__(self, "epsilon", epsilon.real + 1j * abs(epsilon.imag) * (gain < 0))

    def permittivity(self, wavelength: ArrayLike) -> Array:
        """ε inside the data's range. Between the rows of a table, n and k are linear."""
        wavelength = np.asarray(wavelength, float)
        if self.formula is not None:
            return np.asarray(self.formula(wavelength), complex)
        return np.asarray(np.interp(wavelength, self.wavelength, np.sqrt(self.epsilon)) ** 2)

    def constant_at(self, name: str, wavelength: float) -> Material:
        """The material that has this ε at all frequencies. Negligible loss is left out."""
        if not self.covers(wavelength):
            raise InputError(f"the data cover {self.range_text}, not {wavelength_text(wavelength)}")
        epsilon = complex(self.permittivity(wavelength))
        lossless = epsilon.imag <= _NEGLIGIBLE_LOSS * abs(epsilon)
        return Material(name, epsilon.real if lossless else epsilon)

    def fitted(
        self, name: str, window: Point | None, decay: float | None, constant: float | None
    ) -> Material:
        """A passive pole model for `window`, down to −Im f = `decay`; a is `constant`."""
        if window is None or decay is None:
            raise InputError('measured data need bands.window, or at = "1550 nm" for a constant ε')
        low, high = window
        constant = known_constant(constant)
        shortest, longest = constant / high, constant / low if low else np.inf
        if not (self.covers(shortest) and self.covers(longest)):
            last, first = constant / self.wavelength[[0, -1]]
            raise InputError(
                f"the data cover {self.range_text} (f = {first:.5g} to {last:.5g}), but the window "
                f"is {range_text(shortest, longest)} (f = {low:.5g} to {high:.5g})"
            )
        from pcphot.materials.fitting.pole_fit import Samples, fit_poles  # Only a fit needs SciPy.

        samples = Samples(*self.samples(window, constant))
        material = fit_poles(samples, decay)
        fit = Fit(self.source, *window, samples.error(material), Interpolated(self, constant))
        return replace(material, name=name, fit=fit)

    def interpolated(self, name: str, constant: float | None) -> Material:
        """The data themselves, for work at real frequencies; a is `constant`."""
        return Material(name, 0.0, [Interpolated(self, known_constant(constant))])

    def why_not(self, shortest: float, longest: float) -> str:
        return ""

    def samples(self, window: Point, constant: float) -> tuple[Array, Array, slice]:
        """Rising f, the ε there, and the part of them that spans `window`.

        Neighbouring rows of a table come along if the window holds few.
        """
        if self.formula is not None:
            f = np.geomspace(*window, _FORMULA_SAMPLES)
            return f, self.permittivity(constant / f), slice(None)
        f, epsilon = constant / self.wavelength[::-1], self.epsilon[::-1]
        start = max(int(np.searchsorted(f, window[0] * (1 + _REACH))) - 1, 0)
        stop = min(int(np.searchsorted(f, window[1] * (1 - _REACH))) + 1, len(f))
        stop = max(stop, start + 1)
        extra = max(_LEAST_SAMPLES - (stop - start) + 1, 0) // 2
        first = max(start - extra, 0)
        rows = slice(first, stop + extra)
        return f[rows], epsilon[rows], slice(start - first, stop - first)

    @property
    def range_text(self) -> str:
        return range_text(self.wavelength[0], self.wavelength[-1])

    def covers(self, wavelength: float) -> bool:
        shortest, longest = self.wavelength[[0, -1]]
        return bool(shortest * (1 - _REACH) <= wavelength <= longest * (1 + _REACH))


def from_columns(
    source: str,
    kind: str,
    columns: Mapping[str, Sequence[Array]],
    index_squared: Callable[[Array], Array] | None = None,
) -> Measured:
    """From (wavelengths, values) of "n" and "k", or of "Re ε" and "Im ε". The loss is optional.

    The result has the wavelengths of both, in the range that they share. `index_squared` is
    a formula for n², and then stands for the values of n.
    """
    index = "n" in columns
    tables = [in_order(*columns[name]) for name in ("n", "k", "Re ε", "Im ε") if name in columns]
    shortest, longest = max(t[0][0] for t in tables), min(t[0][-1] for t in tables)
    if shortest > longest:
        raise InputError("the real and the imaginary part have no wavelengths in common")
    if index and tables[0][1].min() < 0:
        place = wavelength_text(tables[0][0][tables[0][1].argmin()])
        raise InputError(f"n is negative at {place}; if the values are ε, head them eps1 and eps2")

    epsilon = partial(_epsilon, tables, index, index_squared)
    wavelength = np.unique(np.concatenate([table[0] for table in tables]))
    wavelength = wavelength[(shortest <= wavelength) & (wavelength <= longest)]
    return Measured(source, wavelength, epsilon(wavelength), kind, index_squared and epsilon)


def _epsilon(
    tables: list[tuple[Array, Array]],
    index: bool,
    index_squared: Callable[[Array], Array] | None,
    wavelength: Array,
) -> Array:
    real, *loss = (np.interp(wavelength, *table) for table in tables)
    if index_squared is not None:
        real = np.sqrt(index_squared(wavelength) + 0j)
    return np.asarray((real + 1j * sum(loss)) ** (2 if index else 1))


def in_order(wavelength: ArrayLike, values: Array) -> tuple[Array, Array]:
    """A table by rising wavelength. Rows that repeat a wavelength, and agree, are averaged."""
    wavelength = np.asarray(wavelength, float)
    if wavelength.ndim != 1 or wavelength.shape != values.shape or not len(values):
        raise InputError("needs one value for each wavelength, and at least one of them")
    limits.at_most(len(values), limits.TABLE_ROWS, "rows")
    if not ((wavelength > 1e-15) & (wavelength < 1e6)).all():
        raise InputError("the wavelengths must lie between 1 fm and 1000 km; check their unit")
    if not (sane := abs(values) <= limits.LARGEST_MATERIAL_NUMBER).all():
        raise InputError(f"has no finite value at {wavelength_text(wavelength[sane.argmin()])}")
    distinct, group, counts = np.unique(wavelength, return_inverse=True, return_counts=True)
    means = np.zeros(len(distinct), values.dtype)
    np.add.at(means, group, values / counts[group])
    if (clash := abs(values - means[group]) > 0.05 * np.maximum(abs(values), 1)).any():
        raise InputError(f"has different values for {wavelength_text(wavelength[clash.argmax()])}")
    return distinct, means


def wavelength_unit(metres: float) -> tuple[float, str]:
    """The size and the name of the unit that suits a wavelength."""
    return (1e-9, "nm") if metres < 3e-6 else (1e-6, "um") if metres < 1e-3 else (1e-3, "mm")


def wavelength_text(metres: float) -> str:
    """A wavelength in the unit that suits it.

    >>> wavelength_text(1.55e-6), wavelength_text(10.6e-6)
    ('1550 nm', '10.6 um')
    """
    if not np.isfinite(metres):
        return "infinity"
    size, unit = wavelength_unit(metres)
    return f"{metres / size:.5g} {unit}"


def range_text(shortest: float, longest: float) -> str:
    return f"{wavelength_text(shortest)} to {wavelength_text(longest)}"
