"""Fields, group velocities, first-order loss and the density of states."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import DRUDE, LORENTZ, SQUARE, disk, example

import pcphot
from pcphot import Crystal, Lattice, Lorentz, Material, Sweep

LOSSY = Material("lossy", 2, [Lorentz(2.0, 1.2, 0.1)])


@pytest.mark.parametrize(
    ("material", "polarization"),
    [(8.9, "TM"), (8.9, "TE"), (LORENTZ, "TM"), (LORENTZ, "TE"), (LOSSY, "TE")],
)
def test_group_velocity_matches_finite_differences(material, polarization, engine):
    k, step = np.array([0.31, 0.12]), 1e-3
    sweep = Sweep([k], polarization, window=(0.1, 0.54))
    velocity = pcphot.bands(disk(material), sweep, velocity=True, engine=engine)[
        polarization
    ].velocity[0]
    around = [k + n * step * axis for axis in np.eye(2) for n in (-2, -1, 1, 2)]
    f = pcphot.bands(disk(material), replace(sweep, k=around), degree=15, tolerance=1e-13)[
        polarization
    ]
    slopes = np.array([1, -8, 8, -1]) @ np.reshape(f.frequency, (2, 4, -1)) / (12 * step)
    assert velocity == pytest.approx(slopes.T, abs=1e-6)


def test_velocities_at_a_degeneracy_are_those_of_the_bands_that_leave_it(engine):
    lattice = Lattice.hexagonal()
    sweep = Sweep([(0, 0), (0.1, 0.03)], "TE", count=7)
    velocity = pcphot.bands(Crystal(lattice), sweep, velocity=True, engine=engine)["TE"].velocity[0]
    along = np.array(sweep.k[1]) @ lattice.reciprocal
    waves = np.array([(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1)]) @ lattice.reciprocal
    exact = np.vstack([along, waves[np.argsort(waves @ along)]])
    assert velocity == pytest.approx(exact / np.linalg.norm(exact, axis=1)[:, None], abs=1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_plane_wave(polarization, engine):
    lattice, k = Lattice(((1, 0), (0.3, 0.9))), (0.2, 0.1)
    crystal = Crystal(lattice, [], Material("glass", 2.25))
    field = pcphot.mode(crystal, k, polarization, band=2, tolerance=1e-9, engine=engine).field
    waves = (np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]) + k) @ lattice.reciprocal
    wave = waves[np.argsort(np.linalg.norm(waves, axis=1))[1]]
    fields = field.at(np.random.default_rng(0).uniform(-3, 3, (5, 7, 2)))
    normal = (fields.E if polarization == "TM" else fields.H)[..., 2]
    amplitude = normal * np.exp(-1j * fields.points @ wave)
    assert amplitude == pytest.approx(np.full((5, 7), amplitude[0, 0]), abs=1e-4)
    assert fields.energy_density == pytest.approx(np.full((5, 7), 1 / lattice.area), rel=1e-3)
    flux = np.cross(fields.E, fields.H.conj()).real[..., :2] / 2
    exact = wave / np.linalg.norm(wave) / 1.5 / lattice.area
    assert flux == pytest.approx(np.broadcast_to(exact, flux.shape), abs=1e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_energy_flows_at_the_group_velocity_in_a_dispersive_crystal(polarization):
    found = pcphot.mode(disk(DRUDE), (0.31, 0.12), polarization, near=0.3)
    points = (np.stack(np.meshgrid(*[np.arange(200)] * 2), axis=-1) + 0.5) / 200 - 0.5
    fields = found.field.at(points)
    flux = np.cross(fields.E, fields.H.conj()).real.mean(axis=(0, 1))[:2] / 2
    assert flux == pytest.approx(found.velocity, abs=3e-3)
    inside = fields.energy_density[fields.material == 1].sum() / 200**2
    assert found.field.energy_shares() == pytest.approx(
        {"air": 1 - inside, "metal": inside}, abs=3e-3
    )


def test_all_modes_of_a_sweep_come_with_orthogonal_fields():
    fields = pcphot.modes(disk(8.9, 0.2), Sweep([(0.5, 0.5)], "TE", count=3))
    assert fields[1].frequency == pytest.approx(fields[2].frequency)
    values = np.array([field.on_grid().H[:-1, :-1, 2].ravel() for field in fields])
    assert values.conj() @ values.T / values.shape[1] == pytest.approx(2 * np.eye(3), abs=5e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_first_order_loss_is_close_to_the_true_loss(polarization):
    real = Material("m", 2, [Lorentz(2.0, 1.2, 0.01)], real_part=True)
    sweep = Sweep([(0.31, 0.12)], polarization, window=(0.1, 0.7))
    estimate, true = (
        pcphot.bands(disk(m), sweep)[polarization] for m in (real, replace(real, real_part=False))
    )
    assert estimate.imag is None and true.imag_first_order is None
    assert estimate.imag_first_order[0] == pytest.approx(true.imag[0], rel=1e-3)


def test_the_density_of_states_of_a_uniform_medium(engine):
    crystal, sweep = Crystal(SQUARE, [], Material("glass", 2.25)), Sweep([(0, 0)], "TM", count=4)
    states = pcphot.density_of_states(pcphot.zone_map(crystal, sweep, 20, engine=engine), bins=5)
    assert states.density["TM"][1:] == pytest.approx(
        2 * np.pi * 2.25 * states.frequency[1:], rel=0.03
    )


def test_a_scan_finds_the_widest_gap():
    def build(radius):
        return example(
            "square-rods", **{"shapes.0.radius": radius, "bands.between": 3, "bands.count": 3}
        )

    radius, gap = pcphot.scan(build, [0.1, 0.2, 0.3], tolerance=1e-4).widest["TM"]
    assert (radius, gap.low, gap.high) == pytest.approx((0.2, 0.322395, 0.442519), rel=1e-4)
