"""Fields, group velocities, first-order loss and the density of states."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import DRUDE, LORENTZ, SQUARE, disk, example

import pcphot
from pcphot import Circle, Crystal, Lattice, Lorentz, Material, Sweep
from pcphot.materials.models import PEC

LOSSY = Material("lossy", 2, [Lorentz(2.0, 1.2, 0.1)])


@pytest.mark.parametrize(
    ("material", "polarization"),
    [(8.9, "TE"), (LORENTZ, "TM"), (LOSSY, "TE")],
)
def test_group_velocity_matches_finite_differences(material, polarization, engine):
    k, step, fixed = np.array([0.31, 0.12]), 1e-5, {"degree": 5, "tolerance": 1e-13}
    sweep = Sweep([k], polarization, window=(0.1, 0.54))
    found = pcphot.bands(disk(material), sweep, velocity=True, engine=engine, **fixed)[polarization]
    around = [k + n * step * axis for axis in np.eye(2) for n in (-1, 1)]
    beside = pcphot.bands(disk(material), replace(sweep, k=around), **fixed)[polarization]
    slopes = np.array([-1, 1]) @ np.reshape(beside.frequency, (2, 2, -1)) / (2 * step)
    assert found.velocity[0] == pytest.approx(slopes.T, abs=1e-6)


def test_velocities_at_a_degeneracy_are_those_of_the_bands_that_leave_it():
    lattice = Lattice.hexagonal()
    sweep = Sweep([(0, 0), (0.1, 0.03)], "TE", count=7)
    velocity = pcphot.bands(Crystal(lattice), sweep, velocity=True)["TE"].velocity[0]
    along = np.array(sweep.k[1]) @ lattice.reciprocal
    waves = np.array([(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1)]) @ lattice.reciprocal
    exact = np.vstack([along, waves[np.argsort(waves @ along)]])
    assert velocity == pytest.approx(exact / np.linalg.norm(exact, axis=1)[:, None], abs=1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_a_plane_wave(polarization):
    lattice, k = Lattice(((1, 0), (0.3, 0.9))), (0.2, 0.1)
    crystal = Crystal(lattice, [], Material("glass", 2.25))
    field = pcphot.mode(crystal, k, polarization, band=2, tolerance=1e-9).field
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


FERRITE = Material("yig", 6, mu={"xx": 3, "yy": 2, "zz": 1.5, "xy": 1.2j, "yx": -1.2j}, angle=20)
NEMATIC = Material("nematic", {"xx": 6, "yy": 2, "zz": 3}, mu=1.3, angle=25)
LENS = Material("lens", "8 + 12 * x")


@pytest.mark.parametrize(
    ("material", "polarization"),
    [
        (DRUDE, "TM"),
        (DRUDE, "TE"),
        (FERRITE, "TM"),
        (NEMATIC, "TE"),
        (LENS, "TM"),
        (LENS, "TE"),
        (PEC, "TM"),
        (PEC, "TE"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_energy_flows_at_the_group_velocity(material, polarization):
    crystal = Crystal(SQUARE, [Circle((0.4, 0.1), 0.3, material)])
    sweep = Sweep([(0.31, 0.12)], polarization, window=(0.05, 0.9 if material is PEC else 0.55))
    found = pcphot.modes(crystal, sweep, tolerance=1e-4)[0]
    points = (np.stack(np.meshgrid(*[np.arange(150)] * 2), axis=-1) + 0.5) / 150 - 0.5
    fields = found.at(points)
    flux = np.cross(fields.E, fields.H.conj()).real.mean(axis=(0, 1))[:2] / 2
    assert flux == pytest.approx(found.velocity, abs=4e-3)
    assert fields.energy_density.mean() == pytest.approx(1, abs=5e-3)
    electric, inside = fields.electric_energy, fields.material == 1
    for of, density in (
        (None, fields.energy_density),
        ("E", electric),
        ("H", fields.energy_density - electric),
    ):
        share = density[inside].sum() / density.sum()
        assert found.energy_shares(of) == pytest.approx(
            {"air": 1 - share, material.name: share}, abs=5e-3
        )
    if material is LENS:
        assert found.at([(1.5, -0.9)]).epsilon == pytest.approx([9.2])


def test_the_area_of_a_standing_wave_and_of_a_corner():
    """With ε|E|² as cos², half the cell is filled."""
    glass = Crystal(Lattice.rectangular(1, 0.7), [], Material("glass", 2.25))
    (odd,) = pcphot.modes(glass, Sweep([(0.1, 0)], "TM", count=1, parity="odd"), tolerance=1e-8)
    assert (odd.area, odd.peak_index) == pytest.approx((0.35, 1.5), rel=1e-4)
    veins = example("square-veins")[0]
    assert pcphot.mode(veins, "X", "TE", tolerance=1e-2).area is None


def test_the_nth_mode_of_a_window(caplog):
    rods, window = disk(8.9, 0.2), (0.4, 0.8)
    second = pcphot.mode(rods, "X", nth=2, window=window, tolerance=1e-4)
    odd = pcphot.mode(rods, "X", parity="odd", tolerance=1e-4)
    assert (second.frequency, odd.frequency) == pytest.approx((0.635953, 0.635953), rel=1e-4)
    assert not caplog.text
    assert pcphot.mode(rods, "X", band=1, window=window, tolerance=1e-3).frequency < 0.3
    assert "--nth" in caplog.text
    with pytest.raises(pcphot.InputError, match="only 4 modes"):
        pcphot.mode(rods, "X", nth=5, window=window, tolerance=1e-3)


def test_mode_and_modes_behave_alike(tmp_path):
    rod = Circle((0, 0), 0.2, Material("rod", index=3 + 0.01j))
    crystal, window = Crystal(Lattice.square("420 nm"), [rod]), ("2000 nm", "1200 nm")
    one = pcphot.mode(crystal, "X", window=window, nth=1, tolerance=1e-5)
    (other,) = pcphot.modes(crystal, Sweep(["X"], "TM", window=window), tolerance=1e-5)
    for name in ("f", "imag", "quality", "eigenvalue", "area", "k"):
        assert getattr(one, name) == pytest.approx(getattr(other, name), rel=1e-3)
    assert one.quality == pytest.approx(3 / 0.02 / one.energy["E"]["rod"], rel=1e-2)
    assert abs(one.on_grid(1, 8).Ez) == pytest.approx(abs(other.field.on_grid(1, 8).Ez), abs=1e-2)
    assert max(len(repr(thing)) for thing in (one, other, one.on_grid(), crystal)) < 120
    for name in ("mode.json", "mode.csv"):
        pcphot.write_result(one, tmp_path / name)
        stored = pcphot.read_result(tmp_path / name)
        assert (stored.area, stored.energy) == (one.area, one.energy)


def test_permittivity_on_a_grid():
    assert pcphot.permittivity(disk(NEMATIC), 1, 2, component="xy").epsilon[1] == pytest.approx(
        [0, 2 * np.sin(np.radians(50)), 0]
    )
    assert np.asarray(pcphot.permittivity(disk(DRUDE), 1, 2, frequency=0.5))[1, 1] == -3
    with pytest.raises(pcphot.InputError, match="metal is dispersive"):
        pcphot.permittivity(disk(DRUDE))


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
        pcphot.bands(disk(m), sweep, tolerance=1e-5)[polarization]
        for m in (real, replace(real, real_part=False))
    )
    assert estimate.imag is None and true.imag_first_order is None
    assert estimate.imag_first_order[0] == pytest.approx(true.imag[0], rel=1e-3)


def test_the_density_of_states_of_a_uniform_medium():
    crystal, sweep = Crystal(SQUARE, [], Material("glass", 2.25)), Sweep([(0, 0)], "TM", count=4)
    states = pcphot.density_of_states(pcphot.zone_map(crystal, sweep, 20, tolerance=1e-4), bins=5)
    assert states.density["TM"][1:] == pytest.approx(
        2 * np.pi * 2.25 * states.frequency[1:], rel=0.03
    )


def test_a_scan_finds_the_widest_gap():
    def build(radius):
        return example(
            "square-rods",
            **{
                "shapes.0.radius": radius,
                "bands.polarization": "TM",
                "bands.between": 1,
                "bands.count": 2,
            },
        )

    radius, gap = pcphot.scan(build, [0.1, 0.2, 0.3], tolerance=1e-4).widest["TM"]
    assert (radius, gap.low, gap.high) == pytest.approx((0.2, 0.322395, 0.442519), rel=1e-4)
