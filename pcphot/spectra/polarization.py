"""The ellipse that a complex field traces."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array


def ellipse_of(field: ArrayLike) -> tuple[Array, Array]:
    """The ellipse of Re (Ex, Ey) exp(−iωt), from its Stokes parameters.

    Args:
        field: Complex (Ex, Ey), along the last axis.

    Returns:
        The angle of the long axis from +x, in degrees from −90 to 90, and the ellipticity: the
        short axis over the long one, positive if the field turns from +x to +y.

    Example:
        >>> [round(float(x), 6) for x in ellipse_of([0.5, 1j])]
        [90.0, 0.5]
    """
    x, y = np.moveaxis(np.asarray(field, complex), -1, 0)
    s1, s23 = abs(x) ** 2 - abs(y) ** 2, 2 * x.conj() * y
    angle = np.degrees(np.arctan2(s23.real + 0.0, s1)) / 2
    return angle, np.tan(np.arctan2(s23.imag, np.hypot(s1, s23.real)) / 2)
