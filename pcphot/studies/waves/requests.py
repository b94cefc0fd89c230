"""What is asked at given frequencies: a crystal's Bloch waves, or the spectrum of a stack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.materials.models import AIR, Material
from pcphot.spectra.spellings import has_unit, parity_of, polarization_of
from pcphot.values import limits
from pcphot.values.checks import (
    BadValueError,
    coordinate,
    finite,
    integer,
    items,
    normalise,
    shown,
    two,
    within,
)
from pcphot.values.units import frequency_of

Request = TypeVar("Request", "WaveSweep", "Stack")

MOST_FREQUENCIES = 100_000
MOST_ROWS = 1_000_000
LARGEST_DIRECTION = 50
# A wave that decays faster falls by over 1e-8 within a row, and drowns in round-off.
LARGEST_DECAY = 3.0
# Closer to 90°, the rounding of sin θ alone spoils the incident power at the level of 1e-6.
STEEPEST_ANGLE = 89.999


@dataclass(frozen=True)
class WaveSweep:
    """Every Bloch wave with k = `origin` + t `direction` and |Im t| ≤ `max_decay`.

    Parameters
    ----------
    frequencies
        One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has a constant.
    polarization
        "TM", "TE" or "both".
    origin
        A real wave vector, in fractions of the reciprocal vectors.
    direction
        A reciprocal lattice vector, as two integers. Then t repeats with the period 1.
    max_decay
        The largest |Im t|.
    parity
        "even" or "odd": only such waves, under the mirror that contains the line of k.

    Examples
    --------
    >>> WaveSweep([0.2, 0.37], "TM", max_decay=1).frequencies
    (0.2, 0.37)
    """

    frequencies: Sequence[float]
    polarization: str = "both"
    origin: Point = (0.0, 0.0)
    direction: tuple[int, int] = (1, 0)
    max_decay: float = 0.5
    parity: str | None = None

    def __post_init__(self) -> None:
        normalise(self, frequencies=_frequencies, polarization=polarization_of, origin=_origin)
        normalise(self, direction=_direction, max_decay=finite, parity=parity_of)
        largest = LARGEST_DECAY / math.gcd(*self.direction)
        if not 0 <= self.max_decay <= largest:
            reason = "; faster decays are lost in round-off" * (self.max_decay > 0)
            raise BadValueError("max_decay", f"must lie between 0 and {largest:g}{reason}")

    @property
    def polarizations(self) -> tuple[str, ...]:
        return _both(self.polarization)


@dataclass(frozen=True)
class Stack:
    """A plane wave from below on `rows` rows of a crystal whose first vector lies along x.

    With h the y component of the second vector, the crystal fills
    −h/2 + `offset` < y < (`rows` − 1/2) h + `offset`.

    Parameters
    ----------
    frequencies
        One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has a constant.
    rows
        The number of rows.
    polarization
        "TM", "TE" or "both".
    angle
        Of the incident wave vector, in degrees from the normal and positive toward +x.
    incident, exit
        The uniform materials below and above. The first must be transparent.
    offset
        Moves both surfaces, in units of a.

    Examples
    --------
    >>> Stack(np.linspace(0.2, 0.5, 61), rows=8, angle=30, exit=Material("glass", 2.25)).rows
    8
    """

    frequencies: Sequence[float]
    rows: int
    polarization: str = "both"
    angle: float = 0.0
    incident: Material = AIR
    exit: Material = AIR
    offset: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, frequencies=_frequencies, rows=_rows, angle=_angle, offset=coordinate)
        normalise(self, polarization=polarization_of, incident=_uniform, exit=_uniform)
        if self.incident.conductor:
            raise BadValueError("incident", "is a perfect conductor, through which no wave comes")

    @property
    def polarizations(self) -> tuple[str, ...]:
        return _both(self.polarization)


def _both(polarization: str) -> tuple[str, ...]:
    return ("TM", "TE") if polarization == "both" else (polarization,)


def _origin(given: object) -> Point:
    x, y = map(finite, two(given))
    if max(abs(x), abs(y)) > limits.LARGEST_WAVE_VECTOR:
        raise InputError("is too large; give fractions of the reciprocal vectors")
    return x, y


def _frequencies(given: object) -> tuple[object, ...]:
    alone = isinstance(given, int | float | str | np.number)
    values = [given] if alone else items(given, "a list of frequencies")
    if not values:
        raise InputError("must not be empty")
    limits.at_most(len(values), MOST_FREQUENCIES, "frequencies")
    for index, value in enumerate(values):
        if type(value) is not float or not 0 < value < math.inf:
            with within(f"[{index}]"):
                values[index] = value if has_unit(value) else _positive(value)
    return tuple(values)


def _positive(given: object) -> float:
    if (f := finite(given)) <= 0:
        raise InputError("must be positive")
    return f


def on_lattice(request: Request, lattice: Lattice) -> Request:
    """The same request with every frequency as a value of f, and within the limits."""
    with within("frequencies"):
        f = [x if isinstance(x, float) else frequency_of(x, lattice) for x in request.frequencies]
        if max(f) * math.sqrt(lattice.area) > limits.WAVELENGTHS_ACROSS_CELL:
            raise InputError(
                f"f = {max(f):g} is past the limit of {limits.WAVELENGTHS_ACROSS_CELL} wavelengths "
                'a cell; a number without a unit is f = a/λ, and a wavelength is written "1550 nm"'
            )
    return replace(request, frequencies=f)


def _direction(given: object) -> tuple[int, int]:
    first, second = map(integer, two(given))
    if not 0 < max(abs(first), abs(second)) <= LARGEST_DIRECTION:
        raise InputError(f"must be two integers up to {LARGEST_DIRECTION}, and not both 0")
    return first, second


def _rows(given: object) -> int:
    if (rows := integer(given)) < 1:
        raise InputError("must be at least 1")
    limits.at_most(rows, MOST_ROWS, "rows")
    return rows


def _angle(given: object) -> float:
    if abs(angle := finite(given)) > STEEPEST_ANGLE:
        raise InputError(
            f"at {angle:g}° from the normal the wave grazes the surface or leaves it, and brings "
            f"no power; stay within ±{STEEPEST_ANGLE}°"
        )
    return angle


def _uniform(given: object) -> Material:
    if not isinstance(given, Material):
        raise InputError(f"must be a Material, not {shown(given)}")
    if given.profile is not None:
        raise InputError(f"{given.name} is graded or sampled, and a half-space must be uniform")
    return given
