"""A column of measured values, put in order and without its bad rows.

A few bad rows spoil only the range between their neighbours. More of them spoil the file.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.wavelengths import wavelength_text
from pcphot.values import limits

# With more than this share of bad rows, the file is more likely misread than damaged.
_FEW = 0.2
# Rows that repeat a wavelength agree if they are within this share of their mean.
_AGREEMENT = 0.05
NEGLIGIBLE_LOSS = 1e-6  # Im ε / |ε| below which there counts as none
_GAIN_AS_NOISE = 0.02  # A negative Im ε / |ε| up to this is an instrument's noise round zero.


class Fault(NamedTuple):
    """A bad row: its wavelength in metres, and what is wrong with it."""

    wavelength: float
    reason: str


class DataColumn(NamedTuple):
    """The good rows, and the `faults` of those that were left out."""

    wavelength: Array
    values: Array
    faults: tuple[Fault, ...] = ()

    def without(self, bad: Array, reason: Callable[[str], str]) -> DataColumn:
        """The other rows. `reason` words the fault, given its wavelength as text."""
        places = self.wavelength[bad]
        refuse_many([reason(wavelength_text(place)) for place in places[:1]], len(places), len(bad))
        found = (Fault(float(place), reason(wavelength_text(place))) for place in places)
        return DataColumn(self.wavelength[~bad], self.values[~bad], (*self.faults, *found))


def refuse_many(reasons: Sequence[str], bad: int, rows: int) -> None:
    if bad > _FEW * rows:
        raise InputError(reasons[0])


def as_read(wavelength: Array, values: Array, unreadable: Mapping[int, str]) -> DataColumn:
    """From rows in the file's order. Some are `unreadable`, and NaN marks a value not given.

    An unreadable row is taken to lie between the rows before and after it.
    """
    rows = np.arange(len(values))
    good = ~np.isnan(values) & ~np.isin(rows, list(unreadable))
    refuse_many(list(unreadable.values()), len(unreadable), len(unreadable) + int(good.sum()))
    if not unreadable:
        return DataColumn(wavelength[good], values[good])
    places = np.interp(list(unreadable), rows[good], wavelength[good])
    known = wavelength[list(unreadable)]
    # One at an end of the table lies just past it.
    outward = np.where(places == wavelength[good].min(), 1 - 1e-3, 1 + 1e-3)
    places = np.where(np.isin(places, wavelength[good]), places * outward, places)
    places = np.where(np.isfinite(known) & (known > 0), known, places)
    faults = map(Fault, places.tolist(), unreadable.values())
    return DataColumn(wavelength[good], values[good], tuple(faults))


def in_order(wavelength: ArrayLike, values: Array, faults: Sequence[Fault] = ()) -> DataColumn:
    """By rising wavelength. Rows that repeat a wavelength, and agree, are averaged."""
    wavelength = np.asarray(wavelength, float)
    if wavelength.ndim != 1 or wavelength.shape != values.shape or not len(values):
        raise InputError("needs one value for each wavelength, and at least one of them")
    limits.at_most(len(values), limits.TABLE_ROWS, "rows")
    if not ((wavelength > 1e-15) & (wavelength < 1e6)).all():
        raise InputError("the wavelengths must lie between 1 fm and 1000 km; check their unit")
    wavelength, values, faults = DataColumn(wavelength, values, tuple(faults)).without(
        ~(abs(values) <= limits.LARGEST_MATERIAL_NUMBER), "has no finite value at {}".format
    )
    distinct, group, counts = np.unique(wavelength, return_inverse=True, return_counts=True)
    means = np.zeros(len(distinct), values.dtype)
    np.add.at(means, group, values / counts[group])
    apart = abs(values - means[group]) > _AGREEMENT * np.maximum(abs(values), 1)
    clash = np.bincount(group, apart) > 0
    return DataColumn(distinct, means, faults).without(clash, "has different values for {}".format)


def passive(epsilon: DataColumn) -> DataColumn:
    """ε without the rows that have gain, and with noise below a zero loss set to zero."""
    gain = -epsilon.values.imag / np.maximum(abs(epsilon.values), 1)
    mostly_gain = (gain > NEGLIGIBLE_LOSS).sum() > (gain < 0).sum()
    wrong_sign = mostly_gain and (gain.min() >= 0 or gain.max() > _GAIN_AS_NOISE)
    wavelength, values, faults = epsilon.without(
        gain > (NEGLIGIBLE_LOSS if wrong_sign else _GAIN_AS_NOISE),
        "the loss is negative at {}; an absorbing material has k > 0 and Im ε > 0, "
        "so change the sign".format,
    )
    return DataColumn(wavelength, values.real + 1j * values.imag.clip(0), faults)
