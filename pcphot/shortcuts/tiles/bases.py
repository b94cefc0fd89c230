"""The reduced bases of a supercell's kinds of tile: how they start, err and learn."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.form import bloch_form
from pcphot.fem.tail import grouped_missing_energy
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.shortcuts.reduction import BlochProblems
from pcphot.shortcuts.tiles import training
from pcphot.shortcuts.tiles.operators import TileOperators
from pcphot.shortcuts.tiles.supercell import TiledDiscretisation
from pcphot.shortcuts.tiles.synthesis import ReducedSector
from pcphot.shortcuts.tiles.tail import TailEnergies
from pcphot.shortcuts.tiles.tiling import Substructures
from pcphot.solvers.search.modes import FLOOR, Modes, relative_error
from pcphot.solvers.search.slices import Start

log = logging.getLogger(__name__)

# The first basis holds the tile's own modes up to this many times the highest λ, found in blocks
# of this size. No boundary values leave more than this share of their energy as a residual.
RESONANCES, BLOCK, RESIDUAL_SHARE = 3.0, 8, 1e-4
# A material whose ε μ stays this far from the positive axis, as a metal's does, cannot resonate.
OPAQUE_ANGLE = np.pi / 4
# What the interior's higher modes can amplify a residual by. Without a definite problem's bound,
# the larger figure covers surface plasmons down to a few percent from their limit.
AMPLIFICATION, AMPLIFICATION_IF_INDEFINITE = 2.0, 20.0
# The bases are trained to this share of what is allowed, which leaves room for other wave vectors.
TRAINING_SHARE = 0.05


# The bases by their first cell and their class of parities, which both halves of a supercell use.
SharedBases = dict[tuple[int, int], tuple[ReducedSector, TailEnergies]]


class TileBases:
    """Blocks of vectors hold `count` right vectors, and then any left ones."""

    def __init__(self, problems: BlochProblems, tiling: Substructures, shared: SharedBases) -> None:
        self._engine, self._tiling = problems.discretisation.engine, tiling
        split, probes, gamma = problems.split, problems.probes, np.zeros(2)
        shift = LAMBDA_PER_F2 * probes[-1] ** 2
        if split.definite:
            energy, self._probes = split.form(np.array([1, shift]), gamma), probes[-1:]
        else:
            energy, self._probes = split.energy_form(gamma, probes, probes[-1]), probes[::4]
        self._amplification = AMPLIFICATION if split.definite else AMPLIFICATION_IF_INDEFINITE
        # Each material's largest |a| and λ|b| in the search.
        stiffness, mass = split.weights(split.coefficients(probes))
        a, b = abs(stiffness).max(axis=1), abs(mass).max(axis=1)
        opaque = (abs(np.angle(-mass * stiffness.conj())) > OPAQUE_ANGLE).all(axis=1)
        self._mass = bloch_form(0, np.where(opaque & split.isotropic, 0, b), gamma)
        keys = [(int(kind.cells[0, 0]), kind.sector.kind) for kind in tiling.kinds]
        for key, sector in zip(keys, (kind.sector for kind in tiling.kinds), strict=True):
            if key not in shared:
                operators = TileOperators(sector.tile, sector.parities, split, energy, shift)
                self._cover(reduced := ReducedSector(operators, sector.kind), effort=1)
                shared[key] = reduced, TailEnergies(reduced, a, b, problems.corner_factors)
        self._reduced, self._tails = zip(*(shared[key] for key in keys), strict=True)
        self._discretisation = TiledDiscretisation(self._engine, tiling, self._reduced)

    @property
    def discretisation(self) -> TiledDiscretisation:
        """The supercell on the bases as they are now."""
        if self._discretisation.sizes != list(map(len, self._reduced)):
            self._discretisation = TiledDiscretisation(self._engine, self._tiling, self._reduced)
        return self._discretisation

    def widen(self, effort: int) -> None:
        for reduced in self._reduced:
            self._cover(reduced, effort)

    def _cover(self, reduced: ReducedSector, effort: int) -> None:
        """Give a basis its tile's own modes, and a response to any boundary values."""
        operators = reduced.operators
        masses = operators.matrices.of(self._mass) * operators.parities.orbit_sizes[:, None, None]
        training.add_lowest_modes(reduced, masses, 1 + effort * RESONANCES, BLOCK)
        for f in self._probes:
            training.bound_residuals(reduced, f, RESIDUAL_SHARE / effort**3, boundary_only=True)

    def errors(self, k: Array, modes: Modes) -> tuple[Array, Array]:
        """Each mode's relative error from the reduction, and from the mesh."""
        count, width = len(modes.f), modes.spanning.shape[1]
        f = np.resize(np.where(modes.f == 0, STATIC, modes.f), width)
        sums = np.zeros((2, width))
        parts = self._reduced, self._tails, self._on_tiles(k, modes.spanning, count)
        for reduced, tails, local in zip(*parts, strict=True) if count else ():
            residuals = reduced.residual_squares(np.resize(f, local.shape[1]), local)
            missing = grouped_missing_energy(tails(local), self._tiling.space.degree)
            both = self._amplification * residuals, missing
            sums += np.reshape(both, (2, -1, width)).sum(axis=1)
        # An eigenvalue's error is the product of its right and its left vector's.
        in_lambda = np.sqrt(sums[:, :count] * sums[:, width - count :])
        of_reduction, of_mesh = np.where(modes.static, 0, relative_error(in_lambda, modes.f))
        return of_reduction, of_mesh

    def train(self, k: Array, modes: Start, allowed: Array) -> list[Array]:
        """Train each kind on the modes' boundary values, to each one's `allowed` relative error.

        Returns the modes' interior coordinates on the grown bases.
        """
        f, count = np.where(modes.f == 0, STATIC, modes.f), len(allowed)
        in_lambda = 2 * LAMBDA_PER_F2 * np.resize(allowed, len(f)) * np.maximum(abs(f), FLOOR) ** 2
        # A kind leaves its share to all modes together, and few kinds err much on the same mode.
        in_lambda *= TRAINING_SHARE / self._amplification * (count / len(self._reduced)) ** 0.5
        interiors = []
        parts = self._reduced, list(self._on_tiles(k, modes.vectors, count))
        for reduced, local in zip(*parts, strict=True) if count else ():
            each_f, each_allowed = (np.resize(x, local.shape[1]) for x in (f, in_lambda))
            inner = training.train(reduced, each_f, local, each_allowed)[reduced.boundary :]
            interiors.append(_conjugated(inner.reshape(-1, len(f)), count))
        log.info("the reduced supercell has %d unknowns", self.discretisation.space.size)
        return interiors

    def learn(self, k: Array, modes: Start, count: int, allowed: float) -> Start:
        """Train on modes that are given on the skeleton, and return them reduced."""
        skeleton = modes.vectors
        vectors = np.pad(skeleton, ((0, self.discretisation.space.size - len(skeleton)), (0, 0)))
        interiors = self.train(k, Start(modes.f, vectors), np.full(count, allowed))
        return Start(modes.f, np.vstack([skeleton, *interiors]))

    def _on_tiles(self, k: Array, vectors: Array, count: int) -> Iterator[Array]:
        """For each kind, the coordinates with a column for each vector on each copy."""
        for local in self.discretisation.local(vectors, k):
            yield _conjugated(local, count).reshape(len(local), -1)


def _conjugated(vectors: Array, count: int) -> Array:
    """Conjugates the left vectors in place. On a real tile they then obey T, as right ones do."""
    vectors[..., count:] = vectors[..., count:].conj()
    return vectors
