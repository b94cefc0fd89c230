"""Gradients of hybrid modes, open devices and slabs.

Maxwell's equations have no scale, so Σ p df/dp = −f over all lengths p, for complex f too. Raising
every ε by one factor lowers f by its root, so Σ ε df/dε = −f/2 unless a wave vector is held.
"""

import numpy as np
import pytest

import pcphot
from pcphot import Circle, Crystal, Design, Lattice, Layer, Material, Slab, Sweep


def rates(build, x, tolerance):
    """f, and x df/dx for each parameter."""
    design = Design(build, x)
    (bands,) = pcphot.gradients(design, tolerance=tolerance).bands.values()
    f = bands.frequency[0] + 1j * (bands.imag[0] if bands.imag else 0)
    imag = bands.imag_gradient or dict.fromkeys(design.names, (0,))
    slopes = [bands.gradient[name][0] + 1j * imag[name][0] for name in design.names]
    assert len(f)
    return f, np.c_[x] * slopes


def test_hybrid_modes_by_lengths_kz_and_permittivities():
    def build(x):
        width, height, radius, pitch, inside, outside = x
        rod = Circle((0, 0), radius, Material("rod", inside))
        crystal = Crystal(Lattice.rectangular(width, height), [rod], Material("rest", outside))
        return crystal, Sweep([(0.2, 0.1)], count=2, kz=1 / pitch)

    f, parts = rates(build, [1, 0.9, 0.3, 2, 5, 1.5], 1e-4)
    assert parts[:4].sum(axis=0) == pytest.approx(-f, rel=1e-3)
    assert parts[4:].sum(axis=0) == pytest.approx(-f / 2, rel=1e-3)
    assert abs(parts).min() > 1e-4


@pytest.mark.slow
def test_two_rods_in_the_open():
    def build(x):
        rod = Material("rod", x[2])
        rods = [Circle((side * x[1], 0), x[0], rod) for side in (-1, 1)]
        crystal = Crystal(Lattice.rectangular(2, 1), rods, Material("rest", x[3]), open=True)
        return crystal, Sweep([(0, 0)], "TM", window=(0.32, 0.36), max_decay=0.03)

    f, parts = rates(build, [0.3, 0.5, 12, 1], 1e-5)
    for total in (parts[:2].sum(axis=0), 2 * parts[2:].sum(axis=0)):
        assert total.real == pytest.approx(-f.real, rel=3e-3)
        assert total.imag == pytest.approx(-f.imag, rel=3e-2)


def test_a_guide_whose_field_reaches_past_its_walls():
    def build(x):
        rod, lattice = Circle((0, 0), x[1], Material("rod", x[2])), Lattice.rectangular(x[0], 2)
        crystal = Crystal(lattice, [rod], Material("rest", x[3]), open="y")
        return crystal, Sweep([(0.4, 0)], "TM", window=(0.15, 0.25))

    f, parts = rates(build, [1, 0.3, 12, 1], 1e-5)
    assert parts[:2].sum(axis=0) == pytest.approx(-f, rel=1e-4)
    assert parts[2:].sum(axis=0) == pytest.approx(-f / 2, rel=1e-4)


@pytest.mark.slow
def test_a_strip():
    def build(x):
        core, rest = Layer((0, 0), x[1], Material("silicon", x[3])), Material("rest", x[4])
        slab = Slab(x[2], rest, rest)
        crystal = Crystal(Lattice.rectangular(x[0], 2), [core], rest, slab=slab, open="y")
        return crystal, Sweep([(0.4, 0)], "TE", window=(0.14, 0.2))

    f, parts = rates(build, [1, 1.4, 0.7, 12, 1], 1e-2)
    assert parts[:3].sum(axis=0) == pytest.approx(-f, rel=2e-3)
    assert parts[3:].sum(axis=0) == pytest.approx(-f / 2, rel=2e-3)


def grating(x):
    ridge = Layer((0, 0), x[0], Material("nitride", 4), 90)
    crystal = Crystal(Lattice.line(), [ridge], slab=Slab(x[1], below=Material("glass", x[2])))
    return crystal, Sweep([(0.01, 0.1)], window=(0.64, 0.665), max_decay=0.03)


@pytest.mark.slow
def test_a_grating_against_differences():
    x, move = np.array([0.7, 0.5, 2.1]), 1e-3 * np.array([1, -2, 1])
    _, parts = rates(grating, x, 1e-4)
    low, high = (pcphot.bands(*grating(x * (1 + s * move)))["hybrid"] for s in (-1, 1))
    change = (high.frequency[0] - low.frequency[0] + 1j * (high.imag[0] - low.imag[0])) / 2
    assert move @ parts == pytest.approx(change, rel=5e-3)


@pytest.mark.slow
def test_a_slab_with_a_leaky_mode():
    def build(x):
        hole, lattice = Circle((0, 0), x[0], pcphot.AIR), Lattice.rectangular(x[1], x[1])
        crystal = Crystal(lattice, [hole], Material("slab", 12), slab=Slab(x[2]))
        return crystal, Sweep([(0.1, 0.05)], "TE", window=(0.32, 0.345), max_decay=0.01)

    f, parts = rates(build, [0.2, 1, 0.5], 1e-2)
    assert parts.sum(axis=0).real == pytest.approx(-f.real, rel=3e-3)
    assert parts.sum(axis=0).imag == pytest.approx(-f.imag, rel=5e-2)


def disks(x):
    both = [Circle((side * x[1], 0), x[0], Material("disk", 30)) for side in (-1, 1)]
    crystal = Crystal(Lattice.rectangular(2, 1), both, slab=Slab(x[2]), open=True)
    return crystal, Sweep([(0, 0)], "TE", window=(0.225, 0.25), max_decay=0.01)


@pytest.mark.slow
def test_two_disks_in_the_open():
    f, parts = rates(disks, [0.38, 0.5, 0.5], 1e-2)
    assert parts.sum(axis=0).real == pytest.approx(-f.real, rel=1e-2)
    assert parts.sum(axis=0).imag == pytest.approx(-f.imag, rel=0.1)
