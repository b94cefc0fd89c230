"""Compiled prolongation and its transpose, for the multigrid cycle."""

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.matrix_free.compiler import compiled


@compiled(fastmath=True)
def prolong_add(
    coarse: Array,
    ghosts: Array,
    fine: Array,
    index: Array,
    places: Array,
    owns: Array,
    matrices: Array,
) -> None:
    """`places` holds each fine cell's parent, column and row. Owned nodes come in cell order."""
    _, fine_width, width = matrices.shape
    half = np.empty((width, fine_width), np.complex128)
    line = np.empty(width, np.complex128)
    node = 0
    for cell in range(len(places)):
        parent, column, row = places[cell, 0], places[cell, 1], places[cell, 2]
        for j in range(width):
            for i in range(width):
                at = index[parent, j, i]
                line[i] = coarse[at] if at < len(coarse) else ghosts[at - len(coarse)]
            for m in range(fine_width):
                total = 0j
                for i in range(width):
                    total += matrices[column, m, i] * line[i]
                half[j, m] = total
        for n in range(fine_width):
            for m in range(fine_width):
                if owns[cell, n, m]:
                    total = fine[node]
                    for j in range(width):
                        total += matrices[row, n, j] * half[j, m]
                    fine[node] = total
                    node += 1


@compiled(fastmath=True)
def restrict_add(
    coarse: Array,
    ghosts: Array,
    fine: Array,
    index: Array,
    places: Array,
    owns: Array,
    matrices: Array,
) -> None:
    """The transpose of `prolong_add`."""
    _, fine_width, width = matrices.shape
    half = np.empty((width, fine_width), np.complex128)
    node = 0
    for cell in range(len(places)):
        parent, column, row = places[cell, 0], places[cell, 1], places[cell, 2]
        half[:] = 0
        for n in range(fine_width):
            for m in range(fine_width):
                if owns[cell, n, m]:
                    value = fine[node]
                    for j in range(width):
                        half[j, m] += matrices[row, n, j] * value
                    node += 1
        for j in range(width):
            for i in range(width):
                total = 0j
                for m in range(fine_width):
                    total += matrices[column, m, i] * half[j, m]
                at = index[parent, j, i]
                if at < len(coarse):
                    coarse[at] += total
                else:
                    ghosts[at - len(coarse)] += total
