"""The multifrontal solver against dense linear algebra, on a grid of random elements."""

import numpy as np
import pytest

from pcphot.engines.direct import dissection
from pcphot.engines.direct.elimination import Elimination
from pcphot.engines.direct.frontal import Frontal
from pcphot.engines.direct.periodic import BlochInverse, OpenedCell

SIDE, PER_NODE = 8, 3


@pytest.fixture(autouse=True)
def small_fronts(monkeypatch):
    monkeypatch.setattr(dissection, "ENTRIES_PER_CALL", 20)


def square_grid(structure, period):
    """Two kinds of elements in stripes, with random signs on their rows."""
    rng, size = np.random.default_rng(1), 4 * PER_NODE
    base = rng.standard_normal((2, size, size)) + 1j * rng.standard_normal((2, size, size))
    base = {
        "general": base,
        "symmetric": base + base.swapaxes(1, 2),
        "hermitian": base + base.conj().swapaxes(1, 2),
        "real": base.real + base.real.swapaxes(1, 2),
    }[structure]
    flips = rng.choice([-1.0, 1.0], period**2 * PER_NODE)
    elements, shifts, kinds = [], [], []
    for i, j in np.ndindex(SIDE, SIDE):
        corners = np.array([(i, j), (i + 1, j), (i, j + 1), (i + 1, j + 1)])
        nodes = corners % period @ [period, 1]
        elements.append((nodes[:, None] * PER_NODE + np.arange(PER_NODE)).ravel())
        shifts.append(np.repeat(corners // period, PER_NODE, axis=0) + 0.0)
        kinds.append(i % 2)
    signs = [flips[element] for element in elements]
    matrices = [base[kind] * np.outer(s, s) for kind, s in zip(kinds, signs, strict=True)]
    return elements, shifts, kinds, signs, matrices, len(flips)


def assembled(elements, matrices, size):
    whole = np.zeros((size, size), complex)
    for element, matrix in zip(elements, matrices, strict=True):
        whole[np.ix_(element, element)] += matrix
    return whole


@pytest.mark.parametrize("structure", ["general", "symmetric", "hermitian", "real"])
@pytest.mark.parametrize("shares", [False, True])
def test_solution_schur_complement_and_determinant(structure, shares):
    elements, _, kinds, signs, matrices, size = square_grid(structure, SIDE + 1)
    whole, kept = assembled(elements, matrices, size), np.array([40, 3, 17])
    order = Elimination(elements, size, kept, *((kinds, signs) if shares else ()))
    assert (max(front.rest.shape[1] for front in order.fronts) > 1) == shares
    factors = Frontal(order, matrices.__getitem__, structure.replace("real", "hermitian"))
    sources = np.random.default_rng(2).standard_normal((size, 2)) + 0j
    assert whole @ factors.solve(sources) == pytest.approx(sources, abs=1e-8)
    schur = np.linalg.inv(np.linalg.inv(whole)[np.ix_(kept, kept)])
    assert factors.schur == pytest.approx(schur, rel=1e-8)
    inside = np.setdiff1d(np.arange(size), kept)
    sign, logarithm = np.linalg.slogdet(whole[np.ix_(inside, inside)])
    assert np.exp(factors.log_determinant - logarithm) == pytest.approx(sign)


@pytest.mark.parametrize("structure", ["hermitian", "real"])
def test_one_factorisation_serves_every_bloch_phase(structure):
    elements, shifts, kinds, signs, matrices, size = square_grid(structure, SIDE)
    cell = OpenedCell(elements, shifts, size, kinds, signs)
    factors = Frontal(cell.elimination, matrices.__getitem__, "hermitian")
    counts = Frontal(cell.elimination, matrices.__getitem__, "hermitian", count_only=True)
    sources = np.random.default_rng(2).standard_normal((size, 2)) + 0j
    for k in np.array([[0, 0], [0.7, -2.1]]):
        phases = [np.exp(1j * shift @ k) for shift in shifts]
        turned = [p.conj()[:, None] * m * p for p, m in zip(phases, matrices, strict=True)]
        whole = assembled(elements, turned, size)
        assert whole @ BlochInverse(cell, factors, k).solve(sources) == pytest.approx(
            sources, abs=1e-8
        )
        assert cell.negative_eigenvalues(counts, k) == (np.linalg.eigvalsh(whole) < 0).sum()
