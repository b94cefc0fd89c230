"""Columns that say where the energy of each mode lies."""

from __future__ import annotations

from pcphot.analysis.fields.scalar_field import ScalarField
from pcphot.analysis.following.fingerprints import FieldSampler
from pcphot.analysis.guides import centres_across, guide_of
from pcphot.arrays import Array
from pcphot.drivers.bands.bulk import LEAST_ASPECT
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.solvers.solution import Solution


def position_measure(lattice: Lattice) -> Measure:
    """The `position` across a guide and the `confinement`, of the energy in Ez or Hz."""
    if (guide := guide_of(lattice, LEAST_ASPECT)) is None:
        raise InputError(
            "colour: a position needs a cell with one short direction, as a guide has; "
            "name a material to see its share of the energy"
        )
    sampler = FieldSampler(lattice)

    def compute(solution: Solution, site: Site) -> dict[str, Array]:
        densities = abs(sampler.waves(solution)) ** 2
        position, confinement = centres_across(guide, sampler.points, densities)
        return {"position": position, "confinement": confinement}

    return Measure(("position", "confinement"), compute)


def energy_measure(material: str) -> Measure:
    """The share of each mode's energy that lies in the material of this name."""
    name = f"energy:{material}"

    def compute(solution: Solution, site: Site) -> dict[str, list[float]]:
        problem, right, _ = solution.vectors
        fields = (
            ScalarField(problem.space, problem.split, complex(f), site.k, right[:, n], solution.k)
            for n, f in zip(solution.wanted, solution.f[solution.wanted], strict=True)
        )
        return {name: [field.energy_shares().get(material, 0.0) for field in fields]}

    return Measure((name,), compute, invariant=True)
