"""What the headings of a table of optical constants mean."""

from __future__ import annotations

import re
from typing import NamedTuple

from pcphot.values import units

# Patterns for a heading in lower case, without spaces, brackets and the like.
_EPSILON = r"(?:relative)?(?:e|ε|eps|epsilon|permittivity|dielectric(?:constant|function))"
_INDEX = r"(?:(?:refractive)?index(?:ofrefraction)?n?|n(?:refractiveindex)?|ri)"
_REAL, _IMAGINARY = "(?:re|real|realpart(?:of)?)", "(?:im|imag|imaginary|imaginarypart(?:of)?)"
_VALUES = {
    "n": rf"{_REAL}?{_INDEX}(?:{_REAL}|'|r)?",
    "k": rf"k|κ|kappa|k?extinction(?:coeff|coefficient|index)?[kκ]?|{_IMAGINARY}{_INDEX}"
    rf"|{_INDEX}(?:{_IMAGINARY}|''|i)",
    "Re ε": rf"{_REAL}{_EPSILON}r?|(?!e$){_EPSILON}r?(?:{_REAL}|1|')?",
    "Im ε": rf"{_IMAGINARY}{_EPSILON}r?|{_EPSILON}r?(?:{_IMAGINARY}|2|''|i)",
}
_AXES = {
    "wavelength": r"(?:vacuum)?(?:wavelengths?|wl|wvl|lambda|lam|λ|wellenlänge)0?",
    "energy": r"(?:photon)?energy|e|hν|ħω",
    "wavenumber": r"wavenumbers?",
    "frequency": r"(?:angular)?frequency|freq|f|ν|nu|omega|ω",
}
_SIGNS = str.maketrans({"′": "'", "’": "'", '"': "''", "”": "''", "ϵ": "ε"})


class Heading(NamedTuple):
    """`name` is n, k, Re ε, Im ε, a kind of axis such as wavelength, or "" for anything else."""

    name: str
    unit: str | None = None

    @property
    def is_axis(self) -> bool:
        return self.name in _AXES

    @property
    def is_value(self) -> bool:
        return self.name in _VALUES


def read_heading(cell: str) -> Heading:
    """The meaning of a column's heading.

    >>> read_heading("Wavelength (µm)"), read_heading("eps''").name
    (Heading(name='wavelength', unit='um'), 'Im ε')
    """
    text = units.plain(cell[:100]).casefold().translate(_SIGNS).lstrip("#% ")
    # A code page that lacks µ writes a question mark.
    text = re.sub(r"[?\ufffd]m\b", "um", text)
    word = _squeezed(re.sub(r"[(\[](?:-|1|a\.u\.|unitless)[)\]]", "", text))
    for name, pattern in _VALUES.items():
        if re.fullmatch(pattern, word):
            return Heading(name)
    for spelling, unit in units.SPELLINGS.items():
        kind = units.UNITS[unit].kind
        rest = word.removesuffix(_squeezed(spelling))
        if rest == word or kind == "angle" or unit in ("c/a", "rad c/a"):
            continue
        if unit == "a":
            unit, kind = "angstrom", "length"
        if _axis(rest.removesuffix("in")) or not (rest or spelling == "a"):
            return Heading("wavelength" if kind == "length" else "frequency", unit)
    # The database's own CSV export is in micrometres.
    return Heading(_axis(word), "um" if word == "wl" else None)


def _axis(word: str) -> str:
    return next((name for name, pattern in _AXES.items() if re.fullmatch(pattern, word)), "")


def _squeezed(text: str) -> str:
    return re.sub(r"[^\w']|_", "", text)
