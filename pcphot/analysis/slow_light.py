"""Slow light: the dispersion in a laboratory's units, and where the group index is flat."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pcphot.analysis.following.curves import curves
from pcphot.analysis.following.links import light_cone_k, straight_runs
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.spectra.results import BandStructure
from pcphot.values.units import SPEED_OF_LIGHT

# A band's velocity is interpolated at this many points, and through at least this many modes.
POINTS, FEWEST_MODES = 2000, 3


@dataclass(frozen=True)
class FlatBand:
    """A range of frequencies over which a band's group index stays near one value.

    Attributes:
        polarization: The band's.
        group_index: The middle of the index's range.
        low: The least f.
        high: The greatest f.
        low_k: The wave vector of `low`, in fractions.
        high_k: That of `high`.
    """

    polarization: str
    group_index: float
    low: float
    high: float
    low_k: Point
    high_k: Point

    @property
    def relative_width(self) -> float:
        return 2 * (self.high - self.low) / (self.high + self.low)

    @property
    def product(self) -> float:
        """The group index times the relative width: the normalised delay–bandwidth product."""
        return self.group_index * self.relative_width


def beta_2(gvd: Array, constant: float) -> Array:
    """β₂ = d²k/dω² in ps²/mm, from dn_g/df and the lattice constant in metres."""
    return gvd * constant / (2 * math.pi * SPEED_OF_LIGHT**2) * 1e21


def flat_bands(result: BandStructure, within: float = 0.1) -> list[FlatBand]:
    """The ranges with a flat group index, the greatest product first.

    Each is a local maximum of the product along one band, on one straight part of the path. Where
    the result marks modes as guided, only those count.

    Args:
        result: Bands with their velocities.
        within: The share by which the index may stray from its middle.
    """
    k, found = light_cone_k(result), []
    for name, bands in result.bands.items():
        if bands.velocity is None:
            raise InputError("a flat band needs group velocities; ask `bands` for group_index")
        f, velocity = np.concatenate(bands.frequency), np.concatenate(bands.velocity)
        guided = np.concatenate(bands.guided) if bands.guided else np.ones(len(f), bool)
        guided &= np.isfinite(velocity).all(axis=1)
        plain = replace(result, bands={name: replace(bands, between=None)})
        for curve in curves(plain, name):
            for first, last in straight_runs(k):
                kept = (first <= curve.knots) & (curve.knots <= last) & guided[curve.modes]
                for part in np.split(np.arange(len(kept)), np.flatnonzero(np.diff(kept)) + 1):
                    if not kept[part[0]] or len(part) < FEWEST_MODES:
                        continue
                    modes, ends = curve.modes[part], curve.knots[part].astype(int)
                    heading = (k[last] - k[first]) / np.linalg.norm(k[last] - k[first])
                    band = k[ends] @ heading, f[modes], velocity[modes] @ heading
                    found += _on_band(name, *band, np.array(result.sweep.k)[ends], within)
    return sorted(found, key=lambda flat: -flat.product)


def _on_band(name: str, s: Array, f: Array, v: Array, k: Array, within: float) -> list[FlatBand]:
    """The band has the frequencies f and the slopes v at the distances s along the path."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    fine = np.linspace(s[0], s[-1], POINTS)
    f, v = CubicHermiteSpline(s, f, v)(fine), CubicSpline(s, v)(fine)
    found = []
    for start in range(POINTS - 1):
        speeds = v[start:] * np.sign(v[start])
        slowest, fastest = np.minimum.accumulate(speeds), np.maximum.accumulate(speeds)
        if (steps := np.count_nonzero(fastest * (1 - within) < slowest * (1 + within)) - 1) > 0:
            ends = sorted((start, start + steps), key=f.__getitem__)
            index = (1 / slowest[steps] + 1 / fastest[steps]) / 2
            points = [tuple(float(np.interp(fine[n], s, part)) for part in k.T) for n in ends]
            flat = FlatBand(name, float(index), *f[ends].tolist(), *points)  # type: ignore[arg-type]
            found.append((start, start + steps, flat))
    starts, ends, products = np.reshape([(a, b, one.product) for a, b, one in found], (-1, 3)).T
    # A range counts if none that overlaps it has a greater product.
    return [
        flat
        for a, b, flat in found
        if flat.product >= products[(starts <= b) & (ends >= a)].max() and b - a > POINTS / 100
    ]
