"""What the solvers return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.sweep import Sweep


@dataclass(frozen=True)
class Run:
    """How a result was computed. `seconds` runs from meshing to the last solve."""

    engine: str
    solver: str
    ranks: int
    unknowns: int
    seconds: float
    tolerance: float
    degree: int
    discretisation_estimated: bool = True


@dataclass(frozen=True, eq=False)
class Bands:
    """One polarization: one array per wave vector, sorted by Re f. Lengths differ in a window.

    `error` estimates |f − exact| / max(|f|, 0.01). `imag` is there with loss, and
    `imag_first_order` with `real_part` materials. `velocity`, where asked for, holds (modes, 2)
    Cartesian group velocities in units of c. `excluded` lists the strips of the window left out.
    """

    frequency: Sequence[Array]
    error: Sequence[Array]
    imag: Sequence[Array] | None = None
    imag_first_order: Sequence[Array] | None = None
    velocity: Sequence[Array] | None = None
    excluded: Sequence[Point] = ()


@dataclass(frozen=True, eq=False)
class BandStructure:
    """The bands of each polarization along a sweep.

    `shortfalls` says why the result missed its tolerance or is incomplete; it is empty otherwise.
    `input` is the crystal as plain data, and `fit_errors` gives each fitted material's error.
    """

    lattice: Lattice
    sweep: Sweep
    bands: Mapping[str, Bands]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, polarization: str) -> Bands:
        return self.bands[polarization.upper()]


@dataclass(frozen=True)
class Step:
    """One outer step: Re λ, the residual's dual norm and the step's Krylov iterations."""

    level: int
    unknowns: int
    eigenvalue: float
    residual: float
    inner_iterations: int


@dataclass(frozen=True, eq=False)
class ModeResult:
    """One mode with its convergence history. `eigenvalue` is Re (2πf)²."""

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
