"""Waveguides and interfaces: supercells that are short along the guide and long across it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice, reduced_basis

# A cell counts as a guide's if it is at least this many times as wide as its period.
LEAST_ASPECT = 2.5


class Guide(NamedTuple):
    """Unit vectors `along` and `across` a guide, its `period`, and the supercell's `width`."""

    along: Array
    across: Array
    period: float
    width: float


def guide_of(lattice: Lattice, least_aspect: float = LEAST_ASPECT) -> Guide | None:
    """The guide along the lattice's shortest vector, or None if it has no one short direction.

    >>> guide_of(Lattice.rectangular(1, 9)).width, guide_of(Lattice.square())
    (9.0, None)
    """
    short = reduced_basis(lattice.basis)[0]
    period = float(np.linalg.norm(short))
    if lattice.is_line or lattice.area < least_aspect * period**2:
        return None
    along = short / period
    across = np.array([-along[1], along[0]])
    along, across = (v * np.sign(v[abs(v).argmax()]) for v in (along, across))
    return Guide(along, across, period, float(abs(reduced_basis(lattice.basis)[1] @ across)))


def centres_across(guide: Guide, points: Array, densities: Array) -> tuple[Array, Array]:
    """Where each column of `densities` lies across the guide, and how closely it gathers there.

    The supercell repeats, so these are the angle and the modulus of the mean of exp(2πi y / width).
    """
    turns = np.exp(2j * np.pi * points @ guide.across / guide.width)
    mean = turns @ densities / densities.sum(axis=0)
    return np.angle(mean) / (2 * np.pi) * guide.width, abs(mean)
