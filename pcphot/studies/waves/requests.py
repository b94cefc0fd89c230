"""What is asked at given frequencies: a crystal's Bloch waves, or the spectrum of a stack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import AIR, Material
from pcphot.spectra.spellings import parity_of, polarization_of
from pcphot.spectra.sweep import polarization_in
from pcphot.studies.frequencies.request import frequencies_of, on_lattice
from pcphot.values import limits
from pcphot.values.checks import (
    BadValueError,
    coordinate,
    finite,
    integer,
    normalise,
    shown,
    two,
    within,
)

MOST_ROWS = 1_000_000
LARGEST_DIRECTION = 50
# A wave that decays faster falls by over 1e-8 within a row, and drowns in round-off.
LARGEST_DECAY = 3.0
# Closer to 90°, the rounding of sin θ alone spoils the incident power at the level of 1e-6.
STEEPEST_ANGLE = 89.999


class _UnchosenDecay(float):
    """A `max_decay` that the user left out."""


DEFAULT_DECAY = _UnchosenDecay(0.5)
# Where light can leave, waves that decay faster are hardly guided, and very many.
RADIATING_DECAY = 0.01


@dataclass(frozen=True)
class WaveSweep:
    """Every Bloch wave with k = `origin` + t `direction` and |Im t| ≤ `max_decay`.

    Args:
        frequencies: One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has
            a constant.
        polarization: "TM", "TE" or "both". Along z the waves are "hybrid".
        origin: A real wave vector in the plane, in fractions of the reciprocal vectors.
        direction: A reciprocal lattice vector, as two integers; then t repeats with the period 1.
            Or "z", for waves along the rods; then t is kz in units of 2π/a, and Re t > 0.
        max_decay: The largest |Im t|. By default 0.5, or 0.01 for a slab or an open device.
        parity: "even" or "odd": only such waves, under the mirror that contains the line of k.
        index: Along z, the range (low, high) of the effective index Re kz / f. An open device
            needs it.

    Example:
        >>> WaveSweep([0.2, 0.37], "TM", max_decay=1).frequencies
        (0.2, 0.37)
    """

    frequencies: Sequence[float]
    polarization: str = "both"
    origin: Point = (0.0, 0.0)
    direction: tuple[int, int] | str = (1, 0)
    max_decay: float = DEFAULT_DECAY
    parity: str | None = None
    index: Point | None = None

    def __post_init__(self) -> None:
        normalise(self, frequencies=frequencies_of, polarization=polarization_of, origin=_origin)
        normalise(self, direction=_direction, parity=parity_of, index=_index)
        if not isinstance(self.max_decay, _UnchosenDecay):
            normalise(self, max_decay=finite)
        largest = LARGEST_DECAY / (1 if self.along_z else math.gcd(*self.steps))
        if not 0 <= self.max_decay <= largest:
            reason = "; faster decays are lost in round-off" * (self.max_decay > 0)
            raise BadValueError("max_decay", f"must lie between 0 and {largest:g}{reason}")
        if self.along_z and self.polarization in ("TM", "TE"):
            raise BadValueError("polarization", 'waves along z are hybrid; use "both" or "hybrid"')
        if self.along_z:
            normalise(self, polarization=lambda _: "hybrid")
        elif self.index is not None:
            raise BadValueError("index", 'applies only to direction = "z"')

    def for_crystal(self, crystal: Crystal) -> WaveSweep:
        """The sweep in plain numbers, with the polarizations and the default that a crystal has.

        Raises:
            InputError: If the crystal has no such waves, with the reason.
        """
        sweep = on_lattice(self, crystal.lattice)
        if isinstance(self.max_decay, _UnchosenDecay) and crystal.radiates:
            sweep = replace(sweep, max_decay=RADIATING_DECAY)
        if not self.along_z:
            with within("polarization"):
                return replace(sweep, polarization=polarization_in(crystal, self.polarization))
        if crystal.slab is not None:
            raise BadValueError("direction", "a slab is not uniform along z")
        if crystal.open and self.index is None:
            raise BadValueError("index", "an open device needs the range [low, high] of Re kz / f")
        if crystal.open and any(self.origin[crystal.open == "y" :]):
            raise BadValueError("origin", "there is no wave vector across an open side")
        return sweep

    @property
    def along_z(self) -> bool:
        return self.direction == "z"

    @property
    def steps(self) -> tuple[int, int]:
        """`direction`, where it lies in the plane."""
        assert not isinstance(self.direction, str)
        return self.direction

    @property
    def polarizations(self) -> tuple[str, ...]:
        return _both(self.polarization)


@dataclass(frozen=True)
class Stack:
    """A plane wave from below on `rows` rows of a crystal whose first vector lies along x.

    With h the y component of the second vector, the crystal fills
    −h/2 + `offset` < y < (`rows` − 1/2) h + `offset`.

    Args:
        frequencies: One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has
            a constant.
        rows: The number of rows.
        polarization: "TM", "TE" or "both".
        angle: Of the incident wave vector, in degrees from the normal and positive toward +x.
        incident: The uniform, transparent material below.
        exit: The uniform material above.
        offset: Moves both surfaces, in units of a.

    Example:
        >>> Stack([0.2, 0.5], rows=8, angle=30, exit=Material("glass", 2.25)).rows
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
        normalise(self, frequencies=frequencies_of, rows=_rows, angle=_angle, offset=coordinate)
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


def _index(given: object) -> Point | None:
    if given is None:
        return None
    low, high = map(finite, two(given))
    if not 0 <= low < high:
        raise InputError(f"must be [low, high] with 0 <= low < high, not [{low:g}, {high:g}]")
    return low, high


def _direction(given: object) -> tuple[int, int] | str:
    if isinstance(given, str):
        if given.strip().casefold() != "z":
            raise InputError(f'must be two integers or "z", not {shown(given)}')
        return "z"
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
