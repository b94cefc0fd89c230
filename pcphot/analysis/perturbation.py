"""What a mode says about small changes: its group velocity, and its loss to first order."""

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.form import Form
from pcphot.fem.integrals import material_energies
from pcphot.operators.split import LAMBDA_PER_F2
from pcphot.solvers.acoustic import STATIC, slow_mode
from pcphot.solvers.problem import Problem


def group_velocities(
    problem: Problem, f: Array, right: Array, left: Array, coincident: float, direction: Array
) -> Array:
    """Re dω/dk in units of c, shaped (modes, 2), from dλ/dk = −wᴴ(∂T/∂k)u / wᴴ(∂T/∂λ)u.

    Modes whose frequencies differ by less than the share `coincident` count as one multiple mode.
    They get the velocities of the bands that leave it along `direction`, the lowest band first.
    """
    velocities = np.zeros((len(f), 2))
    starts = np.flatnonzero(abs(np.diff(f, prepend=np.inf)) > coincident * abs(f))
    for first, end in zip(starts, [*starts[1:], len(f)], strict=True):
        members = slice(first, end)
        if f[first] == 0:
            velocities[first] = _long_wave_velocity(problem, direction)
        else:
            vectors = right[:, members], left[:, members]
            velocities[members] = _of_multiple(problem, f[members].mean(), *vectors, direction)
    return velocities


def _of_multiple(
    problem: Problem, f: complex, right: Array, left: Array, direction: Array
) -> Array:
    def projected(form: Form) -> Array:
        return problem.ranks.dot(left, problem.discretisation.operator(form)(right))

    by_k = [problem.form(f).by_k(axis) for axis in np.eye(2)]
    by_lambda = projected(problem.slope_form(f))
    x, y = (-np.linalg.solve(by_lambda, projected(form)) / (4 * np.pi * f) for form in by_k)
    # A slight turn parts the bands that stay together along the direction itself.
    along = direction + 1e-4 * np.array([-direction[1], direction[0]])
    slopes, bands = np.linalg.eig(along[0] * x + along[1] * y)
    bands = bands[:, np.argsort(slopes.real)]
    return np.stack([np.linalg.solve(bands, part @ bands).diagonal().real for part in (x, y)], 1)


def _long_wave_velocity(problem: Problem, direction: Array) -> Array:
    """The limit of the lowest band's velocity, as k leaves G along `direction`."""
    scale = problem.space.mesh.lattice.area**-0.5
    nearby = Problem(problem.discretisation, problem.split, 1e-4 * scale * direction)
    f, u = slow_mode(nearby, 0.25 * scale)
    return _of_multiple(nearby, f, u, u, direction)[0]


def first_order_imag(problem: Problem, f: Array, vectors: Array) -> Array:
    """The Im f that the imaginary parts of the `real_part` materials would add."""
    split, f = problem.split, np.where(f == 0, STATIC, f.real)
    gradients, squares = material_energies(problem.space, vectors, problem.k, len(split.materials))
    full = np.array([replace(m, real_part=False).permittivity(f) for m in split.materials])
    loss = np.array([m.real_part for m in split.materials])[:, None] * full.imag
    if split.polarization == "TM":
        change = -LAMBDA_PER_F2 * f**2 * loss * squares
    else:
        change = -loss / full.real**2 * gradients
    a, b = split.weights(split.slopes(f))
    slope = (a * gradients + b * squares).real.sum(axis=0)
    return -change.sum(axis=0) / slope / (2 * LAMBDA_PER_F2 * f)
