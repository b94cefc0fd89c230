"""The numbers that are kept of one search, and the bands that many of them make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pcphot.analysis.perturbation import first_order_imag, group_velocities
from pcphot.arrays import Array, Point
from pcphot.drivers.adaptivity.sweeper import Solution
from pcphot.spectra.results import Bands


class Task(NamedTuple):
    """One search: a piece of the window, at the wave vector in that place of the sweep."""

    polarization: str
    piece: int
    place: int


@dataclass(frozen=True)
class Row:
    """The modes at one wave vector, and how they were found. It holds plain data only."""

    frequency: list[float]
    imag: list[float]
    error: list[float]
    imag_first_order: list[float] | None
    velocity: list[list[float]] | None
    shortfall: str | None
    engine: str
    unknowns: int
    degree: int


def row_of(solution: Solution, count: int | None, direction: Array | None = None) -> Row:
    """With a `direction` in which to leave a degeneracy, the velocities come too."""
    problem, modes = solution.problem, solution.modes
    kept = np.flatnonzero(modes.wanted)[:count]
    f, first_order, velocity = modes.f[kept], None, None
    if any(material.real_part for material in problem.split.materials):
        first_order = first_order_imag(problem, f, modes.vectors[:, kept]).tolist()
    if direction is not None:
        coincident = max(2 * solution.errors.max(initial=0), 1e-10)
        vectors = modes.vectors, modes.left
        velocity = group_velocities(problem, modes.f, *vectors, coincident, direction)[
            kept
        ].tolist()
    return Row(
        f.real.tolist(),
        f.imag.tolist(),
        solution.errors[:count].clip(max=1).tolist(),
        first_order,
        velocity,
        solution.shortfall,
        problem.engine.name,
        problem.space.unknowns,
        problem.space.degree,
    )


def bands_of(
    rows: Sequence[Sequence[Row]], lossless: bool, excluded: Sequence[Point], velocity: bool
) -> Bands:
    """`rows` holds, for each wave vector, one row per piece of the window, in rising order."""

    def joined(name: str, *shape: int) -> list[Array]:
        lists = ([value for row in pieces for value in getattr(row, name)] for pieces in rows)
        return [np.array(values, float).reshape(-1, *shape) for values in lists]

    first_order = any(row.imag_first_order is not None for row in rows[0])
    return Bands(
        joined("frequency"),
        joined("error"),
        None if lossless else joined("imag"),
        joined("imag_first_order") if first_order else None,
        joined("velocity", 2) if velocity else None,
        tuple(excluded),
    )
