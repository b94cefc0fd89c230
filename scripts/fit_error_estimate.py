"""Fit the constants of pcphot/fem/tail.py, and check them on crystals that the fit did not see.

    scripts/run python scripts/fit_error_estimate.py [--crystals 24] [--cache samples.npz]

Each sample is one mode of a seeded random crystal at one degree. Its true error is the distance
from the same mode at a much higher degree. Half of the crystals are fitted and half checked.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pcphot
from pcphot.drivers.options import Options
from pcphot.drivers.spectrum import Spectrum
from pcphot.fem import tail
from pcphot.operators.split import LAMBDA_PER_F2

DEGREES, REFERENCE_DEGREE, MODES = range(5, 12), 15, 8
# Samples outside this range of errors are no use to a tolerance, or are spoilt by the reference.
ERRORS = 1e-10, 3e-3


def random_crystal(seed: int) -> pcphot.Crystal:
    """Rods or holes, round or elliptical, alone or in pairs, on one of three lattices."""
    rng = np.random.default_rng(seed)
    oblique = pcphot.Lattice.oblique(1, rng.uniform(0.9, 1.2), rng.uniform(65, 85))
    lattice = [pcphot.Lattice.square(), pcphot.Lattice.hexagonal(), oblique][seed % 3]
    solid = pcphot.Material("solid", rng.uniform(3, 14))
    inside, outside = (solid, pcphot.AIR) if rng.random() < 0.5 else (pcphot.AIR, solid)
    radius = rng.uniform(0.12, 0.44)
    shapes = [
        [pcphot.Circle((0, 0), radius, inside)],
        [pcphot.Circle((0, 0), radius, inside)],
        [pcphot.Ellipse((0, 0), (0.9 * radius, 0.55 * radius), inside, rng.uniform(0, 90))],
        [pcphot.Circle((0, 0), radius / 2, inside), pcphot.Circle((0.5, 0.3), 0.15, inside)],
    ][seed // 2 % 4]
    return pcphot.Crystal(lattice, shapes, outside)


def samples(seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each degree, the modes' tails (shells, cells, modes) and true errors, both relative."""
    crystal, rng = random_crystal(seed), np.random.default_rng(seed)
    k = [(0.5, 0.0), (0.5, 0.5), tuple(rng.uniform(-0.5, 0.5, 2))][rng.integers(3)]
    for polarization in ("TM", "TE"):
        sweep = pcphot.Sweep([k], polarization, count=MODES)
        exact, *rough = (
            Spectrum(crystal, sweep, polarization, Options(1e-12, degree, engine="direct")).at(k)
            for degree in (REFERENCE_DEGREE, *DEGREES)
        )
        for solution in rough:
            f, (problem, right, _) = solution.f[:MODES].real, solution.vectors
            weights = map(abs, problem.split.weights(problem.split.coefficients(f)))
            tails = tail.tail_energies(problem.space, right[:, :MODES], *weights)
            yield tails / (2 * LAMBDA_PER_F2 * f**2), abs(f / exact.f[:MODES].real - 1)


def gathered(crystals: int, cache: Path | None) -> list[tuple[int, np.ndarray, np.ndarray]]:
    if cache and cache.exists():
        return [tuple(row) for row in np.load(cache, allow_pickle=True)["rows"]]
    rows = [(seed, *sample) for seed in range(crystals) for sample in samples(seed)]
    if cache:
        np.savez(cache, rows=np.array(rows, object))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--crystals", type=int, default=24)
    parser.add_argument("--cache", type=Path, help="keeps the samples for another run")
    words = parser.parse_args()
    rows = gathered(words.crystals, words.cache)
