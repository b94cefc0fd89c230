"""The largest eigenpairs of a dense positive matrix whose other eigenvalues fall off quickly."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pcphot.arrays import Array

# Below this size, or this many times the block's, a full decomposition is as fast.
SMALLEST_FILTERED, BLOCKS_IN_SIZE = 60, 3.5
# The block holds this many times the wanted pairs. In two dimensions the n-th eigenvalue goes as
# 1/n, so each degree of the filter then divides the error of a random start by about this gain.
BLOCK_PER_PAIR, GAIN_PER_DEGREE, START_ERROR = 2, 6, 8.0
# The error of a start from the wave vector before, in a sweep of the usual density.
WARM_START_ERROR = 1.0
# A higher degree would magnify the largest pair so much that round-off hid the last wanted one.
HIGHEST_DEGREE, LATER_DEGREE = 8, 3
MOST_PASSES = 4


@dataclass
class WarmStart:
    """The block with which the iteration ended for a similar matrix, and its least Ritz value."""

    vectors: Array | None = None
    bound: float = 0.0


def largest_pairs(
    matrix: Array, least: float, expected: int, accuracy: float, start: WarmStart
) -> tuple[Array, Array, Array]:
    """Every eigenvalue above `least`, its vector, and its relative error, at most `accuracy`.

    This is subspace iteration with a Chebyshev filter (Rutishauser, Numer. Math. 16, 205, 1970).
    About `expected` pairs are looked for. A Cholesky factorisation of the deflated matrix then
    proves that none is missing. If it fails, the matrix is decomposed in full. `start` is used
    if it fits, and renewed.
    """
    block = BLOCK_PER_PAIR * expected + 3
    if len(matrix) > max(SMALLEST_FILTERED, BLOCKS_IN_SIZE * block):
        vectors, bound = _noise(len(matrix), block), least / BLOCK_PER_PAIR
        error = START_ERROR
        if start.vectors is not None and start.vectors.shape == vectors.shape:
            vectors, bound, error = start.vectors, start.bound, WARM_START_ERROR
        needed = math.ceil(math.log(error / accuracy**0.5, GAIN_PER_DEGREE))
        for step in range(MOST_PASSES):
            degree = LATER_DEGREE if step else min(needed, HIGHEST_DEGREE)
            vectors = np.linalg.qr(_filtered(matrix, vectors, bound, degree))[0]
            images = matrix @ vectors
            values, turn = np.linalg.eigh(vectors.conj().T @ images)
            vectors, bound, found = vectors @ turn, max(values[0], 0.01 * least), values > least
            wanted, values = vectors[:, found], values[found]
            squares = (abs(images @ turn[:, found] - wanted * values) ** 2).sum(axis=0)
            if found.sum() > block - 2:
                break
            if ((errors := squares / (values * (values - bound))) <= accuracy).all():
                deflated = (wanted * values) @ wanted.conj().T - matrix
                deflated.flat[:: len(matrix) + 1] += least
                if _is_definite(deflated):
                    start.vectors, start.bound = vectors, bound
                    return values, wanted, errors
                break
    start.vectors = None
    values, vectors = np.linalg.eigh(matrix)
    found = values > least
    return values[found], vectors[:, found], np.zeros(found.sum())


def _filtered(matrix: Array, vectors: Array, bound: float, degree: int) -> Array:
    """The Chebyshev polynomial that stays within ±1 from 0 to `bound`, on the vectors."""
    twice = matrix * (4 / bound)
    twice.flat[:: len(matrix) + 1] -= 2
    before, vectors = vectors, twice @ vectors / 2
    for _ in range(degree - 1):
        before, vectors = vectors, twice @ vectors - before
    return vectors


def _is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


@lru_cache(maxsize=16)
def _noise(rows: int, columns: int) -> Array:
    return np.random.default_rng(0).standard_normal((rows, columns))
