"""The columns of a band structure that follow from hybrid modes' fields."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pcphot.analysis.fit_errors import FitErrors, fit_errors_from
from pcphot.analysis.perturbation import TURN, multiple_modes
from pcphot.arrays import Array, Point
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.hybrid.field import HybridField
from pcphot.materials.scalar import Scalar
from pcphot.physics.kz.perturbation import frequency_shifts, group_velocities
from pcphot.physics.kz.waves import HybridWaves, Moments
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.solution import Solution

# This |k| times the cell's width is in the long-wave limit, to a relative error of its square.
NEAR_GAMMA = 2e-3


def waves_of(solution: Solution) -> tuple[HybridWaves, HybridWaves]:
    """The left and the right modes. Collective."""
    model: Any = solution.vectors.problem
    waves: tuple[HybridWaves, HybridWaves] = model.waves(
        solution.vectors.left, solution.vectors.right
    )
    return waves


def fields_of(solution: Solution, setting: Any, k: Point) -> list[HybridField]:
    """The field of each wanted mode. Collective."""
    right, split = waves_of(solution)[1], setting.split
    f = solution.f.real if split.lossless else solution.f
    return [HybridField(right[[n]], split.materials, complex(f[n]), k) for n in solution.wanted]


def velocities(solution: Solution, setting: Any, direction: Array) -> Array:
    """Of every mode, shaped (modes, 3), and 0 at f = 0. Collective."""
    left, right = waves_of(solution)
    # A slight turn parts the bands that stay together along a line of symmetry.
    along = np.append(direction + TURN * np.array([-direction[1], direction[0]]), TURN**1.5)
    found = np.zeros((len(solution.f), 3))
    for group in multiple_modes(solution):
        if (f := solution.f[group].mean()) and np.isin(group, solution.wanted).any():
            found[group] = group_velocities(
                left[group], right[group], setting.split.materials, f, along
            )
    return found


def _velocity(solution: Solution, site: Site) -> dict[str, Array]:
    """The bands that start from f = 0 at G have their limit along the sweep."""
    setting, direction = site.setting, site.direction
    found = velocities(solution, setting, direction)[solution.wanted]
    static = int((solution.f[solution.wanted] == 0).sum())
    if static and not solution.k.any():
        lattice = setting.crystal.lattice
        x, y = NEAR_GAMMA * direction / lattice.area**0.5 @ np.linalg.inv(lattice.reciprocal)
        nearby = setting.modes_at((x, y))
        waves = nearby.wanted[nearby.f[nearby.wanted] != 0][:static]
        # Other static modes are those of cavities between conductors, and stay at f = 0.
        moving = static - int((nearby.f[nearby.wanted] == 0).sum())
        found[static - moving : static] = velocities(nearby, setting, direction)[waves[:moving]]
    return {"velocity": found[:, :2], "velocity_z": found[:, 2]}


def energy_measure(material: str) -> Measure:
    """The share of each mode's energy that lies in the material of this name."""
    name = f"energy:{material}"

    def compute(solution: Solution, site: Site) -> dict[str, list[float]]:
        fields = fields_of(solution, site.setting, site.k)
        return {name: [field.energy_shares().get(material, 0.0) for field in fields]}

    return Measure((name,), compute, invariant=True)


def without_static_modes(measure: Measure) -> Measure:
    """The measure with None at f = 0, where the field is any mixture of electrostatic ones."""

    def compute(solution: Solution, site: Site) -> dict[str, list[Any]]:
        static = solution.f[solution.wanted] == 0
        with np.errstate(invalid="ignore"):
            columns = measure.compute(solution, site)
        return {
            name: [
                None if skipped else value for value, skipped in zip(column, static, strict=True)
            ]
            for name, column in columns.items()
        }

    return replace(measure, compute=compute)


def _shifts(solution: Solution, site: Site) -> tuple[Callable[..., Array], Array]:
    """The δf of the wanted modes as a function of a change of the materials, and their f."""
    materials, f = site.setting.split.materials, solution.f[solution.wanted]
    f = np.where(f == 0, STATIC, f)
    left, right = (waves[solution.wanted] for waves in waves_of(solution))
    moments = Moments.of(left, right, len(materials))

    def shifts(change: Callable[[Scalar], Array]) -> Array:
        with np.errstate(invalid="ignore"):  # A static Hz has no E.
            return np.asarray(np.nan_to_num(frequency_shifts(moments, materials, f, change)))

    return shifts, f


def _first_order_loss(solution: Solution, site: Site) -> dict[str, Array]:
    shifts, f = _shifts(solution, site)
    loss = shifts(lambda entry: replace(entry, real_part=False)(f.real) - entry(f.real))
    return {"imag_first_order": loss.imag}


def _fit_errors(solution: Solution, site: Site) -> dict[str, Array]:
    shifts, f = _shifts(solution, site)

    def of_fitted(change: Callable[[Scalar], Array]) -> Array:
        return shifts(lambda entry: change(entry) if entry.fit else 0 * f)

    return fit_errors_from(of_fitted, f, site.setting.split.lossless)._asdict()


VELOCITY = Measure(("velocity", "velocity_z"), _velocity, exact_fields=True)
FIT_ERRORS = Measure(FitErrors._fields, _fit_errors, invariant=True)
FIRST_ORDER_LOSS = Measure(("imag_first_order",), _first_order_loss, invariant=True)
