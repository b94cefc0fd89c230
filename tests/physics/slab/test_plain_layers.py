"""Layers without a pattern, against the exact equation of their modes."""

import numpy as np
import pytest
from scipy.optimize import newton

import pcphot
from pcphot import AIR, PEC, Crystal, Film, Lattice, Lorentz, Material, Slab, Sweep, Tensor

SILICON, GLASS = Material("silicon", 12), Material("glass", 2.1)
SILVER = Material("silver", 1, [Lorentz(4.0, 0, 0.01)])


def mismatch(f, q, layers, below, above, is_p, real):
    """Zero at a mode. `real` is the frequency from which its sheet is reached."""

    def waves(material, f):
        (epsilon, mu), omega = material.at(f), 2 * np.pi * f
        own = epsilon if is_p else mu
        return own[0, 0] / own[2, 2] * q**2 - omega**2 * epsilon[0, 0] * mu[0, 0], own[0, 0]

    def outgoing(material):
        """The field and its flux, for a wave that leaves upward."""
        if material.conductor:
            return np.array([1, 0] if is_p else [0, 1], complex)
        square, weight = waves(material, f)
        is_open = waves(material, real)[0].real < 0
        return np.array([1, (1j * np.sqrt(-square) if is_open else -np.sqrt(square)) / weight])

    state = outgoing(below) * [1, -1]
    for material, thickness in layers:
        square, weight = waves(material, f)
        kappa = np.sqrt(square)
        cosh, sinh = np.cosh(kappa * thickness), np.sinh(kappa * thickness)
        state = np.array([[cosh, sinh * weight / kappa], [sinh * kappa / weight, cosh]]) @ state
    return np.linalg.det([state, outgoing(above)])


def exact_modes(crystal, k, window, decay):
    """By Newton's method from many starts, for every order and both polarizations."""
    slab, found = crystal.slab, []
    layers = [(film.material, film.thickness) for film in slab.under[::-1]]
    layers += [
        (crystal.background, slab.thickness),
        *((f.material, f.thickness) for f in slab.over),
    ]
    for order, is_p in np.ndindex(3, 2):
        q, roots = 2 * np.pi * np.hypot(k[0] + order - 1, k[1]), []
        for start in np.linspace(*window, 5):
            f, given = start - 1e-4j, (q, layers, slab.below, slab.above, is_p)
            for _ in range(2):
                with np.errstate(all="ignore"):
                    f = newton(
                        mismatch, f, args=(*given, f.real), tol=1e-13, maxiter=12, disp=False
                    )
            is_wanted = window[0] < f.real < window[1] and -decay < f.imag < 1e-12
            if is_wanted and abs(mismatch(f, *given, f.real)) < 1e-8:
                roots += [f] * all(abs(f - other) > 1e-8 for other in roots)
        found += roots
    return np.sort_complex(found)


def plain(material, thickness, **around):
    return Crystal(Lattice.line(), [], material, slab=Slab(thickness, **around))


CASES = {
    "mirror": (plain(SILICON, 0.6), (0.4, 0.1), (0.1, 0.33)),
    "leaky": (plain(SILICON, 0.3, under=[Film(GLASS, 0.5)], below=SILICON), (0.45, 0), (0.15, 0.3)),
    "lossy": (
        plain(Material("lossy", 12 + 0.5j), 0.5, below=Material("ink", 2 + 0.1j)),
        (0.4, 0.2),
        (0.15, 0.29),
    ),
    "uniaxial": (
        plain(
            Material("core", Tensor(9, 9, 6), mu=Tensor(1.5, 1.5, 1.2)),
            0.5,
            below=Material("clad", Tensor(2, 2, 2.6)),
        ),
        (0.45, 0.1),
        (0.12, 0.27),
    ),
    "plasmon": (plain(Material("polymer", 4), 0.3, below=SILVER), (0.45, 0), (0.22, 0.42)),
    "dispersive": (
        plain(Material("polar", 6, [Lorentz(1.0, 0.6, 0.002)]), 0.5),
        (0.42, 0),
        (0.15, 0.36),
    ),
    "grounded": (plain(SILICON, 0.3, below=PEC), (0.4, 0), (0.08, 0.3)),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CASES)
def test_every_mode_is_found_within_its_estimate(name):
    crystal, k, window = CASES[name]
    result = pcphot.bands(crystal, Sweep([k], window=window, max_decay=0.02), tolerance=1e-5)
    parts = result.bands.values()
    f = np.concatenate([part.frequency[0] + 1j * part.imag[0] for part in parts])
    errors = np.concatenate([part.error[0] for part in parts])[np.argsort(f)]
    exact = exact_modes(crystal, k, window, 0.02)
    assert not result.shortfalls and len(f) == len(exact) > 1
    assert (abs(np.sort_complex(f) / exact - 1) <= 1.5 * errors + 1e-11).all()
    assert errors.max() <= 1e-5
    assert np.sort_complex(f).imag == pytest.approx(exact.imag, rel=0.02, abs=1e-13)


@pytest.mark.parametrize("k", [1e-1, 1e-3])
def test_a_count_finds_the_weakly_guided_modes_and_no_more(k):
    result = pcphot.bands(plain(SILICON, 0.1), Sweep([(k, 0)], count=3), tolerance=1e-6)
    for name, is_p in (("TE", False), ("TM", True)):
        (f,) = result[name].frequency[0]

        def at(decay, is_p=is_p):
            f = np.sqrt(k**2 - decay**2 + 0j)
            return mismatch(f, 2 * np.pi * k, [(SILICON, 0.1)], AIR, AIR, is_p, 0.0).real

        decay = np.sqrt(k**2 - f**2)
        assert decay == pytest.approx(newton(at, decay, tol=1e-15, x1=1.01 * decay), rel=1e-3)


@pytest.mark.slow
def test_modes_that_the_lattice_only_folds_into_the_light_cone_do_not_leak():
    crystal = Crystal(Lattice.square(), [], SILICON, slab=Slab(0.5))
    found = pcphot.bands(crystal, Sweep([(0, 0)], "TE", window=(0.3, 0.4), max_decay=0.01))["TE"]
    assert found.imag[0].tolist() == [0] * 4 and np.ptp(found.frequency[0]) < 1e-5
