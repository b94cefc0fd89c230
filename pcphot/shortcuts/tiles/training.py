"""The ways in which a reduced tile's basis grows: by its own modes, and by residuals."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.engines.direct.condensed import times
from pcphot.shortcuts.tiles.synthesis import ROUND_OFF, ReducedSector

# A round of training takes the directions down to this share of its largest squared residual.
# The smaller ones mostly go when those are resolved, and would only swell the basis.
SHARE_PER_ROUND = 1e-5
MOST_ROUNDS = 60
# Inverse iterations on a random block, which bring out the lowest modes that the basis lacks.
POWER_STEPS = 3
# Interior problems are solved this far off the real axis, where they cannot resonate.
DAMPING = 1e-3


def train(reduced: ReducedSector, f: Array, coordinates: Array, allowed: Array) -> Array:
    """Grow until fields with these boundary values leave at most the `allowed` squares.

    Each column's interior is solved for at its frequency as the basis grows, and returned.
    """
    coordinates = _relaxed(reduced, f, coordinates / np.sqrt(allowed))
    for _ in range(MOST_ROUNDS):
        if not _grow(reduced, f, coordinates):
            break
        coordinates = _relaxed(reduced, f, coordinates)
    return coordinates * np.sqrt(allowed)


def bound_residuals(
    reduced: ReducedSector, f: float, share: float, boundary_only: bool = False
) -> None:
    """Grow until no function of the basis leaves more than this share of its energy at f."""
    # A node on a conductor's surface may have no field on this side, and so no energy.
    energy = reduced.boundary_energy + np.diag(reduced.boundary_energy.diagonal() == 0)
    whitening = np.linalg.inv(np.linalg.cholesky(energy)).conj().T
    for _ in range(MOST_ROUNDS):
        coordinates = np.eye(
            len(reduced), reduced.boundary if boundary_only else len(reduced), dtype=whitening.dtype
        )
        coordinates[: reduced.boundary, : reduced.boundary] = whitening
        if not _grow(reduced, np.full(coordinates.shape[1], f), coordinates / share**0.5):
            return


def add_lowest_modes(reduced: ReducedSector, mass: Array, highest: float, block: int) -> None:
    """Add the modes of E u = μ `mass` u inside the tile that have μ below `highest`.

    They are sought with one random `block` after another, until one brings out only a few.
    """
    sector, found = reduced.sector, np.ones(block, bool)
    while found.sum() > block / 2:
        vectors = reduced.generator.standard_normal((sector.size, block)) * reduced.free
        for _ in range(POWER_STEPS):
            loads = sector.multiply(mass, sector.projected(vectors))
            vectors, _ = reduced.remainder(reduced.solver.solve(loads), loads, 10 * ROUND_OFF)
        inverses, directions = np.linalg.eigh(vectors.conj().T @ sector.multiply(mass, vectors))
        if (found := inverses * highest > 1).any():
            reduced.extend(vectors @ directions[:, found])


def _grow(reduced: ReducedSector, f: Array, coordinates: Array) -> bool:
    """Add the main directions of residuals whose squares exceed 1. Says if there were any."""
    weighted = reduced.weighted(f, coordinates)
    if reduced.operators.dtype == float and np.iscomplexobj(weighted):
        weighted = np.hstack([weighted.real, weighted.imag])
    if weighted.shape[1] > len(weighted):
        weighted = np.asarray(np.linalg.qr(weighted.conj().T, "r")).conj().T
    squares, directions = np.linalg.eigh(weighted.conj().T @ reduced.residual_gram @ weighted)
    before, large = len(reduced), squares > max(1, SHARE_PER_ROUND * squares.max(initial=0))
    if large.any():
        reduced.extend(reduced.residuals(weighted @ (directions[:, large] / squares[large] ** 0.5)))
    return len(reduced) > before


def _relaxed(reduced: ReducedSector, f: Array, coordinates: Array) -> Array:
    """The coordinates on the present basis, with the interior equations solved."""
    cut, result = reduced.boundary, np.zeros((len(reduced), len(f)), complex)
    result[: len(coordinates)] = coordinates
    if reduced.split.definite:
        values, modes = np.linalg.eigh(reduced.mass[cut:, cut:])
        shifted = LAMBDA_PER_F2 * f.real**2 + reduced.operators.shift
        residuals = result[cut:] - shifted * times(reduced.mass[cut:], result)
        diagonal = 1 - shifted * values[:, None]
        inverse = diagonal / (diagonal**2 + DAMPING**2)
        result[cut:] -= times(modes, inverse * times(modes.conj().T, residuals))
        return result
    for value in np.unique(f):
        coefficients = reduced.split.coefficients([value, value * (1 + 1j * DAMPING)])
        exact, damped = np.tensordot(coefficients.T, reduced.terms[:, cut:], 1)
        result[cut:, f == value] -= np.linalg.solve(damped[:, cut:], exact @ result[:, f == value])
    return result
