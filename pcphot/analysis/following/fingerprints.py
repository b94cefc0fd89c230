"""A short vector for each mode's field, by which modes on different meshes can be compared.

The periodic part of the field is sampled at fixed points of the cell, weighted by its energy. The
samples are then summed, with fixed random phases, into a few numbers. Such a sketch keeps inner
products to about 1/√LENGTH, and is known as a count sketch.
"""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from pcphot.analysis.fields.sampling import Probe
from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.solvers.solution import Solution

LENGTH = 128
# A mode that is confined to one a² of a supercell should still meet this many points.
POINTS_PER_AREA = 128
FEWEST_POINTS, MOST_POINTS = 4 * LENGTH, 128 * LENGTH
# The plastic number, whose powers spread points most evenly over a square.
_PLASTIC = 1.324717957244746


class FieldSampler:
    """Samples the wanted modes of any solution at the same points of one lattice's cell."""

    def __init__(self, lattice: Lattice) -> None:
        wanted = np.clip(POINTS_PER_AREA * lattice.area, FEWEST_POINTS, MOST_POINTS)
        count = int(wanted) // LENGTH * LENGTH
        fractions = np.arange(count)[:, None] / _PLASTIC ** np.array([1, 2]) % 1 - 0.5
        self.points = fractions @ reduced_basis(lattice.basis)
        self._lattice = lattice
        self._probe: Probe | None = None
        # These phases are as good as random, and the same in every version of NumPy.
        self._phases = np.exp(2j * np.pi * (_PLASTIC * np.arange(count) ** 2 % 1))

    def waves(self, solution: Solution) -> Array:
        """The Bloch waves, (points, modes), times the root of what makes |u|² an energy density."""
        problem, right, _ = solution.vectors
        if hasattr(problem, "samples"):
            return problem.samples(right[:, solution.wanted], self.points)
        if self._probe is None or self._probe.mesh is not problem.space.mesh:
            self._probe = Probe(problem.space.mesh, self.points)
        if hasattr(problem, "electric_field"):
            return self._components(problem, right[:, solution.wanted], self._probe)
        values = self._probe.values(problem.space, right[:, solution.wanted], solution.k)
        for column, f in zip(values.T, solution.f[solution.wanted], strict=True):
            column *= np.sqrt(abs(problem.slope_form(f or 1e-9).mass))[self._probe.material]
        return values

    def _components(self, problem: Any, vectors: Array, probe: Probe) -> Array:
        """Of a vector mode's E, one at each point in turn. On average that keeps inner products."""
        field = problem.electric_field(vectors, probe.points, (probe.block, probe.xi, probe.eta))
        n = np.arange(len(probe.points))
        sizes = [
            1 if m.dispersive else abs(m.at(1.0)[0].trace()) / 3 for m in problem.split.materials
        ]
        return np.asarray(field[n % 3, n] * np.sqrt(sizes)[probe.material, None])

    def fingerprints(self, solution: Solution, k: Sequence[float]) -> list[str]:
        """One for each mode, as text. `k` is in fractions, and not folded, so that u is smooth."""
        bloch = np.exp(-1j * self.points @ (np.array(k) @ self._lattice.reciprocal))
        samples = self.waves(solution) * (bloch * self._phases)[:, None]
        sketches = samples.reshape(len(samples) // LENGTH, LENGTH, samples.shape[1]).sum(axis=0).T
        sketches = sketches / np.linalg.norm(sketches, axis=1, keepdims=True).clip(1e-300)
        halves = np.ascontiguousarray(sketches).view(float).astype("<f2")
        return [base64.b64encode(half.tobytes()).decode() for half in halves]


def unpacked(fingerprints: Sequence[str]) -> Array:
    """The unit vectors, shaped (modes, LENGTH)."""
    halves = np.frombuffer(b"".join(map(base64.b64decode, fingerprints)), "<f2")
    return halves.astype(float).view(complex).reshape(-1, LENGTH)
