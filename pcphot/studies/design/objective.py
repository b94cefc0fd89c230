"""Any function of a design's frequencies, with its gradient, in the form that SciPy takes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.errors import ConvergenceError, InputError
from pcphot.studies.design.design import Design
from pcphot.studies.design.gradients import linearised

Merit = Callable[[Array], Any]

STEP = 1e-7
"""Relative to the largest frequency, for central differences of a merit. They need no solve."""


def value_and_gradient(
    design: Design, merit: Merit, x: ArrayLike, options: Options
) -> tuple[float, Array]:
    """`merit` of the frequencies at x, and its derivatives by x. Collective."""
    result, rates, _ = linearised(design, x, options)
    if result.shortfalls:
        raise ConvergenceError(result.shortfalls[0])
    parts = list(result.bands.values())
    if len(counts := {len(row) for bands in parts for row in bands.frequency}) > 1:
        raise InputError(
            f"the window holds from {min(counts)} to {max(counts)} modes at one wave vector, and "
            "an objective needs the same number at each; ask for a count, or move the window"
        )
    f = np.array([bands.frequency for bands in parts])
    if any(bands.imag is not None for bands in parts):
        f = f + 1j * np.array([0 * f[0].real if b.imag is None else b.imag for b in parts])
    f = f[0] if len(parts) == 1 else f
    jacobian = np.array([[rate.linear for rate in some] for some in rates.values()])

    value = merit(f.copy())
    value, slopes = value if isinstance(value, tuple) else (value, _differenced(merit, f))
    if np.ndim(value) or np.iscomplexobj(value) or np.shape(slopes) != f.shape:
        raise InputError(
            f"the merit must return one real number, or that and its derivatives shaped {f.shape}"
        )
    return float(value), (np.ravel(slopes).conj() @ jacobian.reshape(f.size, -1)).real


def _differenced(merit: Merit, f: Array) -> Array | None:
    """∂/∂Re f + i ∂/∂Im f."""
    slopes, step = np.zeros_like(f), STEP * abs(f).max()
    for index in np.ndindex(f.shape):
        # A sharp resonance's Im f may be far smaller than the step in Re f.
        along_imag = 1j * min(step, 1e-3 * abs(f[index].imag) or step)
        for change in (step, along_imag) if np.iscomplexobj(f) else (step,):
            above, below = f.copy(), f.copy()
            above[index], below[index] = f[index] + change, f[index] - change
            if np.ndim(rise := merit(above) - merit(below)):
                return None
            slopes[index] += np.real(rise) / (2 * np.conj(change))
    return slopes
