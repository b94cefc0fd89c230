"""Fit the constants of pcphot/fem/tail.py, and check them on crystals that the fit did not see.

    scripts/run python scripts/fit_error_estimate.py [--crystals 24]

Each sample is one mode of a seeded random crystal at one degree. Its true error is the distance
from the same mode at a much higher degree. The constants come from the first set of crystals.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator

import numpy as np

import pcphot
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.budget import SHARE_OF_LARGEST
from pcphot.drivers.adaptivity.plan import first_plan
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.choices import Engines
from pcphot.drivers.spectrum import Spectrum
from pcphot.fem import tail
from pcphot.solvers.search.davidson import Davidson

DEGREES, REFERENCE_DEGREE, MODES = range(5, 12), 15, 8
# Samples outside this range of errors are no use to a tolerance, or are spoilt by the reference.
ERRORS = 1e-10, 3e-3
# The estimate is to cover this share of the errors. The rest must stay within three times it.
COVERED = 0.995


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


def samples(seed: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each degree, with the modes' tails (shells, cells, modes) and true errors, both relative."""
    crystal, rng = random_crystal(seed), np.random.default_rng(seed)
    k = [(0.0, 0.0), (0.5, 0.0), (0.5, 0.5), tuple(rng.uniform(-0.5, 0.5, 2))][rng.integers(4)]
    moving = slice(0 if any(k) else 1, MODES)
    options, folded = Options(engine="direct"), crystal.lattice.fold(k)
    for polarization in ("TM", "TE"):
        sweep = pcphot.Sweep([k], polarization, count=MODES)
        (goal,) = Spectrum(crystal, sweep, polarization, options).pieces
        plan = first_plan(goal, options)
        plans = (plan.with_degree(degree) for degree in (REFERENCE_DEGREE, *DEGREES))
        stages = [Stage(goal, plan, options, Engines(options)) for plan in plans]
        exact, *rough = (stage.search(folded, Davidson, 1e-12) for stage in stages)
        for stage, modes in zip(stages[1:], rough, strict=True):
            f, problem, right = modes.f[moving].real, stage.problem(folded), modes.vectors
            weights = map(abs, problem.split.weights(problem.split.coefficients(f)))
            tails = tail.tail_energies(problem.space, right[:, moving], *weights)
            errors = abs(f / exact.f[moving].real - 1)
            yield problem.space.degree, tails / (2 * LAMBDA_PER_F2 * f**2), errors


def report(title: str, seeds: range) -> None:
    """How the true errors compare with today's estimate, and the constants that would fit."""
    ratios: dict[str, list[float]] = {"by cell": [], "pooled": []}
    largest, rates, typical = [], [], []
    for degree, tails, errors in (sample for seed in seeds for sample in samples(seed)):
        energies, falls = tail.missing_energy(tails, degree)
        pooled = tail.grouped_missing_energy(tails.sum(axis=1), degree)
        largest.append(energies.sum(axis=0).max())
        rates.append((energies * falls).sum() / energies.sum() / tail.FALL)
        usable = (errors > ERRORS[0]) & (errors < ERRORS[1])
        for found, estimates in zip(ratios.values(), (energies.sum(axis=0), pooled), strict=True):
            found += list((errors / estimates.clip(SHARE_OF_LARGEST * estimates.max()))[usable])
        if usable[errors.argmax()]:
            typical.append(pooled.max() / errors.max())
    print(f"{title}: {len(seeds)} crystals, {len(ratios['pooled'])} samples")
    print(f"  largest estimate / largest error at one k: median {np.median(typical):.1f}")
    for name, found in ratios.items():
        most, worst = np.quantile(found, [COVERED, 1])
        print(f"  error / estimate, {name}: {COVERED:.1%} under {most:.2f}, worst {worst:.2f}")
    needed = tail.SAFETY * np.quantile(ratios["pooled"], COVERED)
    print(f"  the least SAFETY that covers {COVERED:.1%} of the errors: {needed:.2f}")
    by_degree, rate_by_degree = (np.reshape(x, (-1, len(DEGREES))) for x in (largest, rates))
    falls = (by_degree[:, 4:] / by_degree[:, :-4]) ** 0.25 / rate_by_degree[:, :-4]
    print(f"  the FALL that is enough three times in four: {np.quantile(falls, 0.75):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--crystals", type=int, default=16, help="how many to fit, and to check")
    count = parser.parse_args().crystals
    report("Fitted", range(count))
    report("Not fitted", range(count, 2 * count))
