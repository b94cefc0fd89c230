"""A design's frequencies with their derivatives: as columns of bands, or as a Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.equations import physics_of
from pcphot.drivers.equations.scalar import PHYSICS as SCALAR
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Row
from pcphot.engines.petsc.runtime import launched_ranks
from pcphot.errors import InputError
from pcphot.geometry.describe import describe
from pcphot.mesh.build import build_mesh
from pcphot.solvers.solution import Solution
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep
from pcphot.studies.design.design import Design
from pcphot.studies.design.rates import nearby
from pcphot.studies.design.rates.motion import Motion
from pcphot.studies.design.rates.rates import Rates, Sensitivity

_RATES = "_rates"


class Linearised(NamedTuple):
    """The bands of a design, and by polarization the `Rates` at each of their wave vectors.

    `lossy` says whether the rates can be complex.
    """

    bands: BandStructure
    rates: dict[str, list[Rates]]
    lossy: bool


class _DesignRates:
    """Computes the `Rates` of a design at x from each solution."""

    def __init__(self, design: Design, x: ArrayLike | None, k_moves: bool = True) -> None:
        self.crystal, self.sweep = crystal, sweep = design.at(x)
        if not isinstance(sweep, Sweep):
            raise InputError(f"this needs a design of bands, not of a {type(sweep).__name__}")
        is_scalar = (physics := physics_of(crystal, sweep)) is SCALAR
        if design.sampled is not None and not is_scalar:
            raise physics.refusal("a gradient by every sample")
        variations = design.variations(x, crystal, sweep, None if is_scalar else nearby.STEP)
        if not k_moves:
            variations = [replace(variation, k_rates={}) for variation in variations]
        self._each: dict[str, Any]
        self.breaks_mirror: str | None = None
        if is_scalar:
            if variations and launched_ranks()[1] > 1:
                # This refuses a parameter without a gradient on ranks that get no wave vector too.
                Motion(crystal, build_mesh(crystal), variations)
            how = variations, design.sampled
            self._each = {name: Sensitivity(crystal, name, *how) for name in ("TM", "TE")}
        else:
            self._each = {"": nearby.NearbySensitivity(crystal, sweep, variations)}
            self.breaks_mirror = self._each[""].breaks_mirror
        # A parameter may bring in loss where there is none, and then it moves Im f too.
        sides = [side for variation in variations for side in (variation.lower, variation.upper)]
        self._absorbs = not all(m.lossless for each in (crystal, *sides) for m in each.materials)
        self.lossy = self._absorbs or crystal.radiates

    def suited(self, options: Options) -> Options:
        return replace(options, symmetry=False) if self.breaks_mirror else options

    def __call__(self, solution: Solution, site: Site) -> Rates:
        sensitivity = self._each.get("") or self._each[site.setting.split.polarization]
        rates = sensitivity.of(solution, site.k)
        if not self._absorbs:
            # A mode that does not radiate is at a maximum of Im f.
            is_real = solution.f[solution.wanted].imag == 0
            rates.parting.imag[is_real] = rates.linear.imag[is_real] = 0
        return rates


def gradient_measure(design: Design, options: Options) -> Measure:
    """The columns `gradient` and, with loss, `imag_gradient`, by each parameter at the start."""
    own = _DesignRates(design, None)
    if own.breaks_mirror and options.symmetry:
        raise InputError(f"{own.breaks_mirror} breaks a mirror of the device; add --symmetry off")
    parts = ["gradient", *["imag_gradient"] * own.lossy]
    columns = [f"{part}:{name}" for part in parts for name in design.names]

    def compute(solution: Solution, site: Site) -> dict[str, Array]:
        rates = own(solution, site).parting.T
        return dict(zip(columns, [*rates.real, *rates.imag], strict=False))

    return Measure(tuple(columns), compute, exact_outlines=True)


def rates_measure(design: Design, x: ArrayLike | None, options: Options) -> tuple[Measure, Options]:
    """What keeps the `Rates` at x in each row, for `rates_of`; and the options that it needs."""
    own = _DesignRates(design, x)
    return _measure(own), own.suited(options)


def _measure(rates: _DesignRates) -> Measure:
    return Measure(
        (_RATES,), lambda *solved: {_RATES: astuple(rates(*solved))}, exact_outlines=True
    )


def rates_of(pieces: Sequence[Row], parameters: int = 0) -> Rates:
    """At one wave vector, from the rows of the window's pieces."""
    some = [np.array(row[_RATES], complex) for row in pieces if row["frequency"]]
    return Rates(*(np.concatenate(some, axis=1) if some else np.zeros((2, 0, parameters), complex)))


def linearised(
    design: Design,
    x: ArrayLike | None,
    options: Options,
    narrowed: Callable[[Sweep], Sweep] | None = None,
) -> Linearised:
    """Solve the design's sweep at x, or what `narrowed` makes of it. Collective."""
    own = _DesignRates(design, x, k_moves=narrowed is None)
    crystal, sweep = own.crystal, narrowed(own.sweep) if narrowed else own.sweep
    solver, bands, rates = BandSolver(crystal, sweep, own.suited(options), [_measure(own)]), {}, {}
    for name, table in solver.solve(sweep.k, sweep.polarizations).items():
        rates[name] = [rates_of(pieces, len(design.names)) for pieces in table]
        bands[name] = solver.bands(name, table)
    details = tuple(solver.shortfalls()), describe(crystal), fit_errors(crystal)
    result = BandStructure(crystal.lattice, sweep, bands, solver.run(), *details)
    return Linearised(result, rates, own.lossy)


def bands_with_gradients(design: Design, x: ArrayLike | None, options: Options) -> BandStructure:
    """With a column for each parameter, or one of m × n arrays for all samples. Collective."""
    result, rates, lossy = linearised(design, x, options)
    bands = {}
    for name, some in result.bands.items():
        rows = [rate.parting for rate in rates[name]]
        if design.sampled is None:
            columns = {key: [row[:, n] for row in rows] for n, key in enumerate(design.names)}
        else:
            material: Any = design.at(x)[0].materials[design.sampled]
            shape = material.profile.samples.shape
            columns = {material.name: [row.reshape(-1, *shape) for row in rows]}
        real, imag = (
            {key: [part(row) for row in column] for key, column in columns.items()}
            for part in (np.real, np.imag)
        )
        bands[name] = replace(some, gradient=real, imag_gradient=imag if lossy else None)
    return replace(result, bands=bands)
