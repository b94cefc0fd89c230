"""A new equation, outside the package: −Δu + V u = λ u, with V = V₀ (2 + cos 2πx + cos 2πy).

It separates into two of Mathieu's equations, so its spectrum is known. Run as a script, it checks
its bands on the engine that is named, also under mpiexec.
"""

import sys

import numpy as np

from pcphot import Crystal, Lattice, Sweep
from pcphot.core.options import Options
from pcphot.drivers.equations.counted import CountedModes
from pcphot.fem.elements import TermElements
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.mesh.build import build_mesh
from pcphot.physics.equation import Equation

DEPTH, TOLERANCE = 15.0, 1e-7


class Schroedinger(Equation):
    def elements(self, degree):
        space = EdgeSpace(build_mesh(Crystal(self.lattice), [0.5]), degree)
        potential = DEPTH * (2 + np.cos(2 * np.pi * space.points()).sum(axis=-1))
        G = space.local_gradient
        hamiltonian = G.T @ space.vector_mass() @ G + space.scalar_mass(potential)
        return TermElements(space.scalars, [hamiltonian, space.scalar_mass()])


def exact(k):
    """The frequencies √λ / 2π, from each direction's equation in plane waves."""
    n = np.arange(-20, 21)
    coupling = DEPTH / 2 * (abs(n[:, None] - n) == 1)
    x, y = (np.linalg.eigvalsh(np.diag((2 * np.pi * (n + q)) ** 2 + DEPTH) + coupling) for q in k)
    return np.sort(np.sqrt(x[:, None] + y).ravel()) / (2 * np.pi)


def check(engine, solver="auto"):
    for wanted in ({"count": 6}, {"window": (1.2, 1.7)}):
        sweep = Sweep([(0, 0), (0.5, 0.5), (0.31, 0.12)], "TM", **wanted)
        options = Options(TOLERANCE, engine=engine, solver=solver)
        source = CountedModes(Schroedinger(Lattice.square(), sweep), options)
        for k in sweep.k:
            found, f = source.at(k), exact(k)
            f = f[:6] if "count" in wanted else f[(f > 1.2) & (f < 1.7)]
            assert (found.shortfall, found.engine, len(found.wanted)) == (None, engine, len(f))
            errors = found.errors[found.wanted]
            assert (abs(found.f[found.wanted] / f - 1) <= errors).all()
            assert (errors <= TOLERANCE).all()


if __name__ == "__main__":
    check(*sys.argv[1:])
