"""Further columns for the modes of an open device."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pcphot.analysis.perturbation import multiple_modes
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.open.losses import Resonance
from pcphot.drivers.open.setting import DeviceSetting
from pcphot.geometry.crystal import Crystal
from pcphot.physics.open.enclosure import tight_enclosure
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep

if TYPE_CHECKING:
    from pcphot.analysis.fields.mode_field import ModeField


def _bounds(solution: Solution, site: Site) -> dict[str, Array]:
    assert isinstance(solution, Resonance)
    return {"quality_is_bound": np.isin(solution.f[solution.wanted], solution.unresolved)}


def _loss(solution: Solution, site: Site) -> dict[str, Array]:
    assert isinstance(solution, Resonance)
    radiated = np.array([solution.radiated[f] for f in solution.f[solution.wanted].tolist()])
    return {"loss:sideways": radiated, "loss:absorbed": 1 - radiated}


def _velocity(solution: Solution, site: Site) -> dict[str, Array]:
    """Re dω/dk along a guide. A multiple mode gets those of its bands, the lowest first."""
    (problem, right, left), velocities = solution.vectors, np.zeros((len(solution.f), 2))
    for same in multiple_modes(solution):
        f = complex(solution.f[same].mean())
        by_lambda, by_k = (
            problem.ranks.dot(left[:, same], slope(f)(right[:, same]))
            for slope in (problem.by_lambda, problem.by_k)
        )
        slopes = np.linalg.eigvals(np.linalg.solve(by_lambda, -by_k) / (4 * np.pi * f)).real
        velocities[same, 0] = np.sort(slopes)[:: 1 if site.direction[0] >= 0 else -1]
    return {"velocity": velocities[solution.wanted]}


BOUNDS = Measure(("quality_is_bound",), _bounds, invariant=True)
LOSS = Measure(("loss:sideways", "loss:absorbed"), _loss, invariant=True)
VELOCITY = Measure(("velocity",), _velocity)


def fields_of(setting: DeviceSetting, solution: Resonance, k: Point) -> list[ModeField]:
    """The field of each wanted mode."""
    from pcphot.drivers.open.fields import CavityField, GuideField

    kind = GuideField if setting.crystal.open == "y" else CavityField
    return [kind(setting, solution, n, k) for n in solution.wanted]


def energy_measure(material: str) -> Measure:
    """The share of each mode's energy that lies in the material of this name."""
    name = f"energy:{material}"

    def compute(solution: Solution, site: Site) -> dict[str, list[float]]:
        assert isinstance(solution, Resonance)
        fields = fields_of(site.setting, solution, site.k)
        return {name: [field.energy_shares().get(material, 0.0) for field in fields]}

    return Measure((name,), compute, invariant=True)


def labels_measure(crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
    """By the symmetry of the device alone, without the translations of any supercell."""
    from pcphot.drivers.bands import labels

    if crystal.open == "y":
        from pcphot.drivers.open.guides import GuideSetting

        cell = GuideSetting(crystal, sweep.polarizations[0]).as_cell
    else:
        # A large multiple of the cell's lattice has all its rotations and mirrors.
        lattice, size = (
            (crystal.cell or crystal).lattice,
            tight_enclosure(crystal, (True, True)).size,
        )
        heights = lattice.area / np.linalg.norm(lattice.basis, axis=1)
        vectors = math.ceil(3 * abs(size) / heights.min() + 1) * lattice.basis
        cell = replace(crystal, lattice=replace(lattice, vectors=vectors), cell=None, open=False)
    return labels.labels_measure(cell, sweep, options)
