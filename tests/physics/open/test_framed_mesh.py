"""The mesh of an open device, and the size of its frame."""

import numpy as np
import pytest
from scipy.special import hankel1

from pcphot import AIR, Circle, Crystal, Lattice, Layer, Material, RegularPolygon, Supercell
from pcphot.errors import InputError
from pcphot.fem.space import Space
from pcphot.mesh.refine.grading import bisect
from pcphot.physics.open.frame import Frame
from pcphot.physics.open.mesh import framed_mesh, interior_of
from pcphot.shortcuts.tiles.tiling import repeated_tiles

ROD = Material("rod", 8.9)
FRAME = Frame((0.3, 0.6), np.exp(0.8j))
DISK = Circle((0, 0), 0.3, ROD)


def device(lattice, shape, repeat, sides=True):
    return Supercell(Crystal(lattice, [shape]), repeat, open=sides).remove((0, 0)).crystal


def areas(mesh):
    return Space(mesh, 1).mean_metric[2]


@pytest.mark.parametrize(
    "lattice", [Lattice.square(), Lattice.hexagonal(), Lattice.oblique(1, 1.2, 75)]
)
def test_equal_cells_stay_equal_tiles(lattice):
    mesh = framed_mesh(device(lattice, DISK, (9, 9)), FRAME)
    assert areas(mesh)[mesh.material == 1].sum() == pytest.approx(80 * np.pi * 0.09, rel=1e-3)
    with_rods = [len(kind) for kind in repeated_tiles(mesh) if mesh.material[kind[0]].any()]
    assert sum(with_rods) == 80
    assert max(with_rods) >= 40


@pytest.mark.parametrize(
    "crystal",
    [
        device(Lattice.hexagonal(), RegularPolygon((0, 0), 3, 0.35, ROD), (3, 3)),
        device(Lattice.hexagonal(), DISK, (1, 6), "y"),
        Crystal(Lattice.square(), [Layer((0, 0), 1, ROD), Circle((0.1, 0), 0.3, AIR)], open=True),
        Crystal(Lattice(((0.8, 0.6), (-0.6, 0.8))), [Circle((3, 1), 2, ROD)], open=True),
    ],
)
def test_the_stretch_is_that_of_each_block_s_place(crystal):
    coarse = framed_mesh(crystal, FRAME, [0.9, 0.7])
    mesh = bisect(coarse, coarse.in_frame)
    enclosure = mesh.enclosure
    middles = mesh.evaluate(np.arange(len(mesh)), 0.5, 0.5)[0]
    outside = (abs(enclosure.local(middles)) > enclosure.half) & enclosure.open
    assert np.array_equal(mesh.stretch, np.where(outside, FRAME.stretch, 1))
    sides = 2 * enclosure.half + 1.8 * FRAME.stretch * np.array(enclosure.open)
    assert areas(mesh) @ np.linalg.det(mesh.jacobian) == pytest.approx(sides.prod(), rel=1e-4)


def test_a_margin_holds_a_distant_point():
    mesh = framed_mesh(device(Lattice.square(), DISK, (3, 3)), FRAME, holding=[7 - 4j])
    assert not mesh.in_frame[mesh.locate([[7, -4]])[0]].any()


def test_no_copy_of_the_device_is_seen_through_the_frame():
    enclosure = interior_of(device(Lattice.square(), DISK, (5, 5))).enclosure
    q = 2 * np.pi * np.array([0.3, 0.3 - 0.03j, 0.5 - 0.03j])
    frame = Frame.absorbing(enclosure, q, 1e-7, nearest=1)
    period = 5 + 2 * frame.stretch * sum(frame.thicknesses)
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 500, 1))
    assert 1e-10 < abs(hankel1(0, q * np.sqrt((period + x) ** 2 + y**2))).max() < 1e-7
    assert Frame.absorbing(enclosure, [0.2j, 3j], 1e-7, nearest=1).stretch == 1


def test_a_slanted_layer_is_refused():
    with pytest.raises(InputError, match="must run along a₁"):
        interior_of(Crystal(Lattice.square(), [Layer((0, 0), 0.2, ROD, angle=45)], open=True))
