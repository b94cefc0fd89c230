"""Wavelengths in metres as text."""

import math


def wavelength_unit(metres: float) -> tuple[float, str]:
    """The size and the name of the unit that suits a wavelength."""
    return (1e-9, "nm") if metres < 3e-6 else (1e-6, "um") if metres < 1e-3 else (1e-3, "mm")


def wavelength_text(metres: float) -> str:
    """A wavelength in the unit that suits it.

    >>> wavelength_text(1.55e-6), wavelength_text(10.6e-6)
    ('1550 nm', '10.6 um')
    """
    if not math.isfinite(metres):
        return "infinity"
    size, unit = wavelength_unit(metres)
    return f"{metres / size:.5g} {unit}"


def range_text(shortest: float, longest: float) -> str:
    return f"{wavelength_text(shortest)} to {wavelength_text(longest)}"
