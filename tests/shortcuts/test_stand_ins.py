"""Smooth stand-ins for traced shapes, against the shapes as they are drawn."""

import numpy as np
import pytest

import pcphot
from pcphot.core.options import Options
from pcphot.drivers.spectrum import Spectrum
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Layer, Polygon, RegularPolygon
from pcphot.geometry.smoothing import smoothed
from pcphot.materials.models import AIR, PEC, Material
from pcphot.mesh.planar.drawing import Drawing
from pcphot.shortcuts.choice import stand_ins_for
from pcphot.shortcuts.stand_ins.clearance import clearances
from pcphot.shortcuts.stand_ins.crystal import stand_in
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
        ([], Options(1e-3, shortcuts=False), 0),
        ([Circle((0.3, 0), 0.1, SILICON)], Options(1e-3), 1),
        ([Circle((0, 0), 0.2996, SILICON)], Options(1e-3), 0),
    ],
)
def test_a_shape_stays_as_drawn_where_a_stand_in_would_not_do(others, options, count):
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 100, 0.3, AIR), *others], SILICON)
    stand_ins = stand_ins_for(crystal, options, None)
    solved = stand_ins.crystal if stand_ins else crystal
    assert sum(a is not b for a, b in zip(solved.shapes, crystal.shapes, strict=True)) == count


def narrow_gap(sides, gap, turn=3.5):
    """Conducting polygons in a row. With a `turn` of n + 1/2 sides, flat sides face each other."""
    radius = (0.5 - gap / 2) / np.cos(np.pi / sides)
    shape = RegularPolygon((0, 0), sides, radius, PEC, angle=360 * turn / sides)
    return Crystal(Lattice.rectangular(1, 1.3), [shape])


@pytest.mark.parametrize(
    ("others", "gap"),
    [
        ([], 1 - 2 * 0.45),
        ([Circle((0.48, 0), 0.02, SILICON)], 0.01),
        ([Circle((0.1, 0), 0.34, SILICON)], 0.35 * np.cos(np.pi / 20) - 0.34),
        ([Circle((0.45, 0), 0.02, SILICON)], 0),
        ([Layer((0, 0.5), 0.08, SILICON)], 0.01),
    ],
    ids=["image", "outside", "inside", "crossing", "layer"],
)
def test_the_clearance_is_a_close_lower_bound(others, gap):
    shape = RegularPolygon((0, 0), 20, 0.45, AIR)
    drawing = Drawing(Crystal(Lattice.square(), [shape, *others]))
    assert gap - 0.005 <= clearances(drawing, 0.11)[0].min() <= gap + 1e-12


def test_the_clearance_sees_a_slit_in_the_outline_itself():
    outer = np.exp(1j * np.linspace(0.005, 2 * np.pi - 0.005, 40))
    drawing = Drawing(Crystal(HEX, [polygon(np.append(0.4 * outer, 0.2 * outer[::-1]))], SILICON))
    gaps = clearances(drawing, 0.01)[0]
    assert gaps.min() == pytest.approx(0.002, abs=3e-4) and np.isinf(gaps).sum() > 70


@pytest.mark.parametrize("turn", [0, 0.1, 0.43, 3.5])
def test_a_stand_in_opens_and_closes_no_gap(turn):
    drawn = narrow_gap(512, 2e-6, turn)
    smooth = stand_in(drawn, 2.5e-5, 20.0)
    assert smooth.crowded and smooth.curves < 30
    x, y = np.meshgrid(0.5 + np.linspace(-2e-5, 2e-5, 41) + 1e-8, np.linspace(-0.007, 0.007, 29))
    assert np.array_equal(*(Drawing(c).paint(x + 1j * y).material for c in (drawn, smooth.crystal)))


@pytest.mark.slow
def test_the_mode_of_a_gap_that_a_circle_would_close():
    """Hz is nearly constant in each chamber, and the gaps join them as resistors would."""
    crystal = narrow_gap(512, 2e-6)
    outline = crystal.shapes[0].outline(crystal.lattice)
    right = np.sort_complex(1j * outline.joints[outline.joints.real > 0].conj())
    y = np.linspace(-0.4, 0.4, 400_001)
    resistance = np.sum(1 / (1 - 2 * np.interp(y, right.real, right.imag))) * (y[1] - y[0])
    lumped = (4 / resistance / (1.3 - outline.area)) ** 0.5 / (2 * np.pi)
    result = pcphot.bands(crystal, Sweep([(0, 0.5)], "TE", window=(0.002, 0.1)), tolerance=1e-3)
    assert not result.shortfalls
    assert result["TE"].frequency[0] == pytest.approx([lumped], rel=2e-3)


def with_stand_in(crystal, sweep, tolerance):
    """The modes of the smoothed crystal to many digits, and the stand-in's own error."""

    def solve(smooth, place, _):
        return spectrum._solve(smooth, place, 1e-6)

    spectrum = Spectrum(crystal, sweep, "TE", Options(tolerance))
    stand_ins = stand_ins_for(crystal, Options(tolerance), solve)
    found, ledger = stand_ins.answer((crystal.lattice.fold(K), 0), tolerance)
    return found.modes.f[found.modes.wanted], ledger["geometry"][found.modes.wanted], found.plan


def test_the_estimate_covers_what_a_stand_in_changes():
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 24, 0.35, AIR)], SILICON)
    sweep = Sweep([K], count=3)
    drawn = Spectrum(crystal, sweep, "TE", Options(2e-5, may_smooth=False)).at(K)
    f, errors, plan = with_stand_in(crystal, sweep, 3e-3)
    assert 0.05 < (abs(f / drawn.f[:3] - 1) / errors).max() < 1
    assert plan.unknowns < drawn.unknowns / 2


def test_a_stand_in_that_proves_too_loose_gives_way():
    # In a thin vein the field is far more sensitive than the choice of the fit supposes.
    crystal = Crystal(HEX, [RegularPolygon((0, 0), 100, 0.495, AIR)], SILICON)
    solved = []

    def solve(smooth, place, _):
        solved.append(len(smooth.shapes[0].outline(HEX).concave))
        return spectrum._solve(smooth, place, 1e-2)

    spectrum = Spectrum(crystal, Sweep([K], count=2), "TE", Options(4e-5))
    stand_ins = stand_ins_for(crystal, Options(4e-5), solve)
    assert stand_ins.attempt((HEX.fold(K), 0), 1e-5) is None
    assert solved[0] == 1 and stand_ins.crystal is crystal


def test_the_estimate_holds_near_a_surface_plasmon():
    crystal = Crystal(Lattice.square(), [RegularPolygon((0, 0), 32, 0.2, Material("metal", -1.6))])
    sweep = Sweep([K], window=(0.3, 0.55))
    drawn = Spectrum(crystal, sweep, "TE", Options(1e-4, may_smooth=False)).at(K)
    f, errors, _ = with_stand_in(crystal, sweep, 0.1)
    assert 0.2 < (abs(f / drawn.f[drawn.wanted] - 1) / errors).max() < 1
