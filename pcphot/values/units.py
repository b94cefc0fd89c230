"""Physical units, and quantities as people type them. Frequencies are f = a/λ."""

from __future__ import annotations

import ast
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.values import limits
from pcphot.values.checks import finite, one_of, shown, suggestion, two
from pcphot.values.commas import with_decimal_points
from pcphot.values.expressions import Quantity, evaluate, parse


@runtime_checkable
class Scaled(Protocol):
    """What may know the length a in metres, as a lattice does."""

    @property
    def constant(self) -> float | None: ...


SPEED_OF_LIGHT = 299_792_458.0
HERTZ_PER_EV = 1.602176634e-19 / 6.62607015e-34

UNITS: Mapping[str, Quantity] = {
    "a": Quantity(1.0),
    "c/a": Quantity(1.0),
    "rad c/a": Quantity(1 / (2 * math.pi)),
    "angstrom": Quantity(1e-10, "length"),
    "nm": Quantity(1e-9, "length"),
    "um": Quantity(1e-6, "length"),
    "mm": Quantity(1e-3, "length"),
    "cm": Quantity(1e-2, "length"),
    "m": Quantity(1.0, "length"),
    "Hz": Quantity(1.0, "frequency"),
    "MHz": Quantity(1e6, "frequency"),
    "GHz": Quantity(1e9, "frequency"),
    "THz": Quantity(1e12, "frequency"),
    "PHz": Quantity(1e15, "frequency"),
    "rad/s": Quantity(1 / (2 * math.pi), "frequency"),
    "1/cm": Quantity(100 * SPEED_OF_LIGHT, "frequency"),
    "eV": Quantity(HERTZ_PER_EV, "frequency"),
    "meV": Quantity(HERTZ_PER_EV / 1000, "frequency"),
    "deg": Quantity(1.0, "angle"),
    "rad": Quantity(180 / math.pi, "angle"),
}
_SYNONYMS = {
    "um": "μm micron microns micrometer micrometers micrometre micrometres",
    "nm": "nanometer nanometers nanometre nanometres",
    "angstrom": "å ångström angstroms",
    "1/cm": "cm-1 cm^-1 /cm",
    "deg": "° degree degrees",
}
# Every way to write a unit, in lower case and longest first, with its name in UNITS.
SPELLINGS: Mapping[str, str] = dict(
    sorted(
        [(name.casefold(), name) for name in UNITS]
        + [(word, name) for name, words in _SYNONYMS.items() for word in words.split()],
        key=lambda entry: -len(entry[0]),
    )
)
# Units inside an expression, under names that no parameter has. A bare `a` is the lattice constant.
INLINE_UNITS: Mapping[str, Quantity] = {
    "a": UNITS["a"],
    **{f"_{name}_": unit for name, unit in UNITS.items() if name.isidentifier()},
}
_NUMBER_AND_WORD = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+) ?(°|[^\W\d]\w*)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⁄": "/", "÷": "/"})
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def plain(text: str) -> str:
    """`text` with typographic signs, powers and spaces in their keyboard forms."""
    text = _SUPERSCRIPT.sub(r"^\g<0>", text)
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)  # 1½ is not 11/2.
    return " ".join(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).split())


def unit_name(text: object) -> str:
    """The name in UNITS for any spelling of a unit."""
    if isinstance(text, str) and plain(text).casefold() in SPELLINGS:
        return SPELLINGS[plain(text).casefold()]
    return one_of(text, UNITS, "unit")


def parse_quantity(given: object, names: Mapping[str, Quantity] | None = None) -> Quantity:
    """A number, or text: an expression in `names`, which a unit may follow.

    >>> parse_quantity("1/4 m")
    Quantity(value=0.25, kind='length')
    """
    if not isinstance(given, str):
        return Quantity(finite(given))
    limits.at_most(len(given), limits.EXPRESSION_CHARACTERS, "characters")
    text = with_decimal_points(plain(given))
    endings = [(text[: -len(s)], UNITS[u]) for s, u in SPELLINGS.items() if _ends(text, s)]
    for body, unit in [(text, None), *endings, (_with_inline_units(text, names or {}), None)]:
        if (tree := parse(body)) is None:
            continue
        value, kind = evaluate(tree, names or {}, INLINE_UNITS)
        if unit is None:
            return Quantity(finite(value), kind)
        if kind != "number":
            raise InputError(f"{shown(given)} has two units")
        return Quantity(finite(value * unit.value), unit.kind)
    if found := re.fullmatch(r"[-+]?[\d.]+(?:[eE][-+]?\d+)? ?([^\W\d][\w/]*)", text):
        if found[1] in (names or {}):
            raise InputError(f"{shown(given)} needs a * before {found[1]}")
        raise InputError(f"unknown unit {found[1]!r}{suggestion(found[1], UNITS)}")
    raise InputError(f"cannot read {shown(given)} as a number")


def parse_expression(text: str) -> ast.expr | None:
    """The tree of an expression in which numbers may carry units, as in "cos(30 deg)"."""
    return parse(_with_inline_units(with_decimal_points(plain(text)), {}))


def _with_inline_units(text: str, names: Mapping[str, Quantity]) -> str:
    """`text` with each number and its unit as a product, for `INLINE_UNITS`."""

    def product(found: re.Match[str]) -> str:
        name = f"_{SPELLINGS.get(found[2].casefold())}_"
        return (
            f"({found[1]}*{name})" if name in INLINE_UNITS and found[2] not in names else found[0]
        )

    return _NUMBER_AND_WORD.sub(product, text)


def _ends(text: str, spelling: str) -> bool:
    """Whether `text` ends in this unit. The 1 of 1/cm must not be a number's last digit."""
    ending = " " + spelling if spelling[0].isdigit() else spelling
    return text[-len(ending) :].casefold() == ending


def parse_number(text: object, names: Mapping[str, Quantity] | None = None) -> float:
    """A number without a unit.

    >>> parse_number("1/4")
    0.25
    """
    value, kind = parse_quantity(text, names)
    if kind != "number":
        raise InputError(f"must be a number without a unit, not {shown(text)}")
    return value


def parse_complex(given: object, names: Mapping[str, Quantity] | None = None) -> complex:
    """A number without a unit, from a real one, [re, im] or such as "12 + 0.1i"."""
    if isinstance(given, list):
        return complex(*(parse_number(part, names) for part in two(given)))
    if isinstance(given, str) and given.strip()[-1:] in ("i", "j") and len(given.strip()) > 1:
        try:
            number = complex(plain(given).replace(" ", "")[:-1] + "j")
        except ValueError:
            return complex(parse_number(given, names))
        return complex(finite(number.real), finite(number.imag))
    return complex(parse_number(given, names))


def angle_of(text: object, names: Mapping[str, Quantity] | None = None) -> float:
    """An angle in degrees, from such as 30, "30°" or "pi/6 rad"."""
    value, kind = parse_quantity(text, names)
    if kind not in ("number", "angle"):
        raise InputError(f"must be an angle, not {shown(text)}")
    return value


def metres_of(text: object, names: Mapping[str, Quantity] | None = None) -> float:
    """A positive length that states its unit, in metres."""
    value, kind = parse_quantity(text, names)
    if kind != "length":
        raise InputError(f'must be a length with its unit, such as "500 nm", not {shown(text)}')
    if value <= 0:
        raise InputError("must be positive")
    return value


def length_of(
    text: object, constant: float | None, names: Mapping[str, Quantity] | None = None
) -> float:
    """A length in units of a, from such as 0.2 or "100 nm"."""
    value, kind = parse_quantity(text, names)
    if kind not in ("number", "length"):
        raise InputError(f"must be a length, not {shown(text)}")
    return value if kind == "number" else value / known_constant(constant)


def frequency_of(
    text: object, lattice: Scaled | float | None, names: Mapping[str, Quantity] | None = None
) -> float:
    """f from such as "0.3", "1550 nm", "193 THz" or "0.8 eV", for a lattice or its constant.

    >>> round(frequency_of("1000 nm", 500e-9), 12)
    0.5
    """
    value, kind = parse_quantity(text, names)
    if kind == "angle":
        raise InputError(f"must be a frequency, a wavelength or an energy, not {shown(text)}")
    if value < 0 or (value == 0 and kind == "length"):
        raise InputError("must be positive")
    return finite(_to_frequency(np.asarray(value), kind, lattice))


def to_frequency(values: ArrayLike, unit: str, lattice: Scaled | float | None) -> Array:
    """f for vacuum wavelengths, frequencies or photon energies in `unit`, such as "nm" or "eV"."""
    size, kind = _spectral(unit)
    return _to_frequency(np.asarray(values) * size, kind, lattice)


def from_frequency(f: ArrayLike, unit: str, lattice: Scaled | float | None) -> Array:
    """The inverse of `to_frequency`. The wavelength of f = 0 is infinite."""
    size, kind = _spectral(unit)
    if kind == "length":
        return _to_frequency(np.asarray(f), kind, lattice) / size
    return np.asarray(f) / _to_frequency(np.asarray(size), kind, lattice)


def known_constant(lattice: Scaled | float | None) -> float:
    """The lattice constant in metres, or the error that physical units need one."""
    constant = lattice.constant if isinstance(lattice, Scaled) else lattice
    if constant is None:
        raise InputError('physical units need lattice.constant, such as "500 nm"')
    return constant


def _spectral(unit: str) -> Quantity:
    name = unit_name(unit)
    if name == "a" or UNITS[name].kind == "angle":
        raise InputError(f"{name} is no unit of frequency, wavelength or energy")
    return UNITS[name]


def _to_frequency(values: Array, kind: str, lattice: Scaled | float | None) -> Array:
    if kind == "number":
        return values
    with np.errstate(divide="ignore", over="ignore"):
        per_metre = 1 / values if kind == "length" else values / SPEED_OF_LIGHT
        return np.asarray(known_constant(lattice) * per_metre)
