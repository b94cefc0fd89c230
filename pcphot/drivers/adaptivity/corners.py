"""How singular the field is at a material corner: it goes as r^α with the distance r."""

from functools import lru_cache

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.corners import Corner
from pcphot.operators.split import SplitForm

# In TM only second derivatives are singular, and nothing is gained by knowing more.
SMOOTHEST = 2.0


def exponent(corner: Corner, split: SplitForm, frequencies: Array) -> float:
    """The least Re α over some frequencies. It is 0 where a metal corner has no finite field."""
    if split.polarization == "TM":
        return SMOOTHEST
    materials, angles = zip(*corner.sectors, strict=True)
    epsilon = np.array([split.materials[m].permittivity(frequencies) for m in materials])
    rounded = tuple(np.round(angles, 4))
    return min(_least_root(weights, rounded) for weights in set(map(tuple, 1 / epsilon.T)))


@lru_cache(maxsize=4096)
def _least_root(weights: tuple[complex, ...], angles: tuple[float, ...]) -> float:
    """u = r^α Φ(θ) closes on itself where the sectors' transfer matrix has the trace 2."""

    def mismatch(alpha: Array) -> Array:
        total = np.eye(2)
        for a, angle in zip(weights, angles, strict=True):
            cos, sin = np.cos(alpha * angle), np.sin(alpha * angle)
            total = np.moveaxis(np.array([[cos, sin / a], [-a * sin, cos]]), -1, 0) @ total
        return (total[:, 0, 0] + total[:, 1, 1] - 2) / alpha**2

    alpha = (np.linspace(0.03, 1.5, 12) + 1j * np.array([[0.02], [0.5], [2.0]])).ravel()
    with np.errstate(all="ignore"):
        for _ in range(40):
            value = mismatch(alpha)
            step = value * 1e-7 / (mismatch(alpha + 1e-7) - value)
            alpha = alpha - step / np.maximum(2 * abs(step), 1)
    return float(abs(alpha.real)[abs(step) < 1e-3].min(initial=SMOOTHEST))
