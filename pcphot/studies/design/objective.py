"""Any function of a design's frequencies, with its gradient, in the form that SciPy takes."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.errors import ConvergenceError, InputError
from pcphot.spectra.display import counted
from pcphot.studies.design.design import Design
from pcphot.studies.design.gradients import Linearised, linearised
from pcphot.studies.design.record import named

log = logging.getLogger(__name__)

Merit = Callable[[Array], Any]

STEP = 1e-7
"""Relative to the largest frequency, for central differences of a merit. They need no solve."""


class Objective:
    """`merit` of the frequencies at x, and its derivatives by x. Calls are collective.

    Where a band has left the window, an optimiser gets a value that makes it step back toward the
    lowest so far. The first call has nowhere to go back to, so it raises the error.
    """

    def __init__(self, design: Design, merit: Merit, options: Options) -> None:
        self._design, self._merit, self._options = design, merit, options
        self._lowest: tuple[float, Array, Array] | None = None
        self._highest, self._modes = -np.inf, 0

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._design.point(x)
        solved = linearised(self._design, x, self._options)
        where = f"at {named(self._design.names, x)}"
        if solved.bands.shortfalls:
            raise ConvergenceError(f"{where}: {solved.bands.shortfalls[0]}")
        counts = np.array([[*map(len, bands.frequency)] for bands in solved.bands.bands.values()])
        needed = max(self._modes, counts.max(), 1)
        if counts.min() < needed:
            k1, k2 = solved.bands.sweep.k[counts.min(axis=0).argmin()]
            fault = (
                f"{where} the window holds {counted(counts.min(), 'mode')} at k = ({k1:.4g}, "
                f"{k2:.4g}), and the objective needs {needed} at each wave vector"
            )
            if self._lowest is None:
                raise InputError(f"{fault}; ask for a count, or move the window")
            log.warning("%s, so the search is sent back", fault)
            return self._uphill(x, *self._lowest)
        value, gradient = _value_and_gradient(solved, self._merit)
        self._highest, self._modes = max(self._highest, value), self._modes or int(needed)
        if self._lowest is None or value < self._lowest[0]:
            self._lowest = value, x, gradient
        return value, gradient

    def _uphill(self, x: Array, lowest: float, there: Array, slope: Array) -> tuple[float, Array]:
        """On a parabola through the lowest point that rises above all values so far."""
        step = x - there
        value = self._highest + abs(slope @ step) + STEP * abs(lowest)
        return float(value), slope + 2 * (value - lowest - slope @ step) * step / (step @ step)


def _value_and_gradient(solved: Linearised, merit: Merit) -> tuple[float, Array]:
    parts, rates = list(solved.bands.bands.values()), solved.rates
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
