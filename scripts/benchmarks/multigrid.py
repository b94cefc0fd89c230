"""Multigrid's iterations to 1e-8: by level, by a supercell's size, and on each crystal's mesh.

scripts/run python scripts/benchmarks/multigrid.py [CRYSTAL.toml ...]
"""

import os
import sys
import tempfile
from pathlib import Path

from measure import EXAMPLES, ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np
from scaling import cavity

import pcphot
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.solver import AdaptiveSolver
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import goals_of
from pcphot.drivers.setting import Setting
from pcphot.fem.form import Form, bloch_form
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh


def iterations(mesh: Mesh, degree: int, level: int, form: Form) -> int:
    """For a random right side, until the true residual has fallen by 1e-8."""
    from pcphot.engines.petsc.engine import PetscEngine

    discretisation = PetscEngine().discretise(mesh, degree, level)
    inverse = discretisation.inverse(form)
    space = discretisation.space
    inverse.solve(space.admissible(np.random.default_rng(0).standard_normal(space.size)), 1e-8)
    return inverse.ksp.getIterationNumber()


def by_level() -> None:
    mesh = build_mesh(pcphot.read_crystal(EXAMPLES / "disk-constant.toml")[0])
    form = bloch_form(1, [1, 8], np.array([np.pi / 2, np.pi]))
    for degree, levels in ((2, range(3, 9)), (4, range(2, 8)), (8, range(1, 7))):
        counts = [iterations(mesh, degree, level, form) for level in levels]
        print(f"degree {degree}, 2,304 to 2,359,296 unknowns: {counts}", flush=True)


def inside_a_gap() -> None:
    """FGMRES on the disordered cavity at degree 7, with the search's shift amid the gap."""
    counts = {}
    for side in (7, 15, 31):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "cavity.toml")).write_text(cavity(side))
            crystal = pcphot.read_crystal(path)[0]
        setting = Setting(crystal, build_mesh(crystal), "TM")
        form = setting.split.form(setting.split.coefficients(0.385 + 0.01j), np.zeros(2))
        counts[side] = iterations(setting.mesh, 7, 0, form)
    print(f"a shift inside the gap, by the rods along a side: {counts}", flush=True)


def on_own_mesh(path: Path) -> None:
    """On the discretisation that a tolerance of 1e-6 chooses, with |ε| and a shift of 1."""
    crystal, sweep = pcphot.read_crystal(path)
    k, counts = crystal.lattice.fold(sweep.k[-1]), []
    options = Options(solver="davidson")
    for polarization in sweep.polarizations:
        setting = Setting(crystal, build_mesh(crystal), polarization)
        goal = goals_of(setting, sweep).searches[0]
        plan = AdaptiveSolver(goal, options, Engines(options), "davidson").solve(k)[0].plan
        form = bloch_form(*(abs(weights) for weights in setting.weights(goal.high)), k)
        count = iterations(plan.mesh, plan.degree, plan.level, form)
        counts.append(f"{polarization} {count} (degree {plan.degree}, {len(plan.mesh)} blocks)")
    print(f"{path.stem:20}", ", ".join(counts), flush=True)


if __name__ == "__main__":
    Engines(Options(engine="petsc"))
    if len(sys.argv) == 1:
        by_level()
        inside_a_gap()
    for name in sys.argv[1:] or sorted(EXAMPLES.glob("*.toml")):
        on_own_mesh(Path(name))
