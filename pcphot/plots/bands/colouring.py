"""What the colours of a band diagram stand for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, to_rgba, to_rgba_array

from pcphot.analysis.guides import guide_of
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.plots.style import COLOURS, PALETTE, plain
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.results import Bands, BandStructure
from pcphot.values.checks import one_of, within

GREY, LOSSLESS = "0.55", "black"
PARITY_COLOURS = {"even": PALETTE[0], "odd": PALETTE[1]}
# Modes less confined than the first of these are grey, and those above the second fully coloured.
CONFINED = 0.4, 0.75
# The supercell repeats, so its two sides have one colour.
_ACROSS = LinearSegmentedColormap.from_list("across", [PALETTE[n] for n in (1, 2, 0, 3, 1)])
# It darkens toward high Q, and so runs into the black of the modes that lose nothing.
_RADIATING = LinearSegmentedColormap.from_list("Q", ["#F2B701", "#E8601C", "#B8256B", "#3B3BB3"])


@dataclass(frozen=True)
class Colouring:
    """`of` gives the RGBA colour of each of a polarization's modes, with its rows concatenated.

    The colours are explained by the legend's `keys`, or by a `scale` with its `label`.
    """

    name: str
    of: Callable[[str, Bands], Array]
    keys: dict[str, str] = field(default_factory=dict)
    scale: ScalarMappable | None = None
    label: str = ""
    extend: str = "neither"


def colouring(result: BandStructure, colour: str | None) -> Colouring:
    """That called `colour`, or by default the most particular one that the result has data for."""
    parts = list(result.bands.values())
    offered = [*(parts[0].energy or ())]
    offered += ["position"] * (
        parts[0].position is not None and guide_of(result.lattice, 1) is not None
    )
    losses = [imag for imag in map(loss, parts) if imag is not None]
    is_lossy = any(imag.any() for imag in losses) if result.radiates else bool(losses)
    offered += ["quality"] * is_lossy
    has_parity = any(np.concatenate(bands.parity).any() for bands in parts if bands.parity)
    # Along a path that turns, each part has its own mirror, and TM and TE need their colours.
    is_plain = len(parts) == 1 and result.sweep.parity is None and len(result.sweep.labels) <= 2
    offered += ["parity", "polarization"] if has_parity and is_plain else ["polarization"]
    offered += ["quality"] * bool(losses) + ["parity"] * (parts[0].parity is not None)
    with within("colour"):
        try:
            name = (
                offered[0]
                if colour is None
                else one_of(colour, dict.fromkeys(offered), "colouring")
            )
        except InputError as error:
            raise InputError(f"{error}; for another, give that colour to `bands`") from None
    makers = {"position": _position, "quality": _quality, "parity": _parity}
    if name == "polarization":
        return Colouring(name, lambda p, bands: np.tile(to_rgba(COLOURS[p]), (_count(bands), 1)))
    return makers[name](result) if name in makers else _energy(name)


def loss(bands: Bands) -> Array | None:
    """Im f of every mode, with the first-order estimate added where there is one."""
    parts = [rows for rows in (bands.imag, bands.imag_first_order) if rows is not None]
    return np.sum([np.concatenate(rows) for rows in parts], axis=0) if parts else None


def _count(bands: Bands) -> int:
    return sum(map(len, bands.frequency))


def _flat(bands: Bands, rows: Sequence[Array] | None) -> Array:
    return np.zeros(_count(bands)) if rows is None else np.nan_to_num(np.concatenate(rows))


def _parity(result: BandStructure) -> Colouring:
    table = to_rgba_array(["0.3", *PARITY_COLOURS.values()])
    return Colouring(
        "parity", lambda _, b: table[_flat(b, b.parity).astype(int).clip(-1, 1)], PARITY_COLOURS
    )


def _energy(material: str) -> Colouring:
    def shares(_: str, bands: Bands) -> Array:
        return scale.to_rgba(_flat(bands, (bands.energy or {}).get(material)))

    scale = ScalarMappable(Normalize(0, 1), "viridis")
    return Colouring(
        material, shares, scale=scale, label=f"Share of the energy in {plain(material)}"
    )


def _position(result: BandStructure) -> Colouring:
    def places(_: str, bands: Bands) -> Array:
        strength = np.interp(_flat(bands, bands.confinement), CONFINED, [0, 1])[:, None]
        return strength * scale.to_rgba(_flat(bands, bands.position)) + (1 - strength) * to_rgba(
            GREY
        )

    guide = guide_of(result.lattice, 1)
    half = guide.width / 2 if guide else 0.5
    scale = ScalarMappable(Normalize(-half, half), _ACROSS)
    return Colouring("position", places, scale=scale, label="Position across the guide (a)")


def _quality(result: BandStructure) -> Colouring:
    def quality(bands: Bands) -> Array:
        imag = loss(bands)
        f = np.concatenate(bands.frequency)
        return abs(quality_factor(f, 0 * f if imag is None else imag))

    every = np.concatenate([quality(bands) for bands in result.bands.values()])
    finite = every[np.isfinite(every) & (every > 0)]
    # The few modes that barely touch the lossy material would take up most of the scale.
    low, high = (finite.min(), np.quantile(finite, 0.98)) if len(finite) else (1.0, 1.0)
    low, high = low / 1.2, max(high * 1.2, 10 * low)
    scale = ScalarMappable(LogNorm(low, high), _RADIATING if result.radiates else "viridis")
    is_estimate = any(bands.imag_first_order is not None for bands in result.bands.values())

    def colours(_: str, bands: Bands) -> Array:
        rgba = scale.to_rgba(np.nan_to_num(quality(bands), nan=high).clip(low, high)).reshape(-1, 4)
        rgba[np.isinf(quality(bands)) & result.radiates] = to_rgba(LOSSLESS)
        return rgba

    has_lossless = result.radiates and np.isinf(every).any()
    return Colouring(
        "quality",
        colours,
        keys={"Q = ∞": LOSSLESS} if has_lossless else {},
        scale=scale,
        label="Quality factor" + ", to first order" * is_estimate,
        extend="max"
        if (every[np.isfinite(every) | (not result.radiates)] > high).any()
        else "neither",
    )
