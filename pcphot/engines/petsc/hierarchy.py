"""Which levels a form's multigrid has: lower the degree, then coarsen the mesh, then factor.

A definite form may coarsen all the way. An indefinite one must stop where the level still carries
its waves, or the coarse correction has the wrong sign for the modes near the shift (Elman, Ernst
and O'Leary, SIAM J. Sci. Comput. 23, 2001).
"""

from __future__ import annotations

from collections.abc import Callable
from math import factorial

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.petsc.factoring import LARGEST_REPLICATED
from pcphot.fem.form import Form
from pcphot.fem.space import Space, count_unknowns
from pcphot.mesh.blocks import Mesh

# Below this many unknowns, a further level costs more in calls than it saves in factoring.
COARSE_ENOUGH = 600
# A level that serves any shift has this many nodes along a block, and more for each radian by
# which the wave turns across it. A metal's surface waves need more than the wave in the bulk.
LEAST_NODES, LEAST_NODES_WITH_METAL = 3, 5
SPARE_NODES, NODES_PER_RADIAN = 1.5, 0.7
# A large level may be coarser, down to four nodes in a wavelength, if it moves the modes by at most
# this share of the shift's distance from the real axis.
SHARE_OF_DAMPING = 0.5
# In radians. Beyond this, the smoothed operator's spectrum is too far from Chebyshev's interval.
STRETCHED_ANGLE = 0.5


def changes_sign(form: Form) -> bool:
    """Whether the stiffness has no common half-plane, as in TE with a metal."""
    return bool((np.linalg.eigvalsh(form.stiffness + form.adjoint.stiffness) <= 0).any())


def is_stretched(form: Form) -> Array:
    """Whether each material's stiffness has two axes of unlike phase, as in an absorbing frame."""
    first, second = np.linalg.eigvals(form.stiffness).T
    return np.asarray(abs(np.angle(first * second.conj())) > STRETCHED_ANGLE)


def level_sizes(space: Space, form: Form) -> list[tuple[int, int]]:
    """The degree and level of each multigrid level, finest first."""
    mesh, sizes = space.mesh, [(space.degree, space.level)]
    serves = _test_of_levels(mesh, form)
    while (unknowns := count_unknowns(mesh, *sizes[-1])) > COARSE_ENOUGH or len(sizes) == 1:
        degree, level = sizes[-1]
        coarser = [(lower, level) for lower in range((degree + 1) // 2, degree)]
        coarser += [(degree, level - 1)] * (level > 0)
        chosen = [size for size in coarser if serves(*size, unknowns > LARGEST_REPLICATED)]
        if not chosen:
            break
        sizes.append(chosen[0])
    return sizes


def _test_of_levels(mesh: Mesh, form: Form) -> Callable[[int, int, bool], bool]:
    """Whether a degree and a level will do, where factoring the next finer one is `costly`."""
    if form.is_definite:
        return lambda *_: True
    squares, metal = (-form.mass / form.mean_stiffness)[mesh.material], changes_sign(form)
    squares[np.isin(mesh.material, mesh.medium.conductors)] = 0
    # Waves die out in a frame, so no level needs to carry them across its thick layers.
    squares[is_stretched(form)[mesh.material]] = 0
    sides = _block_sides(mesh)
    phases = np.sqrt(np.maximum(squares.real, 0)) * sides.max(axis=0)
    if not (phases.any() or metal):
        return lambda *_: True
    least = LEAST_NODES_WITH_METAL if metal else LEAST_NODES
    nodes = max(least, SPARE_NODES + NODES_PER_RADIAN * phases.max())
    energies = np.maximum(squares.real, 0) * sides.prod(axis=0)

    def serves(degree: int, level: int, costly: bool) -> bool:
        if degree < 2 or degree << level >= nodes:
            return degree >= 2
        if metal or not costly or phases.max() > np.pi / 2 * (degree << level):
            return False
        damping = np.average(abs(np.angle(squares)) / 2, weights=energies)
        error = np.average(_dispersion_error(degree, phases / 2**level), weights=energies)
        return bool(error <= SHARE_OF_DAMPING * damping)

    return serves


def _dispersion_error(degree: int, phase: Array) -> Array:
    """The relative error in f of a wave that turns by `phase` across a cell.

    From Ainsworth, SIAM J. Numer. Anal. 42 (2004).
    """
    constant = (factorial(degree) / factorial(2 * degree)) ** 2 / (4 * degree + 2)
    return constant * phase ** (2 * degree)


def _block_sides(mesh: Mesh) -> Array:
    """Each block's extent along ξ and along η through its centre, shaped (2, blocks)."""
    middle = np.full(len(mesh), 0.5)
    return np.linalg.norm(mesh.map(np.arange(len(mesh)), middle, middle)[1], axis=-2).T
