"""Patterned slabs, against references, other equations and the laws that they must keep."""

from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import (
    PEC,
    Circle,
    Crystal,
    Lattice,
    Layer,
    Lorentz,
    Material,
    Rectangle,
    Slab,
    Sweep,
    Tensor,
)
from pcphot.errors import InputError

AIR, SILICON, GLASS, NITRIDE = (
    Material(*m) for m in (("air", 1), ("Si", 12), ("glass", 2.1), ("SiN", 4))
)
ROUGH = {"tolerance": 1e-3}


def stripe(width, material=NITRIDE, x=0.0, **more):
    return Layer((x, 0), width, material, angle=90, **more)


GRATING = Crystal(Lattice.line(), [stripe(0.7)], slab=Slab(0.5, below=GLASS))
HOLES = Crystal(Lattice.square(), [Circle((0, 0), 0.2, AIR)], SILICON, slab=Slab(0.5))


def solved(crystal, k, window, polarization="both", decay=0.03, **options):
    result = pcphot.bands(
        crystal, Sweep(k, polarization, window=window, max_decay=decay), **options
    )
    assert not result.shortfalls
    (bands,) = result.bands.values()
    return bands, [f + 1j * imag for f, imag in zip(bands.frequency, bands.imag, strict=True)]


@pytest.mark.parametrize(
    "engine", ["direct", pytest.param("petsc", marks=[pytest.mark.petsc, pytest.mark.slow])]
)
def test_a_grating_has_its_reference_values(engine):
    # From separate edge elements of high order, graded toward the corners, good to 2e-6.
    exact = np.array([0.6029202778 - 0.0004163141j, 0.6524330285 - 0.0076890545j])
    bands, (f,) = solved(GRATING, [(0.01, 0.1)], (0.52, 0.665), engine=engine, **ROUGH)
    assert (abs(f / exact - 1) < bands.error[0]).all() and bands.error[0].max() < 1e-3
    assert f.imag == pytest.approx(exact.imag, rel=0.02)


def test_holes_have_their_reference_values_and_labels():
    # From the same elements, good to 3e-5.
    exact = np.array([0.3498858453, 0.3596538926, *[0.3817090411 - 0.0009267661j] * 2])
    bands, (f,) = solved(HOLES, [(0, 0)], (0.3, 0.43), "TE", 0.02, labels=True, **ROUGH)
    assert (abs(f / exact - 1) < bands.error[0] + 3e-5).all()
    assert f.imag == pytest.approx(exact.imag, rel=0.02, abs=0)
    assert list(bands.label[0]) == ["A1", "B1", "E", "E"]


def test_q_goes_as_one_over_k_squared_beside_a_protected_bound_state():
    k = np.array([1e-2, 1e-3, 1e-4, 1e-5, 0])
    bands, f = solved(GRATING, [(kx, 0) for kx in k], (0.58, 0.62))
    rates = -np.ravel(f).imag
    assert rates[-1] == 0 and not np.any(bands.quality_is_bound)
    assert rates[:-1] / k[:-1] ** 2 == pytest.approx(0.375, rel=0.02)


def test_without_symmetry_a_bound_state_gets_a_lower_bound_on_its_q():
    bands, (f,) = solved(GRATING, [(0, 0)], (0.58, 0.62), shortcuts=False)
    assert bands.quality_is_bound[0].all() and 0 < -f[0].imag < 1e-8


@pytest.mark.parametrize(
    "material",
    [
        Material("rod", 6),
        pytest.param(
            Material("garnet", Tensor(6, 6, 5, xy=2j, yx=-2j), mu=Tensor(1.5, 1.2, 1.1)),
            marks=pytest.mark.slow,
        ),
        pytest.param(Material("lens", "6 - 20 * (x**2 + y**2)"), marks=pytest.mark.slow),
        pytest.param(PEC, marks=pytest.mark.slow),
    ],
    ids=lambda material: material.name,
)
def test_between_conducting_plates_a_slab_has_the_modes_of_the_plane_and_of_kz(material):
    flat, k, window = (
        Crystal(Lattice.square(), [Circle((0, 0), 0.3, material)]),
        [(0.3, 0.1)],
        (0.1, 0.58),
    )
    window = (0.5, 0.85) if material.conductor else window
    expected = [
        *pcphot.bands(flat, Sweep(k, "TM", window=window), tolerance=1e-4)["TM"].frequency[0],
        *pcphot.bands(flat, Sweep(k, window=window, kz=1 / 1.4), tolerance=1e-4)[
            "hybrid"
        ].frequency[0],
    ]
    result = pcphot.bands(
        replace(flat, slab=Slab(0.7, PEC, PEC)), Sweep(k, window=window), tolerance=2e-3
    )
    f = np.sort([*result["TE"].frequency[0], *result["TM"].frequency[0]])
    assert len(result["TE"].frequency[0]) and f == pytest.approx(np.sort(expected), rel=2e-3)


def test_a_supercell_holds_the_folded_bands():
    """Two stripes in one period are one stripe on a lattice of half the size."""
    double = Crystal(
        Lattice.line(), [stripe(0.35, x=x) for x in (0, 0.5)], slab=Slab(0.25, below=GLASS)
    )
    _, (f,) = solved(double, [(0.3, 0)], (0.3, 0.9), decay=0.01)
    _, rows = solved(GRATING, [(0.15, 0), (-0.35, 0)], (0.15, 0.45), decay=0.005)
    expected = 2 * np.sort_complex(np.concatenate(rows))
    assert len(f) and f == pytest.approx(expected, rel=2e-4)
    assert np.array_equal(f.imag == 0, expected.imag == 0)


def test_a_grating_is_the_same_on_the_line_lattice_and_in_the_plane():
    turned = Material("nematic", Tensor(5, 3.5, 4), angle=30)
    shapes = [stripe(0.6, turned), stripe(0.3, GLASS, x=0.15, z=(0, 0.25))]
    line = Crystal(Lattice.line(), shapes, slab=Slab(0.5, below=GLASS))
    plane = replace(line, lattice=Lattice.rectangular(1, 0.2))
    _, (f,) = solved(line, [(0.1, 0.2)], (0.55, 0.7), **ROUGH)
    _, (other,) = solved(plane, [(0.1, 0.04)], (0.55, 0.7), **ROUGH)
    assert len(f) and f == pytest.approx(other, rel=1e-3)
    assert f.imag == pytest.approx(other.imag, rel=0.04)


@pytest.mark.parametrize(
    "metal",
    [pytest.param(Material("gold", 1, [Lorentz(9.0, 0, 0.02)]), marks=pytest.mark.slow), PEC],
    ids=["gold", "pec"],
)
def test_the_estimate_holds_at_the_corners_of_a_metal(metal):
    crystal = Crystal(Lattice.line(), [stripe(0.3, metal, z=(0.15, 0.25))], SILICON, slab=Slab(0.5))
    bands, (f,) = solved(crystal, [(0.35, 0)], (0.13, 0.25), **ROUGH)
    _, (finer,) = solved(crystal, [(0.35, 0)], (0.13, 0.25), tolerance=1e-4)
    assert len(f) and (abs(f / finer - 1) < 1.5 * bands.error[0] + 1e-4).all()


@pytest.mark.slow
def test_the_estimate_holds_for_a_partly_etched_square():
    pit = Rectangle((0, 0), (0.5, 0.5), AIR, z=(0, 0.2))
    crystal = Crystal(Lattice.square(), [pit], SILICON, slab=Slab(0.4, below=PEC))
    bands, (f,) = solved(crystal, [(0.5, 0)], (0.1, 0.24), tolerance=1e-2)
    _, (finer,) = solved(crystal, [(0.5, 0)], (0.1, 0.24), degree=5)
    assert len(f) and (abs(f / finer - 1) < bands.error[0]).all()


@pytest.mark.parametrize(
    "material",
    [NITRIDE, Material("dye", 3.5, [Lorentz(0.3, 1.0, 0.05)])],
    ids=["lossless", "lossy"],
)
def test_the_velocity_is_the_slope_of_the_band(material):
    crystal, k, step = replace(GRATING, shapes=[stripe(0.7, material)]), np.array([0.05, 0.1]), 1e-3
    steps = step * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    bands, f = solved(crystal, (k + steps).tolist(), (0.56, 0.62), velocity=True, degree=3)
    slopes = np.array([f[1] - f[2], f[3] - f[4]]).real.T / (2 * step)
    assert len(slopes) and bands.velocity[0] == pytest.approx(slopes, abs=2e-4)


@pytest.mark.parametrize(
    ("crystal", "window", "words"),
    [
        (
            replace(
                GRATING, shapes=[stripe(0.5, Material("polar", 4, [Lorentz(0.1, 0.4, 0.001)]))]
            ),
            (0.3, 0.5),
            "a pole of polar",
        ),
        (
            replace(GRATING, shapes=[stripe(0.5, Material("metal", 1, [Lorentz(1, 0, 0.001)]))]),
            (0.45, 0.6),
            "plasmons of the edges",
        ),
        (
            replace(GRATING, shapes=[stripe(0.5, Material("metal", 1, [Lorentz(1, 0, 0.001)]))]),
            None,
            "is needed for a slab",
        ),
        (
            replace(GRATING, slab=Slab(0.5, below=Material("quartz", Tensor(2, 3, 2)))),
            (0.3, 0.5),
            "not isotropic in the plane",
        ),
        (
            replace(GRATING, slab=Slab(0.5, below=Material("stack", Tensor(2, 2, -3)))),
            (0.3, 0.5),
            "hyperbolic",
        ),
    ],
)
def test_what_has_no_finite_answer_is_refused_by_name(crystal, window, words):
    with pytest.raises(InputError, match=words):
        pcphot.bands(crystal, Sweep([(0.1, 0)], window=window, count=None if window else 2))


@pytest.mark.slow
def test_a_guide_has_its_parities_its_bulk_and_its_velocity():
    cell = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, AIR)], SILICON, slab=Slab(0.52))
    guide = pcphot.Supercell(cell, [[1, 0], [-3, 6]]).remove(("*", 0)).crystal
    sweep = Sweep([(0.36, 0)], "TE", window=(0.22, 0.31))
    bands = pcphot.bands(guide, sweep, labels=True, bulk=True, velocity=True, tolerance=3e-3)["TE"]
    guided = np.flatnonzero(bands.guided[0] & (bands.frequency[0] > 0.262))
    # The reference's guide has two more rows, and its modes are good to 3e-4.
    assert bands.frequency[0][guided] == pytest.approx([0.27078, 0.29667], rel=0.01)
    assert sorted(bands.parity[0][guided]) == [-1, 1] and bands.velocity[0][guided[0], 0] < 0
    assert not bands.guided[0].all()
    even = pcphot.bands(guide, replace(sweep, parity="even"), tolerance=3e-3)["TE"].frequency[0]
    assert even == pytest.approx(bands.frequency[0][bands.parity[0] > 0], rel=1e-4)


def test_a_problem_that_is_too_large_is_refused_before_the_work():
    with pytest.raises(MemoryError, match="unknowns need"):
        pcphot.bands(HOLES, Sweep([(0, 0)], "TE", window=(0.3, 0.4)), degree=12, refine=3)
