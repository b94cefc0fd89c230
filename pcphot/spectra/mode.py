"""One mode, as a result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pcphot.arrays import Point
from pcphot.spectra.display import Pictured
from pcphot.spectra.run import Run


def frequency_text(f: complex) -> str:
    """
    >>> frequency_text(0.25 - 0.00125j)
    '0.250000 − 0.00125i'
    """
    return f"{f.real:.6f}" + (f" {'−+'[f.imag > 0]} {abs(f.imag):.3g}i" if f.imag else "")


class OneMode:
    """What the results of `mode` and of `modes` share."""

    k: Point
    polarization: str
    frequency: complex
    imag: float
    error: float

    @property
    def f(self) -> complex:
        """The complex frequency ωa/2πc."""
        return complex(self.frequency.real, self.imag)

    @property
    def quality(self) -> float:
        """Q = Re f / (−2 Im f). An endless 2D crystal loses only what it absorbs."""
        return self.frequency.real / (-2 * self.imag) if self.imag else math.inf

    def __repr__(self) -> str:
        parts = [self.polarization, f"k = ({self.k[0]:.4g}, {self.k[1]:.4g})"]
        is_bound = bool(getattr(self, "quality_is_bound", False))
        parts.append(f"f = {frequency_text(self.f)}")
        parts += [f"Q {'=>'[is_bound]} {self.quality:.4g}"] if self.imag else []
        parts += [label] if (label := getattr(self, "label", None)) else []
        parts += [f"error {self.error:.0e}"] if math.isfinite(self.error) else []
        missed = "".join(f"\nFell short: {text}" for text in getattr(self, "shortfalls", ()))
        return f"<{type(self).__name__}: {', '.join(parts)}>{missed}"


@dataclass(frozen=True)
class Step:
    """One outer step: Re λ, the residual's dual norm and the step's Krylov iterations."""

    level: int
    unknowns: int
    eigenvalue: float
    residual: float
    inner_iterations: int


@dataclass(frozen=True, eq=False, repr=False)
class ModeResult(OneMode, Pictured):
    """One mode with its convergence history.

    Attributes:
        k: The wave vector, as fractions of the reciprocal vectors.
        frequency: Re f, with f = ωa/2πc. `imag` is Im f, and `f` both.
        eigenvalue: Re (2πf)².
        error: The estimated relative error of f.
        applications: How often the iteration applied an operator.
        velocity: The group velocity in units of c, without loss and unless the mode is multiple.
        imag_first_order: Im f as the lossless mode predicts it, with `real_part` materials.
        shortfalls: Why the result missed its tolerance, if it did.
        area: The mode area ∫ ε|E|² / max ε|E|² in units of a², where E has a maximum.
        energy: For "E", "H" and the "total", the share of that energy in each material.
        kz: The wave vector along the rods in 2π/a, if one was given.
        volume: In a slab, ∫ ε|E|² over the largest ε|E|² at z = 0, in a³.
        peak_index: The refractive index where that largest value lies.
        velocity_z, quality_is_bound, loss, far_field: As in `Bands`.
    """

    k: Point
    polarization: str
    frequency: float
    imag: float
    eigenvalue: float
    error: float
    history: Sequence[Step]
    applications: int
    run: Run
    velocity: Point | None = None
    imag_first_order: float | None = None
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)
    area: float | None = None
    energy: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    kz: float | None = None
    volume: float | None = None
    peak_index: float | None = None
    velocity_z: float | None = None
    quality_is_bound: bool | None = None
    loss: Mapping[str, float] = field(default_factory=dict)
    far_field: tuple[complex, complex] | None = None
