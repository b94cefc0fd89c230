"""What the solvers at given frequencies return."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.columns import Column
from pcphot.spectra.display import Pictured, counted
from pcphot.spectra.results import Run
from pcphot.spectra.spellings import polarization_of
from pcphot.studies.frequencies.resonances import Resonances, Samples
from pcphot.studies.waves.requests import WaveSweep

DECIBELS_PER_NEPER = 20 / math.log(10)
# In m/s, and in s/m².
LIGHT_SPEED, PS_PER_NM_KM = 299_792_458.0, 1e-6


@dataclass(frozen=True, eq=False)
class Waves:
    """One polarization: for each frequency an array over its waves.

    In the plane the least decaying wave comes first, and along z that of the largest index.

    Attributes:
        real: Re t.
        imag: Im t.
        error: Estimates |t − exact|.
        flow: 1 or −1 for power that flows along `direction` or against it, and 0 for none.
        flow_angle: The direction of the mean Poynting vector in degrees from +x, or NaN.
        group_index: c d(Re k)/dω along `direction`.
        parity: 1 or −1, where a mirror contains the line of k.
        index: Along z, the effective index Re kz / f.
        gvd: Along z, d `group_index` / df.
        label: Along z, the name of the wave's symmetry.
    """

    real: Sequence[Array]
    imag: Sequence[Array]
    error: Sequence[Array]
    flow: Sequence[Array] | None = None
    flow_angle: Sequence[Array] | None = None
    group_index: Sequence[Array] | None = None
    parity: Sequence[Array] | None = None
    index: Sequence[Array] | None = None
    gvd: Sequence[Array] | None = None
    label: Sequence[Array] | None = None

    PER = "wave"
    COLUMNS = (
        *(Column("real"), Column("imag"), Column("error", math.inf), Column("flow", int)),
        *(Column("flow_angle"), Column("group_index"), Column("parity", int)),
        *(Column("index"), Column("gvd"), Column("label", str)),
        # These need the lattice, so they are methods of the whole result.
        *(Column(key, derived=True) for key in ("decay_length", "db_per_m", "db_per_a")),
        Column("dispersion", derived=True),
    )

    @property
    def t(self) -> list[Array]:
        return [real + 1j * imag for real, imag in zip(self.real, self.imag, strict=True)]


@dataclass(frozen=True, eq=False)
class ComplexBands(Pictured):
    """The Bloch waves of each polarization at each frequency of a sweep.

    `shortfalls` says why the result missed its tolerance or is incomplete; it is empty otherwise.
    """

    PART = Waves

    lattice: Lattice
    sweep: WaveSweep
    waves: Mapping[str, Waves]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, polarization: str) -> Waves:
        return self.waves[polarization_of(polarization)]

    def __repr__(self) -> str:
        return f"<ComplexBands: {_summary(self.waves, self.frequency, self.shortfalls)}>"

    @property
    def frequency(self) -> Array:
        return np.array(self.sweep.frequencies)

    def decay_length(self, polarization: str) -> list[Array]:
        """The distance along `direction` over which each amplitude changes by e, in units of a."""
        length = 2 * np.pi
        if not self.sweep.along_z:
            length = float(np.linalg.norm(np.array(self.sweep.steps) @ self.lattice.reciprocal))
        with np.errstate(divide="ignore"):
            return [1 / (length * abs(imag)) for imag in self[polarization].imag]

    def attenuation(self, polarization: str) -> list[Array]:
        """In dB per metre where the lattice has a constant, and otherwise in dB per a."""
        unit = self.lattice.constant or 1.0
        return [DECIBELS_PER_NEPER / (unit * x) for x in self.decay_length(polarization)]

    def dispersion(self, polarization: str) -> list[Array] | None:
        """D = (1/c) d `group_index` / dλ in ps/(nm km); None without `gvd` or a constant."""
        gvd, constant = self[polarization].gvd, self.lattice.constant
        if gvd is None or constant is None:
            return None
        per_gvd = -(self.frequency**2) / (constant * LIGHT_SPEED) / PS_PER_NM_KM
        return [factor * values for factor, values in zip(per_gvd, gvd, strict=True)]


@dataclass(frozen=True, eq=False)
class Orders:
    """The diffraction orders that propagate on one side: for each frequency an array over them.

    `amplitude` is that of Ez or Hz on this side's surface at x = 0, over the incident wave's on the
    lower surface. `power` is a share of the incident power. `angle` is that of the wave vector, in
    degrees from the normal and positive toward +x.
    """

    order: Sequence[Array]
    amplitude: Sequence[Array]
    power: Sequence[Array]
    angle: Sequence[Array]


@dataclass(frozen=True, eq=False)
class Shares:
    """One polarization of a stack: shares of the incident power, as arrays over the frequencies.

    `error` estimates the absolute error of each share. `bands`, where asked for, holds for each
    frequency the complex k_y h/2π of the endless crystal's slowly decaying waves with the same kₓ.
    `resonances` are those that `resolve` found, and `gradient` holds derivatives by key and share.
    """

    reflectance: Array
    transmittance: Array
    error: Array
    reflected: Orders
    transmitted: Orders
    bands: Sequence[Array] | None = None
    resonances: Resonances | None = None
    gradient: Mapping[str, Mapping[str, Array]] | None = None

    COLUMNS = (
        Column("reflectance", headings=("R",)),
        Column("transmittance", headings=("T",)),
        Column("absorptance", headings=("A",), derived=True),
        Column("error"),
    )

    @property
    def absorptance(self) -> Array:
        return 1 - self.reflectance - self.transmittance

    @property
    def samples(self) -> Samples:
        """The specular amplitudes and the shares, in which resonances are sought."""
        specular = [
            [x[n == 0].sum() for n, x in zip(side.order, side.amplitude, strict=True)]
            for side in (self.reflected, self.transmitted)
        ]
        shares = np.transpose([self.reflectance, self.transmittance])
        return Samples(np.transpose(specular), shares, self.error)


@dataclass(frozen=True)
class Sample:
    """A `Stack` as a result remembers it, with the names of the two materials."""

    rows: int
    angle: float
    incident: str
    exit: str
    offset: float


@dataclass(frozen=True, eq=False)
class StackSpectrum(Pictured):
    """What a stack reflects and transmits in each polarization.

    `shortfalls` says why the result missed its tolerance or is incomplete; it is empty otherwise.
    """

    lattice: Lattice
    sample: Sample
    frequency: Array
    shares: Mapping[str, Shares]
    run: Run
    shortfalls: Sequence[str] = ()
    input: Mapping[str, Any] = field(default_factory=dict)
    fit_errors: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, polarization: str) -> Shares:
        return self.shares[polarization.upper()]

    def __repr__(self) -> str:
        summary = _summary(self.shares, self.frequency, self.shortfalls)
        return f"<StackSpectrum of {counted(self.sample.rows, 'row')}: {summary}>"


def _summary(polarizations: Iterable[str], f: Array, shortfalls: Sequence[str]) -> str:
    span = f"{len(f):,} frequencies from {f.min():.6g} to {f.max():.6g}"
    where = span if len(f) > 1 else f"f = {f[0]:.6g}"
    missed = f", {counted(len(shortfalls), 'shortfall')}" if shortfalls else ""
    return f"{' and '.join(polarizations)} at {where}{missed}"
