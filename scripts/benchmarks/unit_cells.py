"""Band diagrams of unit cells beside MPB's, as ratios within one run.

scripts/run python scripts/benchmarks/unit_cells.py [symmetric uneven more sampled]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import EXAMPLES, verdict
from runners import errors, in_turns, run_mpb, run_pcphot

import pcphot

UNEVEN = """
lattice.type = "square"
materials.rod.epsilon = 8.9
shapes = [
  { type = "circle", center = [-0.15, -0.1], radius = 0.2, material = "rod" },
  { type = "circle", center = [0.22, 0.11], radius = 0.1, material = "rod" },
]
bands.path = ["G", "X", "M", "G"]
"""
SAMPLED = """
background = "design"
lattice.type = "square"
materials.design.grid = "epsilon.h5"
bands.path = ["G", "X", "M", "G"]
"""
SAMPLES = 128
# For each tolerance, the share of mpbi's time that is aimed at.
LIMITS = {"square-rods": {1e-8: 0.7}, "hexagonal-holes": {1e-8: 0.9, 1e-6: 0.6}}


def symmetric(folder: Path) -> None:
    """Against mpbi, the MPB for crystals with a centre of inversion."""
    for name, limits in LIMITS.items():
        path = EXAMPLES / f"{name}.toml"
        theirs, *runs = in_turns(
            partial(run_mpb, *pcphot.read_crystal(path), 32, folder, "mpbi"),
            *(partial(run_pcphot, path, tolerance, folder) for tolerance in limits),
        )
        for ours, (tolerance, limit) in zip(runs, limits.items(), strict=True):
            work = f"{path.stem} at {tolerance:g} ({ours.seconds:.2f} s) / mpbi at 32"
            verdict(work, ours.seconds / theirs.seconds, limit)


def uneven(folder: Path) -> None:
    path = folder / "uneven.toml"
    path.write_text(UNEVEN)
    ours, theirs = in_turns(
        partial(run_pcphot, path, 1e-6, folder),
        partial(run_mpb, *pcphot.read_crystal(path), 32, folder),
    )
    work = f"no symmetry at 1e-6 ({ours.seconds:.2f} s) / mpb at 32"
    verdict(work, ours.seconds / theirs.seconds, 0.6)


def more(folder: Path) -> None:
    """Against pcphot's own time for the square rods."""
    rods, silver = EXAMPLES / "square-rods.toml", EXAMPLES / "silver-rods.toml"
    base = run_pcphot(rods, 1e-6, folder).seconds
    lossy_te = "--polarization", "TE", "--set", "bands.window=[0.25, 0.9]"
    for work, path, words in (
        ("610 wave vectors in place of 61", rods, ("--set", "bands.between=202")),
        ("without using its symmetry", rods, ("--symmetry", "off")),
        ("silver rods, TM", silver, ()),
        ("silver rods, TE", silver, lossy_te),
    ):
        seconds = run_pcphot(path, 1e-6, folder, *words).seconds
        print(f"{work} ({seconds:.2f} s) / square-rods: {seconds / base:.2f}")
    crystal, sweep = pcphot.read_crystal(rods)
    times = []
    for _ in range(3):
        started = time.perf_counter()
        pcphot.bands(crystal, sweep)
        times.append(time.perf_counter() - started)
    print(
        f"a call in a running process ({min(times):.2f} s) / square-rods: {min(times) / base:.2f}"
    )


def sampled(folder: Path) -> None:
    """A rod with a blurred edge, which both programs read from one file."""
    import h5py

    x = (np.arange(SAMPLES) - SAMPLES / 2) / SAMPLES
    epsilon = 6 - 5 * np.tanh((np.hypot(x[:, None], 1.3 * x) - 0.25) / 0.02)
    with h5py.File(folder / "epsilon.h5", "w") as file:
        file["data"] = epsilon
    path = folder / "sampled.toml"
    path.write_text(SAMPLED)
    ours, sweep = run_pcphot(path, 1e-4, folder), pcphot.read_crystal(path)[1]
    empty, read = (
        pcphot.Crystal(pcphot.Lattice.square()),
        f'(set! epsilon-input-file "{folder}/epsilon.h5")',
    )
    theirs = run_mpb(empty, sweep, SAMPLES, folder, more=read)
    print(f"MPB's median error is {np.median(errors(theirs, ours)):.0e}")
    work = f"{SAMPLES}² samples at 1e-4 ({ours.seconds:.1f} s) / mpb at {SAMPLES}"
    verdict(work, ours.seconds / theirs.seconds, 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (symmetric, uneven, more, sampled)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    with tempfile.TemporaryDirectory() as name:
        for part in parser.parse_args().parts or parts:
            parts[part](Path(name))
