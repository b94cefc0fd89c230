"""The nine dispersion formulas of the refractiveindex.info database."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError

# Each formula's name, and how many coefficients it can have.
FORMULAS = {
    1: ("Sellmeier", 41),
    2: ("Sellmeier-2", 41),
    3: ("polynomial", 41),
    4: ("RefractiveIndex.INFO", 41),
    5: ("Cauchy", 41),
    6: ("gases", 41),
    7: ("Herzberger", 6),
    8: ("retro", 4),
    9: ("exotic", 6),
}


def index_squared(formula: int, coefficients: Sequence[float], microns: Array) -> Array:
    """n² at vacuum wavelengths in micrometres. Coefficients that are left out are 0.

    >>> float(index_squared(5, [1.0, 0.5, -2.0], np.array(1.0)))
    2.25
    """
    most = FORMULAS[formula][1]
    if len(coefficients) > most:
        raise InputError(f"formula {formula} has at most {most}, not {len(coefficients)}")
    c = np.pad(np.array(coefficients, float), (0, most - len(coefficients)))
    x, x2 = microns, microns**2
    zero = np.zeros_like(x)

    def pairs(start: int) -> list[tuple[float, float]]:
        return [(a, b) for a, b in zip(c[start::2], c[start + 1 :: 2], strict=True) if a]

    def powers(start: int) -> Array:
        return sum((a * x**b for a, b in pairs(start)), zero)

    with np.errstate(all="ignore"):
        match formula:
            case 1:
                value = 1 + c[0] + sum(a * x2 / (x2 - b**2) for a, b in pairs(1))
            case 2:
                value = 1 + c[0] + sum(a * x2 / (x2 - b) for a, b in pairs(1))
            case 3:
                value = c[0] + powers(1)
            case 4:
                terms = (a * x**p / (x2 - b**q) for a, p, b, q in (c[1:5], c[5:9]) if a)
                value = c[0] + sum(terms) + powers(9)
            case 5:
                value = (c[0] + powers(1)) ** 2
            case 6:
                value = (1 + c[0] + sum(a / (b - 1 / x2) for a, b in pairs(1))) ** 2
            case 7:
                near = 1 / (x2 - 0.028)
                value = (c[1] * near + c[2] * near**2 + np.polyval(c[[5, 4, 3, 0]], x2)) ** 2
            case 8:
                ratio = c[0] + c[1] * x2 / (x2 - c[2]) + c[3] * x2
                value = (1 + 2 * ratio) / (1 - ratio)
            case _:
                value = c[0] + c[1] / (x2 - c[2]) + c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5])
    return np.asarray(value + zero)
