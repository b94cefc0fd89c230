"""What a fit to measured data does to each mode, by first-order perturbation against the data.

For right and left modes u and w, a change δT moves λ = (2πf)² by −wᴴ δT u / wᴴ(∂T/∂λ)u. The data
exist only at real f, so δT comes from their difference from the fit across the mode's line.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.integrals import material_moments
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import turned
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.physics.scalar.problem import Problem
from pcphot.physics.scalar.split import SplitForm

log = logging.getLogger(__name__)

# Real frequencies across a mode's line, in units of its half width −Im f. The centre comes first.
_LINE = np.array([0, -0.25, 0.25, -0.5, 0.5, -0.75, 0.75, -1, 1])
# A mode, or its loss, is the fit's if more than this share of it is.
_MOSTLY = 0.5


class FitErrors(NamedTuple):
    """One entry for each mode.

    Attributes:
        fit_error: How far the data would move its complex f, relative to |f|.
        of_fit: Whether it belongs to a pole of the fit, and so moves with the fitted range.
        loss_of_fit: Whether the data would change its Im f, and so its Q, by more than half.
    """

    fit_error: Array
    of_fit: Array
    loss_of_fit: Array


def has_fits(split: SplitForm) -> bool:
    return any(scalar.fit and scalar.fit.data for scalar in split.scalars)


def fit_errors_of(problem: Problem, f: Array, right: Array, left: Array) -> FitErrors:
    """For scalar modes with these complex frequencies and vectors. Collective."""
    split, f = problem.split, np.where(f == 0, STATIC, f)
    gradients, products = material_moments(
        problem.space, right, left, problem.k, len(split.materials)
    )
    slopes = split.slopes(f)
    by_lambda = np.einsum("mnij,mijn->n", split.tensors(slopes), gradients)
    by_lambda += (split.weights(slopes)[1] * products).sum(axis=0)

    def shift(change: Callable[[Scalar], Array]) -> Array:
        """The δf that comes of adding `change` to each fitted entry of ε and μ."""
        total = np.zeros(len(f), complex)
        for index, material in enumerate(split.materials):
            entries = [split.masses[index], *split.blocks[index].block]
            if any(entry.fit for entry in entries):
                b, *block = (change(entry) if entry.fit else 0 * f for entry in entries)
                # The stiffness is the inverse of the block turned by a right angle.
                inner = turned(np.stack(block, axis=-1).reshape(-1, 2, 2), material.angle + 90)
                a = split.kind.stiffness(material, f)
                total -= np.einsum("nij,ijn->n", a @ inner @ a, gradients[index])
                total -= LAMBDA_PER_F2 * f**2 * b * products[index]
        return np.asarray(-total / by_lambda / (2 * LAMBDA_PER_F2 * f))

    return fit_errors_from(shift, f, split.lossless)


def fit_errors_from(
    shift: Callable[[Callable[[Scalar], Array]], Array], f: Array, lossless: bool
) -> FitErrors:
    """Given the `shift` δf that comes of adding a change to each fitted entry of ε and μ.

    A mode belongs to a pole of the fit if that pole is nearer to it than the data are, and holds
    most of its energy. Its ε is then set by the fit's form, and not by what was measured.
    """
    line = f.real + _LINE[:, None] * f.imag
    shifts = np.array([shift(partial(_misfit, f=real)) for real in line])
    return FitErrors(
        abs(shifts).max(axis=0) / abs(f),
        abs(shift(partial(_slope_of_near_poles, f=f))) > _MOSTLY,
        (abs(shifts[0].imag) > _MOSTLY * abs(f.imag)) & (not lossless),
    )


def warn_of_fit(problem: Problem, f: Array, right: Array, left: Array) -> None:
    """Say so if this one mode, or its loss, is the fit's. Collective."""
    (error,), (of_fit,), (loss_of_fit,) = fit_errors_of(problem, f, right, left)
    mode = f"the mode at f = {f[0].real:.6g}"
    log.info("the data would move %s by %.1e of its frequency", mode, error)
    if of_fit:
        log.warning("%s belongs to a pole of the fit, and moves with the fitted window", mode)
    elif loss_of_fit:
        log.warning("the Q of %s is the fit's, and not the data's", mode)


def _misfit(scalar: Scalar, f: Array) -> Array:
    """The data less the fit, at the nearest frequencies in the fitted range."""
    if scalar.fit is None or scalar.fit.data is None:
        return 0 * f
    f = f.clip(scalar.fit.low, scalar.fit.high)
    data = scalar.fit.data.value(f)
    return np.asarray((data.real if scalar.real_part else data) - scalar(f))


def _slope_of_near_poles(scalar: Scalar, f: Array) -> Array:
    """d/df of those terms that have a pole nearer to f than the real axis is."""
    slope = np.zeros(len(f), complex)
    for term in scalar.poles:
        distance = abs(f[:, None] - term.times_f_squared().poles).min(axis=1, initial=np.inf)
        slope += np.where(distance < abs(f.imag), term.slope(f), 0)
    return slope
