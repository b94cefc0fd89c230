"""The directions in which the resonances of a finite 2D device radiate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.mode.fields import _fields_and_run
from pcphot.drivers.open.fields import CavityField
from pcphot.drivers.setting import fit_errors
from pcphot.errors import InputError
from pcphot.files.tables.declared import declared_table
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.columns import Column
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.sweep import Sweep
from pcphot.spectra.tabulated import Tabulated

ANGLES = np.arange(360.0)
"""In degrees from +x."""


@dataclass(frozen=True, eq=False)
class Patterns:
    """For each resonance.

    Attributes:
        polarization: "TM" or "TE".
        imag: Im f.
        quality: Q. With `quality_is_bound`, it is a lower bound.
        error: The estimated relative error of f.
        amplitude: The far field's complex Ez or Hz at each whole degree from +x. It is scaled so
            that its square is the directivity, whose mean is 1.
    """

    polarization: Array
    imag: Array
    quality: Array
    quality_is_bound: Array
    error: Array
    amplitude: Sequence[Array]

    COLUMNS = (
        Column("polarization", str, ("",), "s"),
        Column("imag", headings=("Im f",), form=".3e"),
        Column("quality", headings=("Q",), form=".4g"),
        Column("quality_is_bound", False),
        Column("error", math.inf),
        Column("directivity", headings=("directivity",), form=".2f", derived=True),
        Column("direction", headings=("at degrees",), form=".0f", derived=True),
        Column("amplitude", complex, per=("angle",)),
    )

    @property
    def directivity(self) -> Array:
        """The largest power per angle, over the mean."""
        return np.asarray(abs(np.array(self.amplitude)).max(axis=1) ** 2)

    @property
    def direction(self) -> Array:
        """The angle of that peak, or of the first of several equal ones."""
        power = abs(np.array(self.amplitude)) ** 2
        return ANGLES[(power > (1 - 1e-4) * self.directivity[:, None]).argmax(axis=1)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RadiationPatterns(Tabulated):
    """The far fields of the resonances at `frequency`. `Patterns` lists its other attributes."""

    PART = Patterns
    ERROR = "relative"


def radiation_patterns(crystal: Crystal, sweep: Sweep, options: Options) -> RadiationPatterns:
    """Those of every resonance in the sweep's window. Collective."""
    modes, run = _fields_and_run(crystal, sweep.for_crystal(crystal), options, False, True)
    fields = [mode for mode in modes if isinstance(mode, CavityField)]
    if not fields:
        raise InputError("bands.window: holds no resonance, down to max_decay")
    f, far = (
        np.array([one.f for one in fields]),
        np.array([one.radiation(ANGLES) for one in fields]),
    )
    patterns = Patterns(
        np.array([one.polarization for one in fields]),
        f.imag,
        quality_factor(f.real, f.imag),
        np.array([one.quality_is_bound for one in fields]),
        np.array([one.error for one in fields]),
        list(far / np.sqrt((abs(far) ** 2).mean(axis=1, keepdims=True))),
    )
    return RadiationPatterns(
        lattice=crystal.lattice,
        frequency=f.real,
        parts={"": patterns},
        run=run,
        input=describe(crystal),
        fit_errors=fit_errors(crystal),
    )


def patterns_table(result: RadiationPatterns) -> str:
    remarks = ["Directivity: the largest power per angle, over the mean. Angles count from +x."]
    remarks += ["Some Q are lower bounds."] * bool(result.quality_is_bound.any())
    return declared_table(result, "Far fields of the resonances", remarks)
