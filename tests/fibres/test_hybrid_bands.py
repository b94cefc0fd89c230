"""Bands with a wave vector along the rods, against what is known without edge elements."""

from dataclasses import replace

import numpy as np
import pytest
from crystal_kinds import random_case
from crystals import run

import pcphot
from pcphot import PEC, Circle, Crystal, InputError, Lattice, Lorentz, Material, Sweep, Tensor
from pcphot.core.options import Options
from pcphot.drivers.hybrid.spectrum import HybridSpectrum
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.mesh.build import build_mesh
from pcphot.physics.kz.elements import HybridElements
from pcphot.physics.kz.equation import MaxwellWeights
from pcphot.physics.kz.split import HybridSplit

K = (0.31, 0.12)
# NGSolve 6.2.2608 on curved elements of high order, at kz = 1.4 and K.
CLADDING = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.45, pcphot.AIR)], Material("silica", 2.1))
CLADDING_F = [1.231536774079, 1.234101189237, 1.358025158696, 1.388823229772]
ODD = Material(
    "odd",
    Tensor(Material("pole", 3, [Lorentz(1, 2, 0.1)]), -2, 4 + 0.1j, 0.5j, -0.4j),
    mu=Tensor(2, 3, -1.5, 1j, -1j),
    angle=20,
)


def rods(material, radius=0.25):
    return Crystal(Lattice.square(), [Circle((0, 0), radius, material)])


def solve(crystal, sweep, **options):
    result = pcphot.bands(crystal, sweep, gaps=False, **options)
    assert not result.shortfalls
    return result["hybrid"]


def complex_f(bands):
    return bands.frequency[0] + 1j * (0 if bands.imag is None else bands.imag[0])


def test_the_split_form_and_the_kernel_are_maxwells_equations():
    crystal, f = rods(ODD), 0.4 - 0.03j
    split = HybridSplit(crystal.materials)
    assert np.allclose(
        split.weights(split.coefficients(f)), MaxwellWeights.of(crystal.materials, f)
    )
    slopes = np.array(split.weights(split.slopes(f))) * 8 * np.pi**2 * f
    assert np.allclose(slopes, MaxwellWeights.of(crystal.materials, f, slope=True))
    elements, cells = HybridElements(EdgeSpace(build_mesh(crystal), 3), split, 1.7), np.arange(9)
    matrices = elements.matrices(split.coefficients(f), cells)
    unit = np.broadcast_to(np.eye(matrices.shape[1]) + 0j, matrices.shape)
    assert np.allclose(elements.kernel(split.coefficients(f), cells)(unit), matrices)


@pytest.mark.parametrize("kz", [0.003, 0.7, 12])
def test_an_empty_lattice_has_each_plane_wave_twice(kz):
    crystal = Crystal(Lattice.square(), [], Material("glass", 2, mu=1.5))
    bands = solve(crystal, Sweep([K], count=6, kz=kz), velocity=True, tolerance=1e-8)
    k = np.array([(0.31, 0.12, kz), (-0.69, 0.12, kz), (0.31, -0.88, kz)]).repeat(2, axis=0)
    lengths = np.linalg.norm(k, axis=1, keepdims=True)
    assert bands.frequency[0] == pytest.approx(lengths[:, 0] / 3**0.5, rel=1e-8)
    velocities = np.column_stack([bands.velocity[0], bands.velocity_z[0]])
    assert velocities == pytest.approx(k / lengths / 3**0.5, abs=1e-6)


@pytest.mark.parametrize("tolerance", [1e-4, pytest.param(1e-8, marks=pytest.mark.slow)])
def test_a_fibres_cladding_is_within_its_estimate(tolerance):
    bands = solve(CLADDING, Sweep([K], count=4, kz=1.4), tolerance=tolerance)
    assert (abs(bands.frequency[0] / CLADDING_F - 1) <= bands.error[0] + 1e-10).all()
    assert bands.error[0].max() <= tolerance


# Conductors, graded media, a metal, a magnetic tensor near G, a Lorentz pole and loss.
@pytest.mark.parametrize(
    "seed", [8, 49, 15, *(pytest.param(n, marks=pytest.mark.slow) for n in (57, 3, 41, 5, 22, 36))]
)
def test_at_kz_0_the_hybrid_modes_are_tm_and_te_together(seed):
    case = random_case(seed)
    sweep = Sweep([case.k], window=case.window, max_decay=case.max_decay)
    scalar = pcphot.bands(case.crystal, sweep, tolerance=1e-5, gaps=False)
    hybrid = pcphot.bands(case.crystal, replace(sweep, kz=0), tolerance=1e-4, gaps=False)
    assert all("gather without end" in text for text in hybrid.shortfalls)
    both = np.sort(np.append(complex_f(scalar["TM"]), complex_f(scalar["TE"])))
    for low, high in hybrid["hybrid"].excluded:
        both = both[(both.real < low) | (both.real > high)]
    assert len(both)
    assert complex_f(hybrid["hybrid"]) == pytest.approx(both, rel=1.1e-4, abs=1e-7)


def test_long_waves_stay_apart_from_the_gradients():
    crystal = rods(Material("rod", 9))
    slow, slower = (solve(crystal, Sweep([(0, 0)], count=3, kz=kz)) for kz in (1e-3, 1e-6))
    assert slower.frequency[0][:2] == pytest.approx(1e-3 * slow.frequency[0][:2], rel=1e-4)
    assert slower.frequency[0][2] > 0.5


def test_conducting_rods_carry_a_wave_at_the_speed_of_light():
    bands = solve(rods(PEC), Sweep([K], count=2, kz=0.3), velocity=True, tolerance=1e-5)
    assert bands.frequency[0][0] == pytest.approx(0.3, rel=1e-7)
    assert [*bands.velocity[0][0], bands.velocity_z[0][0]] == pytest.approx([0, 0, 1], abs=1e-6)


def test_labels_at_kz_0_are_those_of_hz():
    crystal = rods(Material("rod", 9))
    scalar = pcphot.bands(crystal, Sweep(["X"], count=2), labels=True, gaps=False, tolerance=1e-4)
    crystal = rods(Material("rod", 9))  # The first remembers its symmetry.
    hybrid = solve(crystal, Sweep(["X"], count=3, kz=0), labels=True, tolerance=1e-4)
    odd = solve(crystal, Sweep([(0.3, 0)], count=1, kz=0, parity="odd"), tolerance=1e-4)
    even_tm = pcphot.bands(crystal, Sweep([(0.3, 0)], "TM", count=1), gaps=False, tolerance=1e-4)
    assert odd.frequency[0] == pytest.approx(even_tm["TM"].frequency[0], rel=2e-4)
    # Hz is odd under a mirror that keeps Ez.
    mirrored = {"A1": "A2", "A2": "A1", "B1": "B2", "B2": "B1"}
    te, tm = scalar["TE"], scalar["TM"]
    expected = [*zip(te.frequency[0], te.label[0], strict=True)]
    expected += [
        (f, mirrored[label]) for f, label in zip(tm.frequency[0], tm.label[0], strict=True)
    ]
    assert list(hybrid.label[0]) == [label for _, label in sorted(expected)[:3]]


def test_the_reduced_cell_agrees_with_full_solves():
    crystal = rods(Material("rod", 6, mu=Tensor(2, 2, 1, 0.5j, -0.5j)))
    sweep = Sweep([(0, 0), (0.5, 0), K, (0.5, 0.5)], count=4, kz=0.5)
    reduced = pcphot.bands(crystal, sweep, gaps=False, tolerance=1e-5)
    assert reduced.run.reduced_cells
    full = solve(crystal, sweep, tolerance=1e-5, shortcuts=False)
    assert np.allclose(reduced["hybrid"].frequency, full.frequency, rtol=2e-6, atol=0)


def test_a_modes_six_components_obey_faradays_law():
    (mode,) = pcphot.modes(rods(Material("rod", 9)), Sweep([K], count=1, kz=0.5))
    point, step = np.array([0.1, 0.05]), 1e-5 * np.eye(2)
    here = mode.at(point)
    slopes = np.vstack(
        [(mode.at(point + step).E - mode.at(point - step).E) / 2e-5, 1j * np.pi * here.E]
    )
    curl = np.cross(np.eye(3), slopes).sum(axis=0)
    assert abs(here.H).min() > 1e-3
    assert curl == pytest.approx(2j * np.pi * mode.frequency * here.H, rel=1e-6)
    assert mode.on_grid(1, 100).energy_density[1:, 1:].mean() == pytest.approx(1, rel=0.02)


@pytest.mark.slow
def test_a_supercell_holds_the_folded_bands():
    cell = rods(Material("rod", 9))
    folded = solve(cell, Sweep([(0.1, 0.2), (0.6, 0.2)], window=(0.3, 0.6), kz=0.4))
    twice = solve(
        pcphot.Supercell(cell, (2, 1)).crystal, Sweep([(0.2, 0.2)], window=(0.3, 0.6), kz=0.4)
    )
    assert twice.frequency[0] == pytest.approx(np.sort(np.concatenate(folded.frequency)), rel=2e-6)


def test_an_open_device_is_sent_to_wavenumbers():
    with pytest.raises(InputError, match="wavenumbers"):
        pcphot.bands(replace(rods(PEC), open=True), Sweep([(0, 0)], window=(0.1, 1), kz=1))


@pytest.mark.petsc
@pytest.mark.slow
@pytest.mark.parametrize("solver", ["davidson", "krylovschur"])
def test_petsc_finds_the_same_modes(solver):
    crystal, sweep = rods(Material("rod", 9)), Sweep([K], count=2, kz=0.5)
    direct = solve(crystal, sweep, degree=3)
    other = solve(crystal, sweep, degree=3, engine="petsc", solver=solver)
    assert other.frequency[0] == pytest.approx(direct.frequency[0], rel=1e-6)


@pytest.mark.petsc
@pytest.mark.slow
@pytest.mark.parametrize(("degree", "level"), [(7, 0), (4, 1)])
def test_multigrid_stays_within_25_iterations(degree, level):
    options = Options(engine="petsc", degree=degree, refine=level)
    (search,) = HybridSpectrum(CLADDING, Sweep([K], count=8, kz=1.4), "hybrid", options).pieces
    k = CLADDING.lattice.fold(K)
    model = search.equation.model(search.level(search.plan)[0], k)
    target = search.equation.target(k)
    inverse = model.energy(target.probes, target.shift)
    inverse.solve(np.random.default_rng(0).standard_normal(model.size) + 0j, 1e-8)
    assert 1 < inverse.ksp.getIterationNumber() <= 25


@pytest.mark.petsc
@pytest.mark.slow
def test_two_ranks_share_one_mesh(tmp_path):
    (path := tmp_path / "rods.toml").write_text(
        """
        lattice.type = "square"
        materials.rod.epsilon = 9
        shapes = [{ type = "circle", radius = 0.25, material = "rod" }]
        bands = { kz = 0.5, count = 1, k = [[0.31, 0.12]] }
        """
    )
    done = run("bands", path, "--engine", "petsc", "--groups", 1, "--degree", 4, ranks=2)
    direct = solve(rods(Material("rod", 9)), Sweep([K], count=1, kz=0.5), degree=4)
    assert done.returncode == 0
    assert f"{direct.frequency[0][0]:.6f}" in done.stdout
