"""A fibre's cladding at a given kz: its band diagram beside mpbi's, and multigrid's iterations.

scripts/run python scripts/benchmarks/fibres.py [--multigrid]
"""

import argparse
import os
import tempfile
from pathlib import Path

from measure import ONE_THREAD, measure, verdict

os.environ.update(ONE_THREAD)

import numpy as np
from runners import REPEATS, Outcome, errors, in_turns, run_pcphot

import pcphot
from pcphot.core.options import Options
from pcphot.drivers.hybrid.spectrum import HybridSpectrum

EPSILON, RADIUS, KZ, COUNT = 2.1, 0.45, 1.4, 8
CLADDING = f"""
background = "silica"
lattice.type = "hexagonal"
materials.silica.epsilon = {EPSILON}
shapes = [{{ type = "circle", radius = {RADIUS}, material = "air" }}]
bands = {{ kz = {KZ}, count = {COUNT}, path = "G-M-K-G" }}
"""


def run_mpbi(path: Path, resolution: int) -> Outcome:
    crystal, sweep = pcphot.read_crystal(path)
    first, second = ("(vector3 {} {} 0)".format(*vector) for vector in crystal.lattice.vectors)
    control = path.with_suffix(".ctl")
    control.write_text(f"""
        (set! geometry-lattice
            (make lattice (size 1 1 no-size) (basis1 {first}) (basis2 {second})))
        (set! default-material (make dielectric (epsilon {EPSILON})))
        (set! geometry (list
            (make cylinder (center 0 0 0) (radius {RADIUS}) (height infinity) (material air))))
        (set! k-points (list {" ".join(f"(vector3 {x} {y} {KZ})" for x, y in sweep.k)}))
        (set! output-epsilon (lambda () (print "")))
        (set! resolution {resolution})
        (set! num-bands {COUNT})
        (run)
    """)
    run = measure(["mpbi", control], REPEATS)
    lines = [line.split(", ") for line in run.output.splitlines() if "k index" not in line]
    bands = [list(map(float, line[6:])) for line in lines if line[0] == "freqs:"]
    return Outcome(run.seconds, {"hybrid": bands})


def race(path: Path) -> None:
    exact = run_pcphot(path, 1e-8, path.parent)
    runs = {
        "pcphot at 1e-6": lambda: run_pcphot(path, 1e-6, path.parent),
        "pcphot at 1e-4": lambda: run_pcphot(path, 1e-4, path.parent),
        "mpbi at resolution 32": lambda: run_mpbi(path, 32),
        "mpbi at resolution 128": lambda: run_mpbi(path, 128),
    }
    outcomes = dict(zip(runs, in_turns(*runs.values()), strict=True))
    for name, outcome in outcomes.items():
        print(f"{name:24} {outcome.seconds:6.2f} s, errors to {errors(outcome, exact).max():.0e}")
    ratio = outcomes["pcphot at 1e-6"].seconds / outcomes["mpbi at resolution 32"].seconds
    verdict("61 wave vectors of the cladding at 1e-6 / mpbi at 32", ratio, 1)


def multigrid(path: Path) -> None:
    """The iterations that lower a random residual by 1e-8."""
    crystal, sweep = pcphot.read_crystal(path)
    k, counts = crystal.lattice.fold((0.31, 0.12)), []
    for degree, level in ((4, 0), (6, 0), (10, 0), (4, 1), (4, 2), (4, 3)):
        options = Options(engine="petsc", degree=degree, refine=level)
        (search,) = HybridSpectrum(crystal, sweep, "hybrid", options).pieces
        model = search.equation.model(search.level(search.plan)[0], k)
        target = search.equation.target(k)
        inverse = model.energy(target.probes, target.shift)
        inverse.solve(np.random.default_rng(0).standard_normal(model.size) + 0j, 1e-8)
        counts.append(inverse.ksp.getIterationNumber())  # type: ignore[attr-defined]
        print(f"degree {degree}, {model.unknowns:,} unknowns: {counts[-1]} iterations", flush=True)
    verdict("multigrid's iterations on the cladding", max(counts), 25)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--multigrid", action="store_true", help="count iterations; needs PETSc")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cladding.toml")).write_text(CLADDING)
        (multigrid if parser.parse_args().multigrid else race)(path)


if __name__ == "__main__":
    main()
