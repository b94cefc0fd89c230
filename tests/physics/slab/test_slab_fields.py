"""The fields of a slab's modes."""

import meshio
import numpy as np
import pytest

import pcphot
from pcphot import Crystal, Lattice, Layer, Material, Slab, Sweep

SILICON = Material("silicon", 12)


@pytest.fixture(scope="module")
def resonance():
    stripe = Layer((0, 0), 0.7, Material("nitride", 4), angle=90)
    grating = Crystal(Lattice.line(), [stripe], slab=Slab(0.5, below=Material("glass", 2.1)))
    return pcphot.modes(grating, Sweep([(0.01, 0.1)], window=(0.58, 0.62)))[0]


@pytest.mark.parametrize("polarization", ["TE", pytest.param("TM", marks=pytest.mark.slow)])
def test_a_plain_slab_has_the_exact_field_on_both_sides_of_its_mirror(polarization):
    crystal = Crystal(Lattice.rectangular(1, 0.25), [], SILICON, slab=Slab(0.5))
    (mode,) = pcphot.modes(crystal, Sweep([(0.3, 0)], polarization, count=1), tolerance=1e-6)
    omega, q, z = 2 * np.pi * mode.frequency, 0.6 * np.pi, np.linspace(-2.01, 2, 41)
    inside, decay = np.sqrt(12 * omega**2 - q**2), np.sqrt(q**2 - omega**2)
    exact = np.cos(inside * z.clip(-0.25, 0.25)) * np.exp(-decay * (abs(z) - 0.25).clip(0))
    fields = mode.at(np.stack([0.2 + 0 * z, 0 * z, z], axis=1))
    main, other = (
        (fields.Ey, fields.Hz) if polarization == "TE" else (fields.Hy, -fields.Ez * fields.epsilon)
    )
    assert main / main[20] == pytest.approx(exact / exact[20], abs=3e-3)
    assert other == pytest.approx(main * q / omega, abs=3e-3 * abs(other).max())
    if polarization == "TE":
        tails = np.cos(inside / 4) ** 2 * -np.expm1(-2 * decay / mode.frequency) / decay
        assert 4 * mode.volume == pytest.approx(
            0.25 + np.sin(inside / 2) / (2 * inside) + tails / 12, rel=5e-3
        )


def test_the_power_that_leaves_gives_q_and_the_shares_of_the_loss(resonance):
    x, top = np.arange(16) / 16, 0.25 + 1 / resonance.f.real
    powers = []
    for side in (1, -1):
        there = resonance.at(np.stack([x, 0 * x, 0 * x + side * top], axis=1))
        powers.append(side * np.cross(there.E, there.H.conj())[:, 2].real.mean() / 2)
    # Some of the energy also flows along the slab, but that is the same on both sides of a cell.
    assert sum(powers) == pytest.approx(-4 * np.pi * resonance.imag, rel=0.01)
    assert resonance.loss["up"] == pytest.approx(powers[0] / sum(powers), abs=0.005)
    far = resonance.at([0, 0, 6.0]).E[:2]
    assert abs(np.vdot(resonance.far_field, far)) == pytest.approx(np.linalg.norm(far), rel=1e-5)


def test_scattered_points_agree_with_a_grid(resonance):
    cut = resonance.across(through=(0, 0.3), length=1.1, resolution=30)
    some = np.arange(25), np.arange(25)
    assert pytest.approx(cut.H[some], abs=1e-10) == resonance.at(cut.points[some]).H


def test_pictures_and_the_file_for_paraview(resonance, tmp_path):
    figure = pcphot.plot(resonance, panels="Hz,E")
    assert [axes.get_ylabel() for axes in figure.axes] == ["$z/a$"] * 2
    volume = resonance.in_volume(1, 4)
    pcphot.write_vtu(volume, tmp_path / "mode.vtu")
    mesh = meshio.read(tmp_path / "mode.vtu")
    corners = mesh.points[mesh.cells_dict["hexahedron"]]
    sizes = np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1])
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(np.ptp(volume.z))
    assert mesh.point_data["E_real"] == pytest.approx(volume.E.real.reshape(-1, 3))
