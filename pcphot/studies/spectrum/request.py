"""The incident wave, from Python and from the [spectrum] of a crystal file."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.crystal.reader import Context, CrystalFile
from pcphot.files.toml_table import Table
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.request import frequencies_of, on_lattice, read_frequencies
from pcphot.values.checks import BadValueError, finite, normalise, one_of, shown

# The amplitudes along s and along p.
JONES = {
    "s": (1, 0),
    "p": (0, 1),
    "plus": (1j * 0.5**0.5, 0.5**0.5),
    "minus": (-1j * 0.5**0.5, 0.5**0.5),
}
_PAIRS = {"both": ("s", "p"), "circular": ("plus", "minus")}
# Nearer to grazing, the incident wave itself is at its cut-off to within round-off.
STEEPEST_ANGLE = 89.99


@dataclass(frozen=True)
class Incidence:
    """A plane wave that falls on a slab from above.

    s is along ẑ × (cos azimuth, sin azimuth, 0), and (p, s, k) is right-handed.

    Args:
        frequencies: One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has
            a constant.
        angle: Degrees from the normal, in the material above.
        azimuth: Degrees from +x to the wave vector's part in the plane.
        polarization: "s", "p" or "both"; or the helicities "plus" and "minus", with E along
            p ± i s, or "circular" for the two of them.

    Example:
        >>> Incidence([0.3, 0.4], angle=10, polarization="circular").polarizations
        ('plus', 'minus')
    """

    frequencies: Sequence[float]
    angle: float = 0.0
    azimuth: float = 0.0
    polarization: str = "both"

    def __post_init__(self) -> None:
        normalise(self, frequencies=frequencies_of, angle=_angle, azimuth=finite)
        normalise(self, polarization=_polarization)

    @property
    def polarizations(self) -> tuple[str, ...]:
        return _PAIRS.get(self.polarization, (self.polarization,))

    @property
    def jones(self) -> Array:
        """The amplitudes along s and p, in a column for each polarization."""
        return np.array([JONES[name] for name in self.polarizations], complex).T

    @property
    def heading(self) -> Array:
        """The unit vector at the azimuth."""
        turn = math.radians(self.azimuth)
        return np.array([math.cos(turn), math.sin(turn)]).round(15)

    def for_crystal(self, crystal: Crystal) -> Incidence:
        """With every frequency as a value of f, after refusing what cannot be lit."""
        if crystal.slab is None:
            raise InputError(
                "a spectrum needs a [slab]; for rows of a crystal that is endless in z, use stack"
            )
        if crystal.open:
            raise InputError("a spectrum needs a periodic slab, and this one has supercell.open")
        incidence, above = on_lattice(self, crystal.lattice), crystal.slab.above
        if above.conductor:
            raise InputError("slab.above is a perfect conductor, through which no wave comes")
        f = np.array(incidence.frequencies)
        tensors = np.array(above.at(f))
        values = np.einsum("tfii->tfi", tensors)
        absorbs = "so the incident power is not defined; use a lossless one, or real_part = true"
        for wrong, problem in (
            (abs(values.imag) > 1e-12 * abs(values), f"absorbs at f = {{}}, {absorbs}"),
            (values.real <= 0, "is not transparent at f = {}, since its ε or μ is negative"),
        ):
            if len(where := f[wrong.any(axis=(0, 2))]):
                raise InputError(f"slab.above: {above.name} " + problem.format(f"{where[0]:.6g}"))
        if self.angle and (values[..., 0] != values[..., 2]).any():
            problem = "is anisotropic, so s and p at one angle would differ in their wave vectors"
            raise BadValueError("angle", f"must be 0 here: {above.name}, above the slab, {problem}")
        return incidence


def read_spectrum(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Incidence]:
    """The slab in a TOML file and its [spectrum], as the arguments of `spectrum`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("spectrum", incidence_in)


def incidence_in(given: object, context: Context) -> Incidence:
    values = context.values
    optional = {"angle": values.angle, "azimuth": values.angle, "polarization": _polarization}
    table = Table(given, ("frequencies", *optional))
    f = table.need("frequencies", lambda given: read_frequencies(given, values))
    return Incidence(f, **table.present(**optional)).for_crystal(context.crystal)


def _polarization(given: object) -> str:
    if isinstance(given, str) and given.strip().upper() in ("TE", "TM"):
        raise InputError(
            f"{shown(given)} names a slab's modes; a plane wave is s, with E across the plane of "
            "incidence, or p, with E in it"
        )
    return one_of(given, (*JONES, *_PAIRS), "polarization")


def _angle(given: object) -> float:
    if abs(angle := finite(given)) > STEEPEST_ANGLE:
        raise InputError(
            f"at {angle:g}° from the normal the wave grazes the slab or leaves it, and brings no "
            f"power; stay within ±{STEEPEST_ANGLE}°"
        )
    return angle
