"""`wavenumbers` on slabs, against the exact equation of plain layers and against `bands`."""

import numpy as np
import pytest
from scipy.optimize import newton

import pcphot
from pcphot import AIR, Circle, Crystal, Film, Lattice, Layer, Material, Slab, Sweep, WaveSweep

SILICON, GLASS = Material("silicon", 12), Material("glass", 2.1)
GRATING = Crystal(
    Lattice.line(), [Layer((0, 0), 0.3, AIR, angle=90)], SILICON, slab=Slab(0.4, below=GLASS)
)


def mismatch(t, f, ky, layers, below, is_p):
    """Zero at a wave with k = (t, ky) of some layers under air, on the sheet of Re t."""

    def square(epsilon, t):
        return (2 * np.pi) ** 2 * (t**2 + ky**2 - epsilon * f**2) + 0j

    def outgoing(epsilon):
        is_open = square(epsilon, t.real).real < 0
        kappa = -1j * np.sqrt(-square(epsilon, t)) if is_open else np.sqrt(square(epsilon, t))
        return kappa / epsilon**is_p

    state = np.array([1, outgoing(below)])
    for epsilon, thickness in layers:
        kappa = np.sqrt(square(epsilon, t))
        cosh, sinh, ratio = np.cosh(kappa * thickness), np.sinh(kappa * thickness), epsilon**is_p
        state = np.array([[cosh, sinh * ratio / kappa], [sinh * kappa / ratio, cosh]]) @ state
    return state[1] + outgoing(1) * state[0]


def exact_waves(f, ky, layers, below, decay):
    """Each folded t with its dt/df, by Newton's method from many starts."""
    found = []
    for is_p in (0, 1):
        roots = []
        for start in np.linspace(0.05, 3.5 * f, 25) + 1e-4j:
            t = newton(mismatch, start, args=(f, ky, layers, below, is_p), tol=1e-13, disp=False)
            is_root = abs(mismatch(t, f, ky, layers, below, is_p)) < 1e-9
            if is_root and t.real > 0 and abs(t.imag) < decay:
                roots += [t] * all(abs(t - other) > 1e-8 for other in roots)
        for t in roots:
            moved = newton(mismatch, t, args=(f + 1e-7, ky, layers, below, is_p), tol=1e-13)
            found += [(s * t - round(s * t.real), s * (moved - t) / 1e-7) for s in (1, -1)]
    return found


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("f", "ky", "core", "film", "below", "count"),
    [
        pytest.param(
            0.25, 0.1, 12 + 0.1j, 2.1, 2.1, 4, id="lossy and conical", marks=pytest.mark.slow
        ),
        pytest.param(0.3, 0.0, 12, 2.1, 12, 4, id="leaky"),
        pytest.param(0.187, 0.0, 12, 2.1, 2.1, 4, id="beside the light line"),
    ],
)
def test_plain_layers_have_the_exact_waves(f, ky, core, film, below, count):
    slab = Slab(0.5, under=[Film(Material("film", film), 0.5)], below=Material("below", below))
    crystal = Crystal(Lattice.line(), [], Material("core", core), slab=slab)
    result = pcphot.wavenumbers(crystal, WaveSweep(f, origin=(0, ky), max_decay=0.03))
    waves, exact = result["hybrid"], exact_waves(f, ky, [(film, 0.5), (core, 0.5)], below, 0.03)
    assert not result.shortfalls
    assert len(waves.t[0]) == len(exact) == count
    for t, slope in exact:
        n = abs(waves.t[0] - t).argmin()
        assert abs(waves.t[0][n] - t) <= 2 * waves.error[0][n] <= 2e-4
        assert waves.imag[0][n] == (pytest.approx(t.imag, rel=0.02) if abs(t.imag) > 1e-12 else 0)
        assert waves.group_index[0][n] == pytest.approx(slope.real, rel=2e-3)
        assert waves.flow[0][n] == np.sign(slope.real)


@pytest.mark.slow
def test_the_waves_of_a_grating_invert_its_bands_below_and_above_the_light_line():
    k, sweep = 0.3, Sweep([(0.3, 0)], window=(0.1, 0.36), max_decay=0.003)
    bands = pcphot.bands(GRATING, sweep, velocity=True, tolerance=1e-3)["hybrid"]
    modes = list(zip(bands.frequency[0], bands.imag[0], bands.velocity[0][:, 0], strict=True))
    chosen = modes[0], next(mode for mode in modes if mode[1])
    assert chosen[0][1] == 0
    request = WaveSweep([f for f, _, _ in chosen], max_decay=0.05)
    waves = pcphot.wavenumbers(GRATING, request, tolerance=1e-3)["hybrid"]
    for t, indices, (_, imag, v) in zip(waves.t, waves.group_index, chosen, strict=True):
        n = abs(t - k).argmin()
        assert t[n].real == pytest.approx(k, abs=2e-3)
        assert t[n].imag == pytest.approx(-imag / v, rel=0.05, abs=0)
        assert indices[n] == pytest.approx(1 / v, rel=0.03)


def test_a_field_decays_by_its_bloch_factor_and_is_continuous_where_the_mesh_ends():
    slab = Slab(0.5, under=[Film(GLASS, 0.3)], below=SILICON)
    sweep = WaveSweep(0.3, max_decay=0.03)
    wave = pcphot.bloch_waves(Crystal(Lattice.line(), [], SILICON, slab=slab), sweep, degree=4)[0]
    bottom = wave.wave.space.column.faces[0]
    E = wave.at([[0.2, 0, 0.1], [1.2, 0, 0.1], [0.2, 0, bottom + 1e-6], [0.2, 0, bottom - 1e-6]]).E
    assert abs(wave.t.imag) > 1e-4
    assert E[1] == pytest.approx(E[0] * np.exp(2j * np.pi * wave.t))
    assert np.linalg.norm(E[3] - E[2]) < 0.02 * np.linalg.norm(E[2])


@pytest.mark.slow
def test_the_waves_of_a_membrane_invert_its_bands():
    holes = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, AIR)], SILICON, slab=Slab(0.6))
    f = pcphot.bands(holes, Sweep([(0.35, 0)], "TE", count=1), tolerance=3e-3)["TE"].frequency[0]
    waves = pcphot.wavenumbers(holes, WaveSweep(f[0], "TE"), tolerance=3e-3)["TE"]
    assert waves.t[0] == pytest.approx([0.35, -0.35], abs=3e-3)
    assert waves.flow[0].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("asked", "reason"),
    [({"direction": (0, 1)}, "line lattice"), ({"max_decay": 0.5}, "at most 0.2")],
)
def test_what_cannot_be_answered_is_refused(asked, reason):
    with pytest.raises(pcphot.InputError, match=reason):
        pcphot.wavenumbers(GRATING, WaveSweep(0.3, **asked))


def test_a_cell_too_large_for_the_search_is_refused():
    holes = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, AIR)], SILICON, slab=Slab(0.6))
    with pytest.raises(pcphot.InputError, match="more than 6,000 unknowns"):
        pcphot.wavenumbers(holes, WaveSweep(0.25, "TE"), degree=4)
