"""Wavenumbers along z: the round wire's exact modes, and the inverse of the bands."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.optimize import newton

import pcphot
from pcphot import (
    Circle,
    Crystal,
    InputError,
    Lattice,
    Layer,
    Lorentz,
    Material,
    Sweep,
    Tensor,
    WaveSweep,
)
from pcphot.studies.fibres import search

K = (0.31, 0.12)


def rods(material, radius=0.25, **more):
    return Crystal(Lattice.square(), [Circle((0, 0), radius, material)], **more)


def along_z(crystal, f, tolerance=1e-6, **keys):
    sweep = WaveSweep(f, direction="z", **keys)
    result = pcphot.wavenumbers(crystal, sweep, tolerance=tolerance)
    assert not result.shortfalls
    return result["hybrid"]


def wire_root(guess, order, f, epsilon, radius):
    """The kz near a guess at which a round wire in air has an outgoing mode of this order."""

    def mismatch(kz):
        u = 2 * np.pi * radius * np.sqrt(epsilon * f**2 - kz**2 + 0j)
        squares = f**2 - kz**2 + 0j
        w = 2 * np.pi * radius * (np.sqrt(squares) if guess.real < f else 1j * np.sqrt(-squares))
        inner = special.jvp(order, u) / (u * special.jv(order, u))
        outer = special.h1vp(order, w) / (w * special.hankel1(order, w))
        coupling = order * kz / f * (1 / u**2 - 1 / w**2)
        return (inner - outer) * (epsilon * inner - outer) - coupling**2

    return newton(mismatch, guess + 0j, x1=guess * (1 + 1e-7), tol=1e-13)


def test_a_step_index_fibre_has_its_guided_modes_without_loss():
    """V = 3.08 lies past the cut-off of TE01, TM01 and HE21."""
    f, epsilon = 1.3, 2.1
    waves = along_z(rods(Material("core", epsilon), 0.36, open=True), f, 1e-4, index=(1.02, 1.5))
    assert len(waves.real[0]) == 6
    assert not waves.imag[0].any()
    for kz, error, order in zip(waves.real[0], waves.error[0], (1, 1, 0, 0, 2, 2), strict=True):
        assert abs(kz - wire_root(kz, order, f, epsilon, 0.36)) <= error
    step = 1e-3
    low, here, high = (
        wire_root(waves.real[0][0], 1, f + d, epsilon, 0.36) for d in (-step, 0, step)
    )
    assert waves.group_index[0][0] == pytest.approx((high - low).real / (2 * step), rel=1e-5)
    assert waves.gvd[0][0] == pytest.approx((high - 2 * here + low).real / step**2, rel=2e-3)


@pytest.mark.slow
def test_a_wires_modes_below_cut_off_leak_as_bessel_functions_say():
    f, epsilon, radius = 0.42, 12, 0.4
    crystal = rods(Material("wire", epsilon), radius, open=True)
    waves = along_z(crystal, f, 1e-5, index=(0.9, 0.99), max_decay=0.02)
    assert len(waves.real[0]) == 2
    for kz, error in zip(waves.real[0] + 1j * waves.imag[0], waves.error[0], strict=True):
        exact = wire_root(kz, 2, f, epsilon, radius)
        assert abs(kz - exact) <= error
        assert kz.imag == pytest.approx(exact.imag, rel=0.01)


@pytest.mark.slow
def test_a_metal_wire_guides_one_plasmon():
    crystal = rods(Material("metal", -20 + 1j), 0.1, open=True)
    waves = along_z(crystal, 0.5, 1e-4, index=(1.02, 4), max_decay=0.1)
    (kz,) = waves.real[0] + 1j * waves.imag[0]
    assert abs(kz - wire_root(kz, 0, 0.5, -20 + 1j, 0.1)) <= waves.error[0][0]


@pytest.mark.parametrize(
    "material",
    [
        Material("ferrite", 4, mu=Tensor(3, 2, 1.5, 1j, -1j), angle=20),
        Material("resonant", 2, [Lorentz(3, 1.2)]),
    ],
)
def test_wavenumbers_invert_the_bands(material):
    crystal = rods(material)
    bands = pcphot.bands(crystal, Sweep([K], count=1, kz=0.4), velocity=True, gaps=False)["hybrid"]
    waves = along_z(crystal, float(bands.frequency[0][0]), origin=K, max_decay=0.01)
    assert waves.real[0][0] == pytest.approx(0.4, abs=3e-6)
    assert waves.group_index[0][0] == pytest.approx(1 / bands.velocity_z[0][0], rel=1e-5)


def test_an_absorbing_empty_lattice_lists_every_plane_wave_twelve_copies_included():
    epsilon, f = 1 + 0.05j, 1.3
    waves = along_z(Crystal(Lattice.hexagonal(), [], Material("fog", epsilon)), f)
    exact = np.sqrt(epsilon * f**2 - np.repeat([0, 4 / 3], [2, 12]))
    assert waves.real[0] + 1j * waves.imag[0] == pytest.approx(exact, abs=1e-6)


def test_a_mode_that_the_search_misses_is_reported(monkeypatch):
    find = search.find_roots

    def all_but_one(*given):
        kz, vectors = find(*given)
        return search.AxialRoots(kz[kz.real < 0.79], vectors[:, kz.real < 0.79])

    monkeypatch.setattr(search, "find_roots", all_but_one)
    sweep = WaveSweep(0.5, direction="z", origin=K, index=(1, 2), max_decay=0.01)
    (text,) = pcphot.wavenumbers(rods(Material("rod", 9)), sweep, degree=4).shortfalls
    assert "1 modes converged where an independent count gives 2" in text


def test_a_guided_field_decays_and_a_range_at_the_light_line_is_flagged(caplog):
    sweep = WaveSweep(0.25, direction="z", index=(1, 3.4), max_decay=0)
    with caplog.at_level(logging.WARNING):
        wave, _ = pcphot.bloch_waves(rods(Material("wire", 12), 0.4, open=True), sweep, degree=3)[
            :2
        ]
    assert "1.00024 are left out" in caplog.text
    near, far, beyond = wave.at([(0.5, 0), (2, 0), (1e4, 0)]).energy_density
    assert near > 100 * far > beyond == 0


@pytest.mark.parametrize(
    ("crystal", "keys", "words"),
    [
        (rods(Material("metal", -20)), {}, "plasmons may have any index"),
        (rods(Material("rod", 9), open="y"), {"index": (1.1, 2)}, "periodic along x"),
        (rods(Material("rod", 9)), {"parity": "even"}, "parity"),
        (
            replace(rods(pcphot.AIR, open=True), background=Material("b", Tensor(2, 3, 2))),
            {"index": (1.1, 2)},
            "anisotropic background",
        ),
        (
            Crystal(Lattice.square(), [Layer((0, 0), 0.2, Material("film", 4))], open=True),
            {"index": (1.1, 2)},
            "endless layer",
        ),
    ],
)
def test_what_cannot_be_answered_is_refused(crystal, keys, words):
    with pytest.raises(InputError, match=words):
        along_z(crystal, 0.5, **keys)
