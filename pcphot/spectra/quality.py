"""The quality factor of a decaying mode."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array


def quality_factor(frequency: ArrayLike, imag: ArrayLike) -> Array:
    """Q = Re f / (−2 Im f), which is infinite without loss and negative with gain.

    Args:
        frequency: Re f.
        imag: Im f.

    Example:
        >>> quality_factor([0.5, 0.5], [-0.0025, 0.0]).tolist()
        [100.0, inf]
    """
    decay = -2 * np.asarray(imag, dtype=float)
    return np.divide(frequency, decay, out=np.full(decay.shape, np.inf), where=decay != 0)
