"""Measured permittivity against vacuum wavelength, and the materials that stand for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.materials.columns import NEGLIGIBLE_LOSS, DataColumn, Fault, in_order, passive
from pcphot.materials.interpolated import Interpolated
from pcphot.materials.models import Material
from pcphot.materials.scalar import Fit
from pcphot.materials.wavelengths import range_text, wavelength_text
from pcphot.values.units import known_constant

_REACH = 1e-4  # How far past an end of the data a rounded wavelength may lie.
_FADED = 0.01  # A k below this changes Re ε by less than 1e-4.
_FORMULA_SAMPLES = 200  # Twice what a fit looks at, so that its error is also seen between them
_LEAST_SAMPLES = 8  # Enough for two terms


@dataclass(frozen=True, eq=False)
class Measured:
    """ε at rising wavelengths, in metres. A `formula`, if there is one, gives ε between them.

    `kind` says in words what the source holds, and `note` why its range is short. Between the
    neighbours of each of the `faults` it has no value. `without_loss` reaches further than the
    table of the loss does, and serves where only Re ε is wanted.
    """

    source: str
    wavelength: Array
    epsilon: Array
    kind: str = "a table"
    formula: Callable[[Array], Array] | None = None
    faults: tuple[Fault, ...] = ()
    note: str = ""
    without_loss: Measured | None = None

    def __post_init__(self) -> None:
        column = passive(in_order(self.wavelength, np.asarray(self.epsilon, complex), self.faults))
        object.__setattr__(self, "wavelength", column.wavelength)
        object.__setattr__(self, "epsilon", column.values)
        object.__setattr__(self, "faults", tuple(sorted(set(column.faults))))

    def permittivity(self, wavelength: ArrayLike) -> Array:
        """ε inside the data's range. Between the rows of a table, n and k are linear."""
        wavelength = np.asarray(wavelength, float)
        if self.formula is not None:
            return np.asarray(self.formula(wavelength), complex)
        return np.asarray(np.interp(wavelength, self.wavelength, np.sqrt(self.epsilon)) ** 2)

    def constant_at(self, name: str, wavelength: float) -> Material:
        """The material that has this ε at all frequencies. Negligible loss is left out."""
        self.require(wavelength, wavelength)
        epsilon = complex(self.permittivity(wavelength))
        lossless = epsilon.imag <= NEGLIGIBLE_LOSS * abs(epsilon)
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
        self.require(shortest, longest, constant)
        from pcphot.materials.fitting.pole_fit import (
            FitSamples,
            fit_poles,
        )  # Only a fit needs SciPy.

        samples = FitSamples(*self.samples(window, constant))
        material = fit_poles(samples, decay)
        fit = Fit(self.source, *window, samples.error(material), Interpolated(self, constant))
        return replace(material, name=name, fit=fit)

    def interpolated(self, name: str, constant: float | None) -> Material:
        """The data themselves, for work at real frequencies; a is `constant`."""
        return Material(name, 0.0, [Interpolated(self, known_constant(constant))])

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

    def require(self, shortest: float, longest: float, constant: float | None = None) -> None:
        """Refuse wavelengths that the good rows do not cover. With a `constant`, also name f."""

        def text(ends: Sequence[float]) -> str:
            ends = ends[:1] if ends[0] == ends[1] else ends
            f = " to ".join(f"{(constant or 0) / end:.5g}" for end in ends[::-1])
            return " to ".join(map(wavelength_text, ends)) + (f" (f = {f})" if constant else "")

        first, last = self.wavelength[[0, -1]].tolist()
        low, high = shortest * (1 + _REACH), longest * (1 - _REACH)
        touched = [
            f for f, (a, b) in zip(self.faults, self._gaps, strict=True) if a < high and low < b
        ]
        if low < first or high > last:
            causes = [fault.reason for fault in touched if not first < fault.wavelength < last][:1]
            causes += [self.note] if self.note else []
            causes += ["real_part = true needs no loss"] if self.without_loss else []
            asked = "not" if shortest == longest else "but the window is"
            problem = f"the data cover {text([first, last])}, {asked} {text([shortest, longest])}"
            raise InputError("; ".join([problem, *causes]))
        if touched:
            gap = range_text(*self._gaps[self.faults.index(touched[0])])
            raise InputError(f"{touched[0].reason}. The data cannot be used from {gap}")

    @cached_property
    def _gaps(self) -> list[Point]:
        """For each fault, the wavelengths of the good rows on its two sides."""
        rows = np.concatenate([[0], self.wavelength, [np.inf]])
        places = [fault.wavelength for fault in self.faults]
        before, after = np.searchsorted(rows, places) - 1, np.searchsorted(rows, places, "right")
        return list(zip(rows[before].tolist(), rows[after].tolist(), strict=True))

    @property
    def longest_stretch(self) -> Point:
        """The range without a fault that has the most rows."""
        stretch = np.searchsorted([fault.wavelength for fault in self.faults], self.wavelength)
        rows = self.wavelength[stretch == np.bincount(stretch).argmax()]
        return float(rows[0]), float(rows[-1])


def from_columns(
    source: str,
    kind: str,
    columns: Mapping[str, DataColumn],
    index_squared: Callable[[Array], Array] | None = None,
) -> Measured:
    """From columns named "n" and "k", or "Re ε" and "Im ε". The loss is optional.

    The result has the wavelengths of both, in the range that they share. `index_squared` is
    a formula for n², and then stands for the values of n.
    """
    names = [name for name in ("n", "k", "Re ε", "Im ε") if name in columns]
    tables = [in_order(*columns[name]) for name in names]
    if "n" in names:
        advice = "n is negative at {}; if the values are ε, head them eps1 and eps2"
        tables[0] = tables[0].without(tables[0].values < 0, advice.format)
    ends = np.array([table.wavelength[[0, -1]] for table in tables])
    spans = [f"{name} from {range_text(*span)}" for name, span in zip(names, ends, strict=True)]
    note = "" if (ends == ends[0]).all() else f"the file gives {', but '.join(spans)}"
    if ends[:, 0].max() > ends[:, 1].min():
        raise InputError(f"the real and the imaginary part have no wavelengths in common: {note}")

    def between(shortest: float, longest: float) -> Measured:
        epsilon = partial(_epsilon, tables, "n" in names, index_squared)
        wavelength = np.unique(np.concatenate([table.wavelength for table in tables]))
        wavelength = wavelength[(shortest <= wavelength) & (wavelength <= longest)]
        faults = tuple(fault for table in tables for fault in table.faults)
        formula = index_squared and epsilon
        return Measured(source, wavelength, epsilon(wavelength), kind, formula, faults, note)

    shared = np.array([ends[:, 0].max(), ends[:, 1].min()])
    # Past an end of its table at which k has died away, Re ε needs only n.
    faded = abs(tables[-1].values[[0, -1]]) < _FADED if "k" in names else True
    wider = np.where(faded, ends[0], shared)
    return replace(
        between(*shared), without_loss=between(*wider) if (wider != shared).any() else None
    )


def _epsilon(
    tables: list[DataColumn],
    index: bool,
    index_squared: Callable[[Array], Array] | None,
    wavelength: Array,
) -> Array:
    real = np.interp(wavelength, *tables[0][:2])
    loss = [np.interp(wavelength, *table[:2]) for table in tables[1:]]
    if index_squared is not None:
        real = np.sqrt(index_squared(wavelength) + 0j)
    return np.asarray((real + 1j * sum(loss)) ** (2 if index else 1))
