"""A slab's Krylov solver solves the whole equation, and refinement adds no iterations."""

import numpy as np
import pytest

import pcphot
from pcphot.engines.petsc import runtime
from pcphot.physics.slab.model import SlabOperators
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab_iterative.inverse import IterativeSolver

pytestmark = pytest.mark.skipif(not runtime.installed(), reason="needs PETSc")

SILICON, OXIDE = pcphot.Material("silicon", 12), pcphot.Material("oxide", 2.1)
MEMBRANE = pcphot.Crystal(
    pcphot.Lattice.hexagonal(),
    [pcphot.Circle((0, 0), 0.3, pcphot.AIR)],
    SILICON,
    slab=pcphot.Slab(0.6),
)
# Five strata, one of them with conductors.
GRATING = pcphot.Crystal(
    pcphot.Lattice.line(),
    [pcphot.Layer((0, 0), 0.4, pcphot.PEC, angle=90, z=(0.05, 0.15))],
    SILICON,
    slab=pcphot.Slab(0.3, below=SILICON, under=[pcphot.Film(OXIDE, 0.5)]),
)


@pytest.mark.parametrize(
    ("crystal", "polarization", "most"), [(MEMBRANE, "TM", 20), (GRATING, "hybrid", 45)]
)
def test_iterations_stay_bounded(crystal, polarization, most):
    runtime.start()
    from pcphot.engines.petsc.engine import PetscEngine

    k, structure = np.array([1.3, 0.0]), SlabStructure(crystal, polarization, np.array([0.33]))
    for tolerance, degree in ((1e-3, 2), (1e-4, 3)):
        operators, engine = (
            SlabOperators(SlabPlan.first(structure, tolerance, degree)),
            PetscEngine(),
        )
        space, form = operators.space, operators.closed(0.33)
        noise = np.random.default_rng(0).standard_normal((space.size, 1)) + 0j
        source = operators.energy(0.33, (0, 1)).at(k)(space.admissible(noise))
        found = IterativeSolver(engine, form).at(k).solve(source, 1e-8)
        residual = form.at(k)(found) - source
        assert np.linalg.norm(residual) < 2e-8 * np.linalg.norm(source)
        assert engine.work.inner_iterations <= most
