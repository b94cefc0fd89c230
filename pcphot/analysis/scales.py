"""The physical units in which a lattice's results read best."""

from __future__ import annotations

from pcphot.values.units import UNITS


def length_unit(constant: float) -> str:
    """The unit for a lattice constant in metres, and for the wavelengths that go with it.

    >>> length_unit(500e-9), length_unit(0.012)
    ('nm', 'mm')
    """
    return next((unit for unit in ("m", "mm", "um") if constant >= UNITS[unit].value), "nm")


def frequency_unit(constant: float) -> str:
    """The unit for the frequencies of a lattice with this constant in metres."""
    return "THz" if constant < 1e-4 else "GHz" if constant < 0.1 else "MHz"


def constant_text(constant: float) -> str:
    """
    >>> constant_text(5e-7)
    'a = 500 nm'
    """
    unit = length_unit(constant)
    return f"a = {constant / UNITS[unit].value:.6g} {unit}"
