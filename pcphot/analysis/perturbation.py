"""What a mode says about small changes: its group velocity, and its loss to first order.

For right and left modes u and w, a change δT moves λ = (2πf)² by −wᴴ δT u / wᴴ(∂T/∂λ)u. At a
multiple mode these products are small matrices, and the changes are the quotient's eigenvalues.
"""

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.form import Form
from pcphot.fem.integrals import material_moments
from pcphot.materials.tensor import Tensor
from pcphot.physics.scalar.acoustic import STATIC, acoustic_mode
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.solution import Solution

COINCIDENT = 1e-10
"""Frequencies that agree to this share are one multiple mode, however small their errors."""

TURN = 1e-4
"""In radians. A slight turn of k parts the bands that stay together along a line of symmetry."""

LONG_WAVE = 1e-4
"""This |k| times the cell's width is in the long-wave limit, to a relative error of its square."""

LONG_WAVE_TURN = 1e-3
"""In radians: the step in direction for the central difference of the phase velocity."""


def multiple_modes(solution: Solution) -> list[list[int]]:
    """The indices of the modes, in groups whose frequencies agree to within their errors.

    An error is at most three times its estimate.
    """
    errors = solution.errors[solution.wanted]
    return _groups(solution.f, max(3 * errors.max(initial=0), COINCIDENT))


def _groups(f: Array, coincident: float) -> list[list[int]]:
    groups: list[list[int]] = []
    for n, value in enumerate(f):
        near = (g for g in reversed(groups) if abs(f[g[-1]] - value) <= coincident * abs(value))
        if group := next(near, None):
            group.append(n)
        else:
            groups.append([n])
    return groups


def group_velocities(
    problem: Problem, f: Array, right: Array, left: Array, coincident: float, direction: Array
) -> Array:
    """Re dω/dk in units of c, shaped (modes, 2).

    Modes whose frequencies differ by less than the share `coincident` count as one multiple mode.
    They get the velocities of the bands that leave it along `direction`, the lowest band first.
    """
    velocities = np.zeros((len(f), 2))
    for members in _groups(f, coincident):
        vectors = right[:, members], left[:, members]
        if f[members[0]] != 0:
            velocities[members] = _of_multiple(problem, f[members].mean(), *vectors, direction)
        elif not problem.k.any():
            # Other modes at f = 0 are those of cavities between conductors, and stay there.
            velocities[members[-1]] = _long_wave_velocity(problem, *vectors, direction)
    return velocities


def _of_multiple(
    problem: Problem, f: complex, right: Array, left: Array, direction: Array
) -> Array:
    def projected(form: Form) -> Array:
        return problem.ranks.dot(left, problem.discretisation.operator(form)(right))

    by_k = [problem.form(f).by_k(axis) for axis in np.eye(2)]
    by_lambda = projected(problem.slope_form(f))
    x, y = (-np.linalg.solve(by_lambda, projected(form)) / (4 * np.pi * f) for form in by_k)
    along = direction + TURN * _left_of(direction)
    slopes, bands = np.linalg.eig(along[0] * x + along[1] * y)
    bands = bands[:, np.argsort(slopes.real)]
    return np.stack([np.linalg.solve(bands, part @ bands).diagonal().real for part in (x, y)], 1)


def _long_wave_velocity(problem: Problem, right: Array, left: Array, direction: Array) -> Array:
    """The limit of the lowest band's velocity, as k leaves G along `direction`.

    There ω = c(θ)|k|, whose gradient has c along k and dc/dθ across it.
    """
    scale, across = problem.space.mesh.lattice.area**-0.5, _left_of(direction)

    def speed(turn: float) -> float:
        k = LONG_WAVE * scale * (np.cos(turn) * direction + np.sin(turn) * across)
        nearby = Problem(problem.discretisation, problem.split, k)
        starts = ((right[:, [n]], left[:, [n]]) for n in range(right.shape[1]))
        # However the static modes are mixed, their Rayleigh quotients add up to the wave's f².
        square = sum(acoustic_mode(nearby, 0.25 * scale, vectors=start).f ** 2 for start in starts)
        return float(2 * np.pi * np.sqrt(complex(square)).real / (LONG_WAVE * scale))

    slope = (speed(LONG_WAVE_TURN) - speed(-LONG_WAVE_TURN)) / (2 * LONG_WAVE_TURN)
    return speed(0) * direction + slope * across


def _left_of(direction: Array) -> Array:
    return np.array([-direction[1], direction[0]])


def first_order_imag(problem: Problem, f: Array, vectors: Array) -> Array:
    """The Im f that the imaginary parts of the `real_part` materials would add."""
    split, f = problem.split, np.where(f == 0, STATIC, f.real)
    kind, materials = split.kind, split.materials
    gradients, squares = material_moments(
        problem.space, vectors, vectors, problem.k, len(materials)
    )

    def product(a: Array, b: Array) -> Array:
        return np.asarray(np.einsum("mnij,mijn->n", a, gradients) + (b * squares).sum(axis=0))

    a = [_stiffness_change(kind.in_plane(m), m.angle, f) for m in materials]
    b = [replace(mass, real_part=False)(f) - mass(f) for mass in split.masses]
    change = product(np.array(a), -LAMBDA_PER_F2 * f**2 * np.array(b))
    slopes = split.slopes(f)
    slope = product(split.tensors(slopes), split.mass.T @ slopes)
    return np.asarray(-(change / slope).imag / (2 * LAMBDA_PER_F2 * f))


def _stiffness_change(tensor: Tensor, angle: float, f: Array) -> Array:
    """Of a = Tᵀ / det T, to first order in what `real_part` took from the entries of T."""
    whole = Tensor(*(replace(entry, real_part=False) for entry in tensor.entries))
    block = tensor.in_plane(f, angle)
    loss = whole.in_plane(f, angle) - block
    trace = np.trace(np.linalg.solve(block, loss), axis1=1, axis2=2)[:, None, None]
    return np.asarray((loss - trace * block).swapaxes(1, 2) / np.linalg.det(block)[:, None, None])
