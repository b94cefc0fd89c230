"""The `poles` of a material in a crystal file."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from pcphot.errors import InputError
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, each
from pcphot.materials.terms import Lorentz, PolePair, Term
from pcphot.values import limits, units
from pcphot.values.checks import BadValueError


@dataclass(frozen=True)
class _PoleNumbers:
    """Reads a pole's numbers into f. They are scaled first: in rad/s they are past the limits."""

    values: Values
    unit: float

    def rate(self, given: object) -> float:
        """A frequency in the material's unit, or in one of its own."""
        if self.values.kind(given) == "number":
            return self.values.number(given) * self.unit
        return self.values.frequency(given)

    def width(self, given: object) -> float:
        return self.values.decay(given) if self.values.kind(given) == "length" else self.rate(given)

    def square(self, given: object) -> float:
        return self.values.number(given) * self.unit**2

    def complex_rate(self, given: object) -> complex:
        return self.values.complex_number(given) * self.unit


@dataclass(frozen=True)
class _Phonon:
    """A polar phonon. Its strength depends on ε(∞) and on the other phonons."""

    to: float
    lo: float
    damping: float


def _lorentz(table: Table, read: _PoleNumbers) -> Lorentz:
    rates = table.present(resonance=read.rate, damping=read.width)
    return Lorentz(table.need("strength", read.square), **rates)


def _pole_pair(table: Table, read: _PoleNumbers) -> PolePair:
    return PolePair(*(table.need(key, read.complex_rate) for key in ("pole", "residue")))


def _phonon(table: Table, read: _PoleNumbers) -> _Phonon:
    to, lo = (table.need(key, read.rate) for key in ("to", "lo"))
    if not 0 <= to < lo:
        raise BadValueError("lo", "must be a higher frequency than to, which must not be negative")
    if (damping := table.get("damping", read.width) or 0.0) < 0:
        raise BadValueError("damping", "must not be negative")
    return _Phonon(to, lo, damping)


# Each model's keys and its reader. An entry is of the model that has the most of its keys.
_MODELS: dict[tuple[str, ...], Callable[[Table, _PoleNumbers], Term | _Phonon]] = {
    ("strength", "resonance", "damping"): _lorentz,
    ("pole", "residue"): _pole_pair,
    ("to", "lo", "damping"): _phonon,
}


def pole_unit(given: object, values: Values) -> float:
    """The unit of the poles' numbers as a value of f."""
    name = units.unit_name(given)
    if units.UNITS[name].kind == "length":
        raise InputError('must be a unit of frequency: "c/a", "rad c/a", "eV" or "THz"')
    return float(units.to_frequency(1.0, name, values.constant))


def read_poles(given: object, values: Values, unit: float, epsilon: complex) -> list[Term]:
    """The terms in f. Their numbers are in a unit that equals f = `unit`, and ε(∞) is `epsilon`."""
    if isinstance(given, list):
        limits.at_most(len(given), limits.POLES, "poles")
    poles = each(given, lambda entry: _pole(entry, _PoleNumbers(values, unit)))
    phonons = [pole for pole in poles if isinstance(pole, _Phonon)]
    return [
        _as_term(pole, phonons, epsilon) if isinstance(pole, _Phonon) else pole for pole in poles
    ]


def _pole(given: object, read: _PoleNumbers) -> Term | _Phonon:
    known = dict.fromkeys(key for keys in _MODELS for key in keys)
    table = Table(given, known)
    keys = max(_MODELS, key=lambda keys: sum(key in table for key in keys))
    for key in keys:
        table.exclude(key, *(other for other in known if other not in keys))
    return _MODELS[keys](table, read)


def _as_term(phonon: _Phonon, phonons: list[_Phonon], epsilon: complex) -> Lorentz:
    """Its partial fraction in ε(∞) Π (LO² − f²) / (TO² − f²), which vanishes at every LO."""
    if epsilon.imag or epsilon.real <= 0:
        raise InputError("to and lo need a real, positive epsilon: its value above the phonons")
    gaps = [other.to**2 - phonon.to**2 for other in phonons if other is not phonon]
    zeros = [other.lo**2 - phonon.to**2 for other in phonons if other is not phonon]
    if any(gap * zero <= 0 for gap, zero in zip(gaps, zeros, strict=True)):
        raise InputError("the phonons overlap; their to and lo frequencies must alternate")
    others = math.prod(zero / gap for gap, zero in zip(gaps, zeros, strict=True))
    return Lorentz(epsilon.real * (phonon.lo**2 - phonon.to**2) * others, phonon.to, phonon.damping)
