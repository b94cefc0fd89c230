"""The numbers of a crystal file, which may use its parameters and its lattice constant."""

from __future__ import annotations

import keyword
from collections.abc import Mapping
from dataclasses import dataclass, field

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.files.toml_table import as_table, printable
from pcphot.values import checks, limits, units
from pcphot.values.expressions import Quantity


@dataclass(frozen=True)
class Values:
    """Each method reads one kind of value, in the units that the model uses."""

    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    constant: float | None = None

    def number(self, given: object) -> float:
        return units.parse_number(given, self.parameters)

    def integer(self, given: object) -> int:
        return checks.integer(self.number(given))

    def numbers(self, given: object) -> Point:
        first, second = checks.two(given)
        return self.number(first), self.number(second)

    def wave_vector(self, given: object) -> Point:
        """Two fractions of the reciprocal vectors. A third, as MPB writes it, must be 0."""
        entries = checks.items(given, "a pair such as [0.5, 0]")
        if len(entries) == 3 and self.number(entries.pop()) != 0:
            raise InputError("has a third entry, which must be 0; give the one along z as bands.kz")
        return self.numbers(entries)

    def complex_number(self, given: object) -> complex:
        """From a number, [re, im] or such as "12 + 0.1i"."""
        return units.parse_complex(given, self.parameters)

    def length(self, given: object) -> float:
        return units.length_of(given, self.constant, self.parameters)

    def point(self, given: object) -> Point:
        x, y = checks.two(given)
        return self.length(x), self.length(y)

    def angle(self, given: object) -> float:
        return units.angle_of(given, self.parameters)

    def frequency(self, given: object) -> float:
        return units.frequency_of(given, self.constant, self.parameters)

    def wavelength(self, given: object) -> float:
        """A vacuum wavelength in metres. With a unit of its own it needs no lattice constant."""
        constant = 1.0 if self.kind(given) != "number" else units.known_constant(self.constant)
        f = units.frequency_of(given, constant, self.parameters)
        if f == 0:
            raise InputError("must be positive")
        return constant / f

    def window(self, given: object) -> Point:
        """Two frequencies. Those with units may come in either order."""
        ends = checks.two(given)
        low, high = map(self.frequency, ends)
        physical = [self.kind(end) != "number" for end in ends]
        if not any(physical):
            return low, high
        if not all(physical) and low and high:
            raise InputError("give a unit at both ends, or at neither")
        return min(low, high), max(low, high)

    def decay(self, given: object) -> float:
        if self.kind(given) == "length":
            raise InputError("must be a frequency or an energy, not a wavelength")
        return self.frequency(given)

    def kind(self, given: object) -> str:
        return units.parse_quantity(given, self.parameters).kind


def boolean(given: object) -> bool:
    word = str(given).strip().casefold() if isinstance(given, str | bool) else None
    if word not in ("true", "false", "yes", "no"):
        raise InputError(f"must be true or false, not {checks.shown(given)}")
    return word in ("true", "yes")


def read_parameters(given: object) -> dict[str, Quantity]:
    """The [parameters] table. Each may use those above it."""
    table = as_table(given)
    limits.at_most(len(table), limits.PARAMETERS, "parameters")
    parameters: dict[str, Quantity] = {}
    for name, value in table.items():
        with checks.within(printable(name)):
            if not name.isidentifier():
                raise InputError("a name is letters, digits and _, and starts with a letter")
            if keyword.iskeyword(name) or name.casefold() in ("inf", "infinity", "nan"):
                raise InputError("this name is reserved; choose another")
            parameters[units.plain(name)] = units.parse_quantity(value, parameters)
    return parameters
