"""The frequencies at which modes gather without end: the essential spectrum.

It holds the poles of the mass. For the tensor T behind the stiffness it holds the poles of T and
of its inverse; the ranges in which T is hyperbolic, so that waves of any wavenumber propagate; and
the frequencies that the surface waves of an interface approach as their wavenumber grows.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pcphot.errors import InputError
from pcphot.physics.scalar.short_waves import (
    hyperbolic_ranges,
    is_hyperbolic,
    surface_limits,
    unstable_ranges,
)
from pcphot.physics.scalar.split import SplitForm

# A part of f below this is round-off from an eigenvalue problem for the roots.
_ZERO = 1e-9
# A range is traced to within this share of the pole or zero at which it ends.
_AT_END = 1e-4


@dataclass(frozen=True)
class Accumulation:
    """A point `f`, or with an `end` the rectangle from `f` to there. Re `f` ≤ Re `end`."""

    f: complex
    cause: str
    end: complex | None = None

    @property
    def corners(self) -> tuple[complex, complex]:
        return self.f, self.f if self.end is None else self.end

    def nearest(self, point: complex) -> complex:
        """Its point that is nearest to `point`."""
        real, imag = (sorted(part(self.corners)) for part in (np.real, np.imag))
        return complex(np.clip(point.real, *real), np.clip(point.imag, *imag))

    def __str__(self) -> str:
        ends = [self.f] if self.end is None else self.corners
        return f"f = {' to '.join(map(_text, ends))} ({self.cause})"


def _text(f: complex) -> str:
    real = f.real if abs(f.real) > _ZERO else 0.0
    return f"{real:.6g}" + (f"{f.imag:+.6g}i" if abs(f.imag) > _ZERO else "")


def accumulation_points(
    split: SplitForm, interfaces: Iterable[tuple[int, int]]
) -> list[Accumulation]:
    """Those with Re f ≥ 0, in rising order. `interfaces` are the pairs of materials that touch.

    A material that is hyperbolic at every frequency has no discrete modes, and is refused.
    """
    if split.definite:
        return []
    points = [point for index in range(len(split.materials)) for point in _in_bulk(split, index)]
    points += [point for pair in interfaces for point in _on_interface(split, *pair)]
    ahead = [point for point in dict.fromkeys(points) if point.corners[1].real > -_ZERO]
    # A range speaks for the poles and zeros at its ends.
    ranges = [point for point in ahead if point.end is not None]
    apart = [
        point
        for point in ahead
        if point.end is None
        and all(abs(other.nearest(point.f) - point.f) > _AT_END * abs(point.f) for other in ranges)
    ]
    return sorted([*apart, *ranges], key=lambda point: point.f.real)


def _in_bulk(split: SplitForm, index: int) -> Iterator[Accumulation]:
    name, block, mass = split.materials[index].name, split.blocks[index], split.masses[index]
    of_block, of_mass = split.kind.symbols
    entries = [(of_mass, mass), *((of_block, entry) for entry in block.block)]
    for symbol, entry in dict.fromkeys(entries):
        cause = f"a pole of {symbol} in {name}"
        yield from (Accumulation(complex(pole), cause) for pole in entry.times_f_squared().poles)
        # In the mass the factor λ cancels a Drude pole at 0, but loss leaves eddy modes beside it.
        if entry.has_pole_at_zero and (symbol == of_block or not entry.lossless):
            yield Accumulation(0j, cause)
    cause = f"{'' if block.scalar_in_plane else 'det '}{of_block} = 0 in {name}"
    yield from (Accumulation(complex(zero), cause) for zero in block.singular_points)
    if is_hyperbolic(block):
        raise InputError(
            f"{split.polarization}: {of_block} in {name} is hyperbolic at every frequency, so "
            "waves of any wavenumber propagate in it and there are no discrete modes; give it loss"
        )
    for start, end in hyperbolic_ranges(block):
        cause = f"{of_block} is hyperbolic" if start != end else f"the diagonal of {of_block} is 0"
        yield Accumulation(start, f"{cause} in {name}", end if start != end else None)


def _on_interface(split: SplitForm, first: int, second: int) -> Iterator[Accumulation]:
    one, other = split.materials[first], split.materials[second]
    if one.conductor or other.conductor:  # Its only limits are the poles of its neighbour.
        return
    blocks, symbol = (split.blocks[first], split.blocks[second]), split.kind.symbols[0]
    if not any(block.dispersive_in_plane for block in blocks):
        return
    cause = f"the limit of surface waves between {one.name} and {other.name}"
    if all(block.scalar_in_plane for block in blocks):
        cause = f"{symbol} in {one.name} is the negative of {symbol} in {other.name}"
    yield from (Accumulation(complex(f), cause) for f in surface_limits(*blocks))
    cause = f"surface waves between {one.name} and {other.name}, which no mesh resolves here"
    yield from (Accumulation(start, cause, end) for start, end in unstable_ranges(*blocks))
