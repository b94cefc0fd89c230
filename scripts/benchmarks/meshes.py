"""Meshes: their blocks and processor time, the digits that paces gain, and traced shapes.

scripts/run python scripts/benchmarks/meshes.py
"""

import os
import time
from dataclasses import replace

from measure import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np
from scipy.sparse.linalg import eigsh

import pcphot
from pcphot import AIR, Circle, Crystal, Lattice, Material, RegularPolygon, Supercell
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import bloch_form
from pcphot.fem.space import Space
from pcphot.materials.profiles import Grid
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.choice import first_mesh

SQUARE, HEXAGONAL, MIDDLE = Lattice.square(), Lattice.hexagonal(), (0, 0)
ROD, SLAB = Material("rod", 8.9), Material("slab", 13)


def rods(radius: float) -> Crystal:
    return Crystal(SQUARE, [Circle(MIDDLE, radius, ROD)])


def holes(radius: float) -> Crystal:
    return Crystal(HEXAGONAL, [Circle(MIDDLE, radius, AIR)], SLAB)


def guide(cell: Crystal) -> Crystal:
    return Supercell(cell, [[1, 0], [-6, 12]]).remove(("*", 0)).crystal


def sizes() -> None:
    random = np.random.default_rng(0)
    triangles = Crystal(HEXAGONAL, [RegularPolygon(MIDDLE, 3, 0.4, AIR, 90)], SLAB)
    disordered = [Circle(site, random.normal(0.2, 0.004), ROD) for site in np.ndindex(61, 61)]
    crystals = {
        "A disk in a square lattice": rods(0.2),
        "A disk in a hexagonal lattice": holes(0.48),
        "A triangle in a hexagonal lattice": triangles,
        "An ellipse of 22 : 1": Crystal(SQUARE, [pcphot.Ellipse(MIDDLE, (0.45, 0.02), ROD, 20)]),
        "A W1 guide of 12 rows": guide(holes(0.3)),
        "11 × 11 triangles with a vacancy": Supercell(triangles, (11, 11)).remove(MIDDLE).crystal,
        "41 × 41 rods with a vacancy": Supercell(rods(0.2), (41, 41)).remove(MIDDLE).crystal,
        "61 × 61 rods of random radii": Crystal(Lattice.rectangular(61, 61), disordered),
        "128 × 128 samples": Crystal(
            SQUARE, [], Material("design", Grid(1 + random.random((128, 128))))
        ),
    }
    first_mesh(replace(triangles), (), ())  # The meshers are imported on first use.
    for name, crystal in crystals.items():
        start = time.process_time()
        mesh = first_mesh(crystal, (), ())[1]
        print(f"| {name} | {len(mesh):,} | {1e3 * (time.process_time() - start):,.0f} |")


def frequencies(crystal: Crystal, mesh: Mesh, degree: int) -> np.ndarray:
    """The eight lowest TE frequencies at a general wave vector, up to a common factor."""
    a = 1 / np.array([material.epsilon for material in crystal.materials])
    k, matrices = (
        np.array([0.3, 0.45]) @ crystal.lattice.reciprocal,
        CellMatrices(Space(mesh, degree)),
    )
    stiffness = matrices.assembled(bloch_form(a, 0, k)).tocsc()
    mass = matrices.assembled(bloch_form(0 * a, 1, k)).tocsc()
    return np.sort(eigsh(stiffness, 8, mass, sigma=0, return_eigenvectors=False)) ** 0.5


def paces() -> None:
    cases = [("Rods", rods, r, 9) for r in (0.2, 0.3, 0.4)]
    cases += [("Holes", holes, r, 7) for r in (0.3, 0.44, 0.48)]
    for name, make, radius, degree in cases:
        crystal = make(radius)
        mesh = first_mesh(crystal, (), ())[1]
        uniform = replace(mesh, patches=replace(mesh.patches, pace=0 * mesh.patches.pace))
        exact = frequencies(crystal, mesh, degree + 4)
        errors = (abs(frequencies(crystal, m, degree) / exact - 1).max() for m in (uniform, mesh))
        unknowns = len(mesh) * degree**2
        print(f"| {name} of radius {radius} | {unknowns:,} |", *(f"{e:.0e} |" for e in errors))


def traced() -> None:
    sweep = pcphot.Sweep([(0.425, 0)], "TE", window=(0.2, 0.25))

    def seconds(shape: Circle | RegularPolygon, tolerance: float) -> float:
        start = time.process_time()
        pcphot.bands(guide(Crystal(HEXAGONAL, [shape], SLAB)), sweep, tolerance=tolerance)
        return time.process_time() - start

    seconds(Circle(MIDDLE, 0.3, AIR), 1e-3)
    circles = seconds(Circle(MIDDLE, 0.29, AIR), 1e-3)
    for sides in (50, 100, 400, 1600):
        ratio = seconds(RegularPolygon(MIDDLE, sides, 0.29, AIR), 1e-3) / circles
        print(f"{sides} sides take {ratio:.1f} times as long as circles")


if __name__ == "__main__":
    sizes()
    paces()
    traced()
