"""Frequencies that round-off in λ would spoil: near f = 0, and at a high contrast.

The product wᴴTu loses the digits of a nearly constant field. Integrated cell by cell from the
field's gradient it keeps them, and its root, the Rayleigh functional, is right to second order.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.integrals import material_moments
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.modes import FLOOR, Modes, relative_error

# Stands in for f = 0 where the coefficients are evaluated.
STATIC = 1e-30
# Newton's method for the functional starts within round-off of its root.
NEWTON_STEPS = 3
# The share of the round-off that is taken to remain in the functional. It is far less in practice.
SECOND_ORDER = 1e-4
# A mode is acoustic if it lies this much closer to 0 than the rest of the spectrum does.
ISOLATED = 0.1
# The shift of its inverse iteration, relative to that distance. Each step then gains two digits.
SHIFT = 0.05
MOST_STEPS = 8


class Acoustic(NamedTuple):
    """A mode, with vectors scaled like Ritz coordinates, and the change in λ of its last step."""

    f: complex
    right: Array
    left: Array
    change: float


def rayleigh_functional(
    problem: Problem, f: Array, right: Array, left: Array
) -> tuple[Array, Array]:
    """For each column, the root of wᴴT(f)u nearest to `f`, and wᴴT′u there. Collective."""
    split = problem.split
    gradients, products = material_moments(
        problem.space, right, left, problem.k, len(split.materials)
    )
    terms = np.einsum("tmij,mijn->tn", split.stiffness, gradients) + split.mass @ products
    for _ in range(NEWTON_STEPS):
        f = np.where(f == 0, STATIC, f)
        value, slope = ((c(f) * terms).sum(axis=0) for c in (split.coefficients, split.slopes))
        f = np.sqrt(f**2 - value / (LAMBDA_PER_F2 * slope))
    if split.lossless:
        squares = (f**2).real
        f = np.sqrt(abs(squares)) * np.where(squares < 0, -1j, 1)
    return f, slope


def acoustic_mode(
    problem: Problem, gap: float, f: complex = 0, vectors: tuple[Array, Array] | None = None
) -> Acoustic:
    """A mode near f = 0 to its full relative precision, given that no other lies below `gap`.

    Inverse iteration, u ← u − T(σ)⁻¹T(f)u, from the right and left `vectors` or a constant field.
    """
    split = problem.split
    right, left = vectors or (problem.constant(),) * 2
    left = right if split.lossless else left
    # No passive crystal has a mode with Im λ > 0, and no definite one has any with λ < 0.
    shift = SHIFT * gap * (1j if split.definite else 1j**0.5)
    inverse, adjoint = problem.inverse(shift), problem.inverse(shift, adjoint=True)
    value, slope = rayleigh_functional(problem, np.array([f], complex), right, left)
    change = 0.0
    for _ in range(MOST_STEPS if f or problem.k.any() else 0):
        coefficients = split.coefficients(value)
        right = right - inverse.solve(problem.combine(coefficients, right), SHIFT**3)
        if split.lossless:
            left = right
        else:
            left = left - adjoint.solve(problem.combine(coefficients.conj(), left), SHIFT**3)
        before, (value, slope) = value, rayleigh_functional(problem, value, right, left)
        change = float(LAMBDA_PER_F2 * abs(value**2 - before**2)[0])
        if change <= 1e3 * np.finfo(float).eps * LAMBDA_PER_F2 * abs(value[0]) ** 2:
            break
    scale = abs(slope[0]) ** -0.5
    return Acoustic(complex(value[0]), scale * right, scale * left, change)


def without_round_off(problem: Problem, modes: Modes, tolerance: float) -> Modes:
    """Recompute each counted mode whose round-off exceeds this share of its own frequency."""
    size = abs(modes.f)
    changeable = modes.counted & ~modes.static
    spoilt = changeable & (modes.rounding > 2 * tolerance * LAMBDA_PER_F2 * size**2)
    # Below the floor of the errors, the tolerance alone would not give the relative accuracy.
    loose = changeable & (size < FLOOR) & (spoilt | (modes.errors * FLOOR > tolerance * size))
    if not (spoilt | loose).any():
        return modes
    f, errors, rounding = modes.f.astype(complex), modes.errors.copy(), modes.rounding.copy()
    right, left = modes.vectors.copy(), modes.left.copy()
    if spoilt.any():
        f[spoilt] = rayleigh_functional(problem, f[spoilt], right[:, spoilt], left[:, spoilt])[0]
        rounding[spoilt] *= SECOND_ORDER
    for n in np.flatnonzero(loose):
        others = size[changeable & (np.arange(len(f)) != n)]
        gap = others.min(initial=modes.box.right)
        if size[n] < ISOLATED * gap:
            mode = acoustic_mode(problem, gap, f[n], (right[:, [n]], left[:, [n]]))
            error = relative_error(np.array(mode.change), np.array(mode.f))
            if error <= max(errors[n], tolerance):
                f[n], right[:, [n]], left[:, [n]] = mode[:3]
                errors[n], rounding[n] = error, 0
    spanning = right if modes.pairs.left is None else np.hstack([right, left])
    f = f if np.iscomplexobj(modes.f) or f.imag.any() else f.real
    return replace(modes, errors=errors, rounding=rounding).with_vectors(f, spanning)
