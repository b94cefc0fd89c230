"""Strips and ribs, against exact modes and against the modes of their cross-sections."""

import numpy as np
import pytest
from scipy.optimize import brentq

import pcphot
from pcphot import AIR, PEC, Crystal, Film, Lattice, Layer, Material, Slab, Sweep, WaveSweep
from pcphot.core.options import Options
from pcphot.drivers.slab_guides.source import SlabGuideSource

SILICON = Material("silicon", 12)
STRIP = Crystal(Lattice.square(), [Layer((0, 0), 1.2, SILICON)], AIR, slab=Slab(0.5), open="y")


def between_plates(width, core=SILICON):
    """Its modes with E along z are those of a sheet of this width."""
    plates = Slab(0.2, above=PEC, below=PEC)
    return Crystal(Lattice.square(), [Layer((0, 0.3), width, core)], AIR, slab=plates, open="y")


def sheet_mode(k, width, order):
    """The frequency of a silicon sheet's s wave in air."""

    def mismatch(f):
        inside, outside = np.sqrt(12 * f**2 - k**2), np.sqrt(k**2 - f**2)
        return np.pi * width * inside - np.arctan2(outside, inside) - order * np.pi / 2

    return brentq(mismatch, k / 12**0.5 * (1 + 1e-9), k)


def test_a_count_finds_a_weakly_guided_mode_and_no_mode_of_the_walls():
    k, width = 0.305, 0.5
    exact = [sheet_mode(k, width, 0), sheet_mode(1 - k, width, 0), sheet_mode(k, width, 1)]
    assert 0 < 1 - exact[2] / k < 3e-3
    sweep = Sweep([(k, 0), (0, 0)], "TM", count=5)
    result = pcphot.bands(between_plates(width), sweep, labels=True)
    modes = result["TM"]
    assert not result.shortfalls
    assert modes.frequency[0] == pytest.approx(exact, rel=1e-4)
    assert not modes.imag[0].any()
    assert modes.parity[0].tolist() == [1, 1, -1]
    assert not len(modes.frequency[1])


def test_wavenumbers_finds_a_weakly_guided_wave():
    f = sheet_mode(0.305, 0.5, 1)
    sweep = WaveSweep(f, "TM", max_decay=0, parity="odd")
    result = pcphot.wavenumbers(between_plates(0.5), sweep, tolerance=1e-3)
    assert not result.shortfalls
    assert result["TM"].t[0] == pytest.approx([0.305, -0.305], abs=2e-4)


def test_a_window_above_the_light_line_says_what_it_leaves_out():
    guide, exact = between_plates(0.3, Material("lossy", 12 + 0.1j)), sheet_mode(0.25, 0.3, 0)
    result = pcphot.bands(guide, Sweep([(0.25, 0)], "TM", window=(0.1, 0.4)), tolerance=1e-3)
    assert result["TM"].frequency[0] == pytest.approx([exact], rel=1e-3)
    # To first order, Im f follows from the share of the energy in the core.
    assert 0.5 < -result["TM"].imag[0][0] / (exact * 0.1 / 24) < 1
    assert "leaky modes there are left out" in result.shortfalls[0]


def test_the_light_line_of_a_rib_is_the_mode_of_the_layer_beside_it():
    slab = Slab(0.1, over=[Film(SILICON, 0.2)])
    rib = Crystal(Lattice.square(), [Layer((0, 0), 1, SILICON)], AIR, slab=slab, open="y")
    source = SlabGuideSource(rib, Sweep([(0.4, 0)], count=1), "hybrid", Options(tolerance=1e-4))
    assert source.light_line((0.4, 0)) == pytest.approx(sheet_mode(0.4, 0.2, 0), rel=2e-3)


def test_surroundings_that_absorb_are_refused():
    slab = Slab(0.5, below=Material("ink", 2 + 0.1j))
    guide = Crystal(Lattice.square(), STRIP.shapes, AIR, slab=slab, open="y")
    with pytest.raises(pcphot.InputError, match="ink goes on for ever"):
        pcphot.bands(guide, Sweep([(0.4, 0)], count=1))


@pytest.mark.slow
def test_a_strip_has_the_modes_of_its_cross_section():
    """By `wavenumbers` along z on the rectangle, f = 0.2321 has kz = 0.44997 and ng = 4.683."""
    sweep = Sweep([(0.44997, 0)], "TE", count=1, parity="even")
    modes = pcphot.bands(STRIP, sweep, velocity=True, tolerance=1e-3)["TE"]
    assert modes.frequency[0] == pytest.approx([0.2321], rel=1e-3)
    assert modes.velocity[0][0] == pytest.approx([1 / 4.683, 0], abs=1e-3)
