"""A supercell split by a mirror or a glide, against the same supercell whole."""

import numpy as np
import pytest

import pcphot
from pcphot import AIR, Circle, Crystal, Lattice, Material, Sweep
from pcphot.core.options import Options
from pcphot.drivers.spectrum import OfOneParity, Spectrum
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.build import build_mesh
from pcphot.shortcuts import choice
from pcphot.shortcuts.tiles.mirror import MeshMirror

ROD, ROW = Material("rod", 8.9), 3**0.5 / 2
GUIDES = {
    # Tiles lie on both mirror lines, on neither, or are moved along by a glide.
    "through tiles": Crystal(
        Lattice.rectangular(1, 8), [Circle((0, n), 0.2 if n else 0.1, ROD) for n in range(-3, 5)]
    ),
    "between tiles": Crystal(
        Lattice.rectangular(1, 8), [Circle((0, n + 0.5), 0.2, ROD) for n in range(-4, 4)]
    ),
    "glide": Crystal(
        Lattice.rectangular(1, 12 * ROW),
        [
            Circle((n % 2 / 2, (n + 0.5) * ROW), 0.25 if n in (-1, 0) else 0.3, AIR)
            for n in range(-6, 6)
        ],
        ROD,
    ),
}


@pytest.mark.parametrize("name", GUIDES)
def test_the_halves_hold_every_mode_and_its_field(name, monkeypatch):
    monkeypatch.setattr(choice, "SMALLEST_SPLIT", 0)
    sweep = Sweep([(0.3, 0), (0, 0), (0.2, 0.3)], "TM", window=(0, 0.3))
    split, whole = (Spectrum(GUIDES[name], sweep, "TM", Options(1e-5, symmetry=s)) for s in (1, 0))
    for k in sweep.k:
        found, exact = split.at(k), whole.at(k)
        assert split._adaptive[0]._stage.reduction.is_halved == (k[1] == 0)
        assert not found.shortfall and len(found.wanted) > 3
        assert found.f[found.wanted] == pytest.approx(exact.f[exact.wanted], rel=2e-5)
        problem, right, _ = found.vectors
        stiffness, mass = (right.conj().T @ term(right) for term in problem.terms)
        assert mass == pytest.approx(np.eye(len(mass)), abs=1e-3)
        assert stiffness.diagonal() == pytest.approx((2 * np.pi * found.f) ** 2, abs=1e-3)


@pytest.mark.parametrize(("parity", "sign"), [("even", 1), ("odd", -1)])
def test_one_parity_is_solved_alone(parity, sign):
    crystal = GUIDES["through tiles"]
    sweep = Sweep([(0.3, 0)], "TM", window=(0.1, 0.45), parity=parity)
    alone, whole = (
        pcphot.bands(crystal, sweep, tolerance=1e-4, shortcuts=s) for s in (True, False)
    )
    assert alone["TM"].frequency[0] == pytest.approx(whole["TM"].frequency[0], rel=2e-4)
    both, mirror = Sweep(sweep.k, "TM", window=sweep.window), Operation(reflects=True)
    found = Spectrum(crystal, both, "TM", Options(1e-4), parity=(mirror, sign)).at(sweep.k[0])
    assert isinstance(found, OfOneParity) and len(found.wanted) == len(whole["TM"].frequency[0])


def test_a_mesh_that_nearly_has_the_mirror_is_not_split():
    rods = [Circle((0, n), 0.2 + 1e-9 * (n == 1), ROD) for n in range(-3, 5)]
    mesh = build_mesh(Crystal(Lattice.rectangular(1, 8), rods))
    assert MeshMirror.of(mesh, Operation(reflects=True)) is None
