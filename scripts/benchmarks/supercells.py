"""Guides, interfaces and cavities beside MPB, and how their cost grows.

scripts/run python scripts/benchmarks/supercells.py [guide parity ribbon traced cavities many]
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import EXAMPLES, measure, verdict
from runners import in_turns, run_mpb, run_pcphot

import pcphot

GUIDE = """
background = "slab"
lattice.type = "hexagonal"
materials.slab.epsilon = {epsilon}
shapes = [{{ {hole}, material = "air" }}]
supercell = {{ repeat = [[1, 0], [-6, 12]], remove = [["*", 0]] }}
bands = {{ polarization = "TE", {bands} }}
"""
W1 = GUIDE.format(
    epsilon=8.0089,
    hole='type = "circle", radius = 0.3',
    bands="window = [0.22, 0.35], path = [[0, 0], [0.5, 0]], between = 19",
)
# Ten shrunken and ten expanded cells of Wu and Hu, Phys. Rev. Lett. 114, 223901 (2015).
RIBBON = """
lattice.type = "hexagonal"
materials.rod.epsilon = 11.7
shapes = [{shrunken}]
supercell = {{ repeat = [[1, 0], [-10, 20]], remove = [["*", "0..9"]], add = [{expanded}] }}
bands = {{ polarization = "TM", window = [0.44, 0.51], path = [[0, 0], [0.15, 0]], between = 9 }}
"""


def _ring(radius: float, count: int) -> list[list[float]]:
    angles = 2 * np.pi * np.arange(count) / count
    return (radius * np.stack([np.cos(angles), np.sin(angles)], axis=1)).tolist()


def _written(text: str, folder: Path) -> Path:
    (folder / "crystal.toml").write_text(text)
    return folder / "crystal.toml"


def _beside_mpb(work: str, path: Path, bands: int, limit: float, folder: Path) -> None:
    """MPB has to find every band from the lowest up to the top of the window."""
    crystal, sweep = pcphot.read_crystal(path)
    ours = run_pcphot(path, 1e-6, folder)
    theirs = run_mpb(crystal, replace(sweep, window=None, count=bands), 16, folder)
    work = f"{work} ({ours.seconds:.2f} s) / mpb at 16 ({theirs.seconds:.1f} s)"
    verdict(work, ours.seconds / theirs.seconds, limit)


def guide(folder: Path) -> None:
    _beside_mpb("W1 guide", _written(W1, folder), 26, 0.1, folder)


def parity(folder: Path) -> None:
    run = partial(run_pcphot, _written(W1, folder), 1e-6, folder)
    both, even = in_turns(run, partial(run, "--set", "bands.parity=even"))
    verdict(f"W1, even modes ({even.seconds:.2f} s) / all", even.seconds / both.seconds, 0.6)


def ribbon(folder: Path) -> None:
    def rods(distance: float, more: str = "") -> str:
        rod = '{{ type = "circle", center = {}, radius = 0.11, material = "rod"{} }}'
        return ", ".join(rod.format(centre, more) for centre in _ring(distance, 6))

    text = RIBBON.format(shrunken=rods(0.32), expanded=rods(0.345, ', cells = ["*", "0..9"]'))
    _beside_mpb("ribbon", _written(text, folder), 76, 0.06, folder)


def traced(folder: Path) -> None:
    """A guide whose holes are polygons, at a tolerance of 1e-3."""

    def seconds(hole: str) -> float:
        text = GUIDE.format(epsilon=12, hole=hole, bands="window = [0.205, 0.26], k = [[0.425, 0]]")
        return run_pcphot(_written(text, folder), 1e-3, folder).seconds

    circles = seconds('type = "circle", radius = 0.29')
    for sides in (100, 1000):
        polygons = seconds(
            f'type = "polygon", vertices = {np.round(_ring(0.29, sides), 6).tolist()}'
        )
        verdict(f"holes of {sides} sides ({polygons:.2f} s) / circles", polygons / circles, 10)


def cavities(folder: Path) -> None:
    """One rod taken from a square of equal rods."""
    for across in (11, 21, 41, 61):
        words = (
            "--set",
            f"supercell.repeat=[{across}, {across}]",
            "--set",
            "bands.window=[0.35, 0.42]",
        )
        run = measure(
            ["pcphot", "bands", EXAMPLES / "cavity.toml", *words, "-o", folder / "r.json"]
        )
        seconds, megabytes, rods = run.seconds, run.peak_bytes / 1e6, across**2
        each = f"{1e3 * seconds / rods:.1f} ms and {megabytes / rods:.2f} MB a rod"
        print(f"{across} x {across} rods: {seconds:.1f} s and {megabytes:.0f} MB, or {each}")


def many(folder: Path) -> None:
    """Ever wider windows of one 7 x 7 supercell, which keep the same top and so the same mesh."""
    for low in (0.9, 0.8, 0.55, 0.05):
        words = "--set", "supercell.repeat=[7, 7]", "--set", f"bands.window=[{low}, 1.0]"
        run = run_pcphot(
            EXAMPLES / "cavity.toml", 1e-6, folder, *words, "--set", "bands.k=[[0.2, 0.1]]"
        )
        modes = len(run.bands["TM"][0])
        print(f"{modes} modes: {run.seconds:.1f} s, {1e3 * run.seconds / modes:.0f} ms a mode")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (guide, parity, ribbon, traced, cavities, many)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    with tempfile.TemporaryDirectory() as name:
        for part in parser.parse_args().parts or parts:
            parts[part](Path(name))
