"""Smooth stand-ins for traced shapes, against the shapes as they are drawn."""

import numpy as np
import pytest

from pcphot.core.options import Options
from pcphot.drivers.spectrum import Spectrum
from pcphot.drivers.traced import Tracing
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Polygon, RegularPolygon
from pcphot.geometry.smoothing import smoothed
from pcphot.materials.models import AIR, Material
from pcphot.spectra.sweep import Sweep

HEX, SILICON, K = Lattice.hexagonal(), Material("silicon", 12), (0.3, 0.4)
TURNS = 2 * np.pi * np.arange(120) / 120


def polygon(points):
    return Polygon(np.stack([points.real, points.imag], axis=1), AIR)


def traced_triangle():
    outline = RegularPolygon((0, 0), 3, 0.45, AIR, rounding=0.08).outline(HEX)
    return polygon(outline.points(np.linspace(0, 1, 17)).T[outline.curves.curved].ravel())


@pytest.mark.parametrize(
    ("shape", "most"),
    [
        (RegularPolygon((0, 0), 100, 0.3, AIR), 1),
        (polygon((0.4 * np.cos(TURNS) + 0.2j * np.sin(TURNS)) * (0.8 + 0.6j)), 1),
        (traced_triangle(), 6),
        (polygon((0.3 + 0.03 * np.cos(3 * TURNS)) * np.exp(1j * TURNS)), 24),
    ],
)
def test_few_curves_keep_the_area_and_miss_by_what_they_say(shape, most):
    outline = shape.outline(HEX)
    fit = smoothed(outline, 5e-5)
    assert len(fit.outline.concave) <= most
    assert fit.outline.area == pytest.approx(outline.area, rel=1e-10)
    miss = abs(fit.outline.distance(outline.points(np.linspace(0, 1, 13)))).max()
    assert miss == pytest.approx(fit.distance, rel=0.05)


def test_a_regular_polygon_misses_its_circle_as_the_parabola_over_each_side_says():
    side, sagitta = 0.6 * np.sin(np.pi / 100), 0.3 * (1 - np.cos(np.pi / 100))
    fit = smoothed(RegularPolygon((0, 0), 100, 0.3, AIR).outline(HEX), 1e-4)
    assert fit.area == pytest.approx(sagitta * side / (9 * 3**0.5), rel=0.1)
    assert fit.ripple == pytest.approx(8 * sagitta**2 / (135**0.5 * side), rel=0.1)


@pytest.mark.parametrize(
    ("others", "options", "count"),
    [
        ([], Options(1e-3), 1),
        ([Circle((0, 0), 0.1, SILICON)], Options(1e-3), 1),
        ([], Options(1e-8), 0),
        ([], Options(1e-3, degree=4), 0),
        ([], Options(1e-3, may_smooth=False), 0),
        ([Circle((0.3, 0), 0.1, SILICON)], Options(1e-3), 0),
        ([Circle((0, 0), 0.2996, SILICON)], Options(1e-3), 0),
    ],
)
def test_a_shape_stays_as_drawn_where_a_stand_in_would_not_do(others, options, count):
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 100, 0.3, AIR), *others], SILICON)
    solved = Tracing(crystal, options).crystal
    assert sum(a is not b for a, b in zip(solved.shapes, crystal.shapes, strict=True)) == count


def test_the_estimate_covers_what_a_stand_in_changes():
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 24, 0.35, AIR)], SILICON)
    sweep = Sweep([K], count=3)
    drawn = Spectrum(crystal, sweep, "TE", Options(2e-5, may_smooth=False)).at(K)
    tracing = Tracing(crystal, Options(3e-3))
    smooth = Spectrum(tracing.crystal, sweep, "TE", Options(1e-6)).at(K)
    ratio = abs(smooth.f[:3] / drawn.f[:3] - 1) / tracing.with_errors(smooth).errors[:3]
    assert 0.05 < ratio.max() < 1
    assert smooth.unknowns < drawn.unknowns / 2


def test_a_stand_in_that_proves_too_loose_gives_way():
    # In a thin vein the field is far more sensitive than the choice of the fit supposes.
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 100, 0.495, AIR)], SILICON)
    tracing = Tracing(crystal, Options(4e-5))
    assert tracing.crystal is not crystal
    smooth = Spectrum(tracing.crystal, Sweep([K], count=2), "TE", Options(1e-4)).at(K)
    assert tracing.with_errors(smooth) is None
    assert tracing.crystal is crystal
