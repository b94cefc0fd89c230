"""Measures: functions that compute further columns of a band structure from each solution."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pcphot.analysis.fit_errors import FitErrors, fit_errors_of, has_fits
from pcphot.analysis.perturbation import first_order_imag, group_velocities
from pcphot.arrays import Array, Point
from pcphot.drivers.setting import Setting
from pcphot.solvers.solution import Solution

# Frequencies that agree to round-off are one multiple mode, however small their estimated errors.
COINCIDENT = 1e-10


class Site(NamedTuple):
    """Where a solution belongs.

    `setting` is the equation's own. `k` is in fractions, as the sweep has it. `direction` is the
    Cartesian unit vector toward the next wave vector, and at its last back to the one before.
    """

    setting: Any
    k: Point
    direction: Array


@dataclass(frozen=True)
class Measure:
    """Some columns of `Bands`, and how to compute them.

    Attributes:
        columns: Their names in `spectra.columns`, such as "parity" or "gradient:radius". One
            that starts with "_" is for the driver's own use, and stays out of the result.
        compute: Returns, by those names, a value or None for each of `solution.wanted`. It may
            leave out a column that does not apply. It is collective among the ranks of one mesh.
        exact_fields: Whether it needs fields as accurate as the frequencies, which costs time.
        invariant: Whether equivalent wave vectors have the same values, and so need one solve.
        exact_outlines: Whether it needs a mesh of the shapes as drawn, with no smooth stand-ins.
    """

    columns: tuple[str, ...]
    compute: Callable[[Solution, Site], Mapping[str, Any]]
    exact_fields: bool = False
    invariant: bool = False
    exact_outlines: bool = False


def _velocity(solution: Solution, site: Site) -> dict[str, Array]:
    coincident = max(2 * solution.errors[solution.wanted].max(initial=0), COINCIDENT)
    problem, right, left = solution.vectors
    velocities = group_velocities(problem, solution.f, right, left, coincident, site.direction)
    return {"velocity": velocities[solution.wanted]}


def _first_order_loss(solution: Solution, site: Site) -> dict[str, Array]:
    (problem, right, _), wanted = solution.vectors, solution.wanted
    return {"imag_first_order": first_order_imag(problem, solution.f[wanted], right[:, wanted])}


def _fit_errors(solution: Solution, site: Site) -> dict[str, Array]:
    (problem, right, left), wanted = solution.vectors, solution.wanted
    return fit_errors_of(problem, solution.f[wanted], right[:, wanted], left[:, wanted])._asdict()


FIT_ERRORS = Measure(FitErrors._fields, _fit_errors, invariant=True)
VELOCITY = Measure(("velocity",), _velocity, exact_fields=True)
FIRST_ORDER_LOSS = Measure(("imag_first_order",), _first_order_loss, invariant=True)


def implied_measures(setting: Setting) -> list[Measure]:
    """Those that a crystal's materials call for, without being asked."""
    split = setting.split
    return [FIRST_ORDER_LOSS] * split.has_real_parts + [FIT_ERRORS] * has_fits(split)


def directions_along(k: Array) -> Array:
    """`Site.direction` for each of these Cartesian wave vectors."""
    steps = np.diff(k, axis=0, append=k[-2:][:1])
    steps[~steps.any(axis=1)] = 1, 0
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
