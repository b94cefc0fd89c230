"""The energy in each cell's highest Legendre degrees, from which `fem.tail` estimates the error."""

from __future__ import annotations

from functools import cache

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl import element
from pcphot.fem.tail import SHELLS


@cache
def _to_legendre(degree: int) -> Array:
    """From the coefficients of φ₀ … φₚ to those of L₀ … Lₚ."""
    t, weights = basis.gauss(degree + 1)
    phi, legendre = element.line_functions(degree + 1, t)
    return np.asarray((legendre.T * weights) @ phi[:, :-1])


def _shells(grid: Array, degree: int) -> Array:
    """The squares of coefficients (cells, j, i, vectors), summed as (SHELLS, cells, vectors).

    An axis of p + 1 entries has the φₙ. One of p has the Lₙ, each of which comes with degree n + 1.
    """
    rows, columns = grid.shape[1:3]
    maps = (np.eye(degree) if n == degree else _to_legendre(degree) for n in (rows, columns))
    squares = abs(basis.along_both(next(maps), next(maps), grid)) ** 2
    below_top = np.minimum.outer(np.arange(rows)[::-1], np.arange(columns)[::-1])
    return np.tensordot(below_top == np.arange(SHELLS)[:, None, None], squares, ((1, 2), (1, 2)))


def edge_tails(coefficients: Array, degree: int, metric: Array) -> Array:
    """The shells of ∫|e|², for edge coefficients (cells, functions, vectors).

    `metric` has each cell's mean factors on the squares of the parts along ∇ξ and ∇η, (2, cells).
    """
    along_xi, along_eta = (_shells(g, degree) for g in element.edge_parts(coefficients, degree))
    return np.asarray(along_xi * metric[0, :, None] + along_eta * metric[1, :, None])


def curl_tails(coefficients: Array, degree: int, areas: Array) -> Array:
    """The shells of ∫|curl e|², for the same coefficients."""
    curl = element.local_curl(degree) @ coefficients
    return np.asarray(_shells(curl.reshape(len(curl), degree, degree, -1), degree) / areas[:, None])
