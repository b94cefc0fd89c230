"""How symmetry operations act on computed modes, from their values at well-spread points.

Nothing here needs a symmetric mesh. An operation g takes the modes of one frequency into each
other, ψₙ(g r) = Σₘ ψₘ(r) Dₘₙ(g), and the matrix D(g) is fitted by least squares. Modes whose
frequencies agree within their errors come out mixed, so neighbours are gathered until the fit is
good. That also untangles accidental degeneracies.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.analysis.fields.sampling import Probe
from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.blocks import Mesh
from pcphot.solvers.solution import Solution

# Points spread over the cell: far more than any multiplicity. Each block gets one more, so that a
# mode in a cavity or in a thin rod is seen too.
SPREAD_POINTS = 160
# The share of |ψ(g r)|² that a fit may miss. Half of a pair misses a half or more, whereas a
# field's own error is about its frequency's.
MOST_MISSED = 0.05
# Only modes this close in relative frequency are gathered, and no more than this many.
WIDEST_MULTIPLET, LARGEST_MULTIPLET = 0.05, 64
# Steps of the low-discrepancy sequence from the plastic number, ρ³ = ρ + 1.
_STEPS = 1.324717957244746 ** -np.array([1.0, 2.0])


class Multiplet(NamedTuple):
    """Neighbouring `modes`, and D(g) for each operation. Unless `closed`, a partner is missing."""

    modes: slice
    matrices: Array
    closed: bool


class Action:
    """Finds the matrices of operations. It keeps its points for as long as the mesh is the same."""

    def __init__(self) -> None:
        self._probes: dict[Operation, Probe] = {}

    def multiplets(
        self, solution: Solution, operations: Sequence[Operation]
    ) -> Iterator[Multiplet]:
        """The solution's modes in the smallest groups that the operations keep. Collective."""
        if not len(solution.f):
            return
        problem, right, _ = solution.vectors
        f = solution.f
        samples = {
            g: self._images(problem, right, g) for g in dict.fromkeys([Operation(), *operations])
        }
        plain, images = samples[Operation()], np.array([samples[g] for g in operations])
        gram, overlaps = plain.conj().T @ plain, plain.conj().T @ images
        squares = (abs(images) ** 2).sum(axis=1)

        def fitted(first: int, end: int) -> Multiplet:
            some = slice(first, end)
            matrices = np.linalg.pinv(gram[some, some], hermitian=True) @ overlaps[:, some, some]
            kept = (overlaps[:, some, some].conj() * matrices).sum(axis=1).real / squares[:, some]
            return Multiplet(some, matrices, bool(kept.min() >= 1 - MOST_MISSED))

        first = 0
        while first < len(f):
            near = (f[first:] - f[first]).real <= WIDEST_MULTIPLET * abs(f[first])
            ends = range(first + 1, first + 1 + min(int(near.sum()), LARGEST_MULTIPLET))
            tries = (fitted(first, end) for end in ends)
            multiplet = next((m for m in tries if m.closed), None) or fitted(first, first + 1)
            yield multiplet
            first = multiplet.modes.stop

    def _images(self, problem: Any, vectors: Array, operation: Operation) -> Array:
        """ψ(g r) at the points, with a column for each mode.

        A vector mode goes by how its H transforms, with Hz as the scalar ψ. Then E is an axial
        vector, whose image is det R · R⁻¹ E(g r).
        """
        if hasattr(problem, "images"):
            return problem.images(vectors, operation)
        probe = self._probe(problem.space.mesh, operation)
        if not hasattr(problem, "electric_field"):
            return probe.values(problem.space, vectors, problem.k)
        field = problem.electric_field(vectors, probe.points, (probe.block, probe.xi, probe.eta))
        field[:2] = np.tensordot(operation.matrix.T, field[:2], 1)
        return np.concatenate(-field if operation.reflects else field)

    def _probe(self, mesh: Mesh, operation: Operation) -> Probe:
        if self._probes and self._probes[Operation()].mesh is not mesh:
            self._probes.clear()
        if not self._probes:
            self._probes[Operation()] = Probe(mesh, _spread_points(mesh))
        if operation not in self._probes:
            points = self._probes[Operation()].points @ operation.matrix.T + operation.translation
            self._probes[operation] = Probe(mesh, points)
        return self._probes[operation]


def kinds_in_order(projectors: Array) -> Array:
    """Which of several projectors, shaped (kinds, n, n), each of a multiplet's n modes goes with.

    A projector's trace counts its modes, and its diagonal says where they lie. All are −1 if the
    counts do not add up.
    """
    weights = projectors.diagonal(axis1=1, axis2=2).real
    counts, size = np.rint(weights.sum(axis=1)).astype(int), weights.shape[1]
    if counts.min() < 0 or counts.sum() != size:
        return np.full(size, -1)
    kinds = np.full(size, -1)
    for kind, mode in zip(*np.divmod(np.argsort(-weights, axis=None), size), strict=True):
        if counts[kind] and kinds[mode] < 0:
            kinds[mode], counts[kind] = kind, counts[kind] - 1
    return kinds


def _spread_points(mesh: Mesh) -> Array:
    sequence = (0.5 + np.arange(1, 1 + max(SPREAD_POINTS, len(mesh)))[:, None] * _STEPS) % 1
    in_blocks = mesh.map(np.arange(len(mesh)), *sequence[: len(mesh)].T)[0]
    return np.concatenate([sequence[:SPREAD_POINTS] @ mesh.lattice.basis, in_blocks])
