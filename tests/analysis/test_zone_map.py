"""Densities of states and contours, against the empty lattice's exact ones."""

import numpy as np
import pytest
from sample_results import HEXAGONAL, SQUARE, empty_zone, reference

from pcphot.analysis.zone.contours import equal_frequency_contours
from pcphot.analysis.zone.density import density_of_states
from pcphot.analysis.zone.zone_map import ZoneMap
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice

LATTICES = [SQUARE, HEXAGONAL, Lattice.oblique(1, 1.3, 70), Lattice(((1, 0), (3, 1)))]


def density_error(lattice, n, index=1.0, **wanted):
    """The largest error in a bin, over the largest density. The exact one is 2π n² f × area."""
    result = density_of_states(empty_zone(lattice, n, index, **wanted), bins=12)
    exact = 2 * np.pi * index**2 * result.frequency * lattice.area
    return abs(result["TM"] - exact).max() / exact.max()


@pytest.mark.parametrize("lattice", LATTICES)
def test_density_converges_to_the_exact_one(lattice):
    coarse, fine = (density_error(lattice, n, index=1.5, count=5) for n in (15, 60))
    assert fine < 0.01
    assert fine < coarse / 4


@pytest.mark.parametrize("window", [(0.0, 0.9), (0.4, 0.9)])
def test_density_in_a_window(window):
    assert density_error(SQUARE, 32, window=window) < 0.02


def test_density_stops_where_a_band_is_missing():
    assert density_of_states(empty_zone(SQUARE, 8, count=2)).edges[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("lattice", LATTICES)
def test_a_low_contour_is_one_closed_circle(lattice):
    (line,) = equal_frequency_contours(empty_zone(lattice, 40, 2.0, count=3), "TM", 0.153)
    assert line[0] == pytest.approx(line[-1])
    assert np.linalg.norm(line, axis=1) == pytest.approx(0.306, rel=3e-3)


@pytest.mark.parametrize("wanted", [{"count": 6}, {"window": (0.45, 0.8)}])
def test_a_high_contour_folds_into_the_zone(wanted):
    lines = equal_frequency_contours(empty_zone(SQUARE, 40, **wanted), "TM", 0.61)
    length = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
    assert length == pytest.approx(2 * np.pi * 0.61, rel=5e-3)
    assert abs(np.concatenate(lines)).max() == pytest.approx(0.5)


def test_no_contours_above_the_complete_bands():
    with pytest.raises(InputError, match="complete from 0 to 0.5"):
        equal_frequency_contours(empty_zone(SQUARE, 8, count=2), "TM", 0.6)


def test_a_path_is_not_a_zone_map():
    with pytest.raises(InputError, match="not a grid"):
        ZoneMap(reference("path-square"))
