"""The operators against matrices assembled in the plainest way, and the rate of convergence."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import PAPER_K, SQUARE, disk, example
from scipy.interpolate import BarycentricInterpolator

import pcphot
from pcphot import Circle, Crystal, Ellipse, Lattice, Material
from pcphot.core.split import frequency
from pcphot.engines.direct.engine import DirectEngine
from pcphot.engines.petsc import runtime
from pcphot.fem import basis
from pcphot.fem.form import bloch_form
from pcphot.fem.integrals import random_loads
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer
from pcphot.mesh.build import build_mesh
from pcphot.mesh.medium import Medium
from pcphot.physics.scalar.problem import Problem
from pcphot.physics.scalar.split import SplitForm

K = np.array([0.7, -1.9])
HOLE = Ellipse((0.1, 0), (0.3, 0.2), angle=25, material=Material("m", 8))
MESH = build_mesh(Crystal(Lattice(((1, 0), (0.3, 0.9))), [HOLE]))


def make_engine(name):
    if name == "direct":
        return DirectEngine()
    runtime.start()
    from pcphot.engines.petsc.engine import PetscEngine

    return PetscEngine()


def plain_matrix(space, a, b, k):
    """∫ conj((∇ + ik)v) · a (∇ + ik)u + b u v̄, one cell and one point at a time."""
    points, weights = np.polynomial.legendre.leggauss(basis.points_per_line(space.degree))
    points, weights = (points + 1) / 2, weights / 2
    line = BarycentricInterpolator(basis.nodes(space.degree), np.eye(space.degree + 1))
    value, slope = line(points), line.derivative(points)
    matrix, jacobians = np.zeros((space.size, space.size), complex), space.map(points)[1]
    medium, where = space.mesh.medium, space.map(points)[0] @ [1, 1j]
    for n, (nodes, material) in enumerate(zip(space.nodes.index, space.material, strict=True)):
        local, cell = 0, jacobians[n]
        stiff, heavy = (
            profiles.get(material, lambda z, _: np.ones(z.shape))(where[n], 0)
            * (material not in medium.conductors)
            for profiles in (medium.stiffness, medium.mass)
        )
        for j, i in np.ndindex(cell.shape[:2]):
            u = np.kron(value[j], value[i])
            reference = [np.kron(value[j], slope[i]), np.kron(slope[j], value[i])]
            shifted = np.linalg.solve(cell[j, i].T, reference) + 1j * np.outer(k, u)
            integrand = stiff[j, i] * shifted.conj().T @ np.dot(a[material], shifted)
            integrand += heavy[j, i] * b[material] * np.outer(u, u)
            local = local + weights[j] * weights[i] * np.linalg.det(cell[j, i]) * integrand
        np.add.at(matrix, np.ix_(nodes.ravel(), nodes.ravel()), local)
    return matrix


def random_block(size, columns=3):
    return np.random.default_rng(1).standard_normal((size, 2 * columns)).view(complex)


@pytest.mark.parametrize(("degree", "level"), [(2, 1), (3, 0), (8, 0)])
@pytest.mark.parametrize(
    ("a", "b"), [((1, 0.2), (3, -2)), ((0, 0), (1, 8)), ((1, -0.3 + 0.1j), (-4, 2 - 1j))]
)
def test_products_and_solves_match_the_plain_matrix(degree, level, a, b, engine):
    discretisation = make_engine(engine).discretise(MESH, degree, level)
    matrix, form = plain_matrix(discretisation.space, a, b, K), bloch_form(a, b, K)
    x = random_block(len(matrix))
    assert discretisation.operator(form)(x) == pytest.approx(matrix @ x, rel=1e-10, abs=1e-10)
    if any(a):
        solution = discretisation.inverse(form).solve(matrix @ x[:, 0], 1e-12)
        assert solution == pytest.approx(x[:, 0], abs=1e-7)


def ripple(z, _):
    return 1.5 + np.sin(5 * z.real) * np.cos(3 * z.imag)


MEDIA = {
    "plain": Medium(),
    "graded": Medium({0: ripple}, {0: lambda z, _: 2 + z.real**2, 1: ripple}),
    "pinned": Medium(conductors=(1,), pinned=True),
    "graded and free": Medium({0: ripple}, conductors=(1,)),
}
LOSSY_TENSORS = [[[1, 0.3 + 0.4j], [0.1 - 0.4j, 2 - 0.1j]], [[0.2, 0.1j], [-0.1j, 0.3]]]


@pytest.mark.petsc
@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize(
    ("a", "b"), [((0, 0), (1, 8)), ((1, 0.2 - 0.1j), (3, -2j)), (LOSSY_TENSORS, (-4, 2 - 1j))]
)
def test_the_kernel_takes_tensors_profiles_and_conductors(a, b, medium):
    from pcphot.core.operators import Work

    discretisation = make_engine("petsc").discretise(replace(MESH, medium=MEDIA[medium]), 2, 1)
    space, form = discretisation.space, bloch_form(a, b, K)
    free = space.admissible(np.ones(space.size))
    assert free.all() == (not MEDIA[medium].conductors)
    matrix, x = (
        plain_matrix(space, np.array(a), b, K) * np.outer(free, free),
        random_block(space.size),
    )
    assert discretisation.operator(form)(x) == pytest.approx(matrix @ x, rel=1e-10, abs=1e-10)
    diagonal = discretisation.finest.shell(form, Work()).getDiagonal().array
    assert diagonal == pytest.approx(matrix.diagonal() + 1 - free)
    if np.any(a):
        solution = discretisation.inverse(form).solve(matrix @ x[:, 0], 1e-12)
        assert solution == pytest.approx(free * x[:, 0], abs=1e-7)
        assert not solution[free == 0].any()


@pytest.mark.petsc
def test_the_shells_of_multigrid_match_their_matrices():
    from pcphot.core.operators import Work

    engine, form = make_engine("petsc"), bloch_form((1, 0.2), (3, 2), K)
    coarse, fine = (engine.discretise(MESH, *size).finest for size in ((2, 0), (3, 1)))
    matrix = plain_matrix(fine.space, (1, 0.2), (3, 2), K)
    assert fine.shell(form, Work()).getDiagonal().array == pytest.approx(matrix.diagonal())
    assert fine.assembled(form).convert("dense").getDenseArray() == pytest.approx(matrix, abs=1e-11)
    interpolation = Transfer(coarse.space, fine.space)(np.eye(coarse.space.size, dtype=complex))
    shell = fine.prolongation(coarse)
    x, y = shell.createVecs()
    x.setRandom()
    shell.mult(x, y)
    assert y.array == pytest.approx(interpolation @ x.array)
    shell.multTranspose(y, x)
    assert x.array == pytest.approx(interpolation.T @ y.array)


def test_interpolation_keeps_a_field():
    coarse, fine = Space(MESH, 3), Space(MESH, 4, 1)
    u = random_block(coarse.size, 1)
    v, ones = Transfer(coarse, fine)(u), (1, 1)
    energies = [
        x.conj().T @ plain_matrix(s, ones, ones, K) @ x for s, x in ((coarse, u), (fine, v))
    ]
    assert energies[0] == pytest.approx(energies[1], rel=1e-3)


def test_random_loads_have_the_forms_covariance():
    space, a, b = Space(MESH, 2), (1, 0.2), (3, 40)
    loads = random_loads(space, bloch_form(a, b, np.zeros(2)), 6000)
    whitened = np.linalg.solve(np.linalg.cholesky(plain_matrix(space, a, b, np.zeros(2))), loads)
    assert whitened @ whitened.conj().T / 6000 == pytest.approx(np.eye(space.size), abs=0.07)


def test_the_linearization_is_hermitian_exact_and_solved(engine):
    crystal = example("disk-lorentz")[0]
    discretisation = make_engine(engine).discretise(build_mesh(crystal), 3)
    split, eigenvalue = SplitForm(crystal.materials, "TM"), 3.7
    block = Problem(discretisation, split, K).linearized()
    y, z = random_block(block.size, 2).T
    assert np.vdot(y, block.stiffness(z)) == pytest.approx(np.vdot(block.stiffness(y), z))

    u, epsilon = block.field(z), [m.permittivity(frequency(eigenvalue)) for m in crystal.materials]
    T = plain_matrix(discretisation.space, (1, 1), -eigenvalue * np.array(epsilon), K)
    lifted = block.lift(u, eigenvalue)
    residual = block.stiffness(lifted) - eigenvalue * block.mass(lifted)
    assert residual == pytest.approx(np.pad(T @ u, (0, block.size - len(u))), abs=1e-9)
    shifted = block.stiffness(z) + 2 * block.mass(z)
    assert block.pencil(2.0).solve(shifted, 1e-12) == pytest.approx(z, abs=1e-8)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize(("degree", "level"), [(1, 3), (2, 3), (3, 3), (4, 3)])
def test_the_eigenvalue_error_falls_as_h_to_twice_the_degree(degree, level, polarization):
    def eigenvalue(**size):
        return pcphot.mode(disk(8), PAPER_K, polarization, tolerance=1e-11, **size).eigenvalue

    exact = eigenvalue(degree=12, refine=1)
    coarse, fine = (eigenvalue(degree=degree, refine=n) - exact for n in (level, level + 1))
    assert np.log2(coarse / fine) == pytest.approx(2 * degree, abs=0.3)
    assert 0 < fine / exact < 10.0 ** (-1.5 * degree - 0.5)


def cg_iterations(mesh, degree, level, form):
    inverse = (discretisation := make_engine("petsc").discretise(mesh, degree, level)).inverse(form)
    b = discretisation.space.admissible(random_block(discretisation.space.size, 1)[:, 0])
    residual = discretisation.operator(form)(inverse.solve(b, 1e-8)) - b
    assert np.linalg.norm(residual) < 1.1e-8 * np.linalg.norm(b)
    return inverse.ksp.getIterationNumber()


@pytest.mark.petsc
@pytest.mark.parametrize(("degree", "limit"), [(2, 16), (4, 16), (8, 22)])
def test_multigrid_iterations_do_not_grow_with_the_mesh(degree, limit):
    mesh, form = build_mesh(disk(8)), bloch_form(1, (1, 8), SQUARE.fold(PAPER_K))
    counts = [cg_iterations(mesh, degree, int(np.log2(n // degree)), form) for n in (16, 64)]
    assert counts[1] <= min(counts[0] + 1, limit)


@pytest.mark.petsc
def test_multigrid_copes_with_graded_corners():
    from pcphot.mesh.refine.grading import grade_corners

    mesh = grade_corners(build_mesh(example("square-veins")[0]), 6)
    assert cg_iterations(mesh, 8, 0, bloch_form((1 / 8.9, 1), 1, K)) <= 40


@pytest.mark.petsc
@pytest.mark.parametrize("medium", MEDIA)
def test_multigrid_copes_with_anisotropy_profiles_and_conductors(medium):
    form = bloch_form([[[5, 2 + 1j], [2 - 1j, 2]], np.eye(2)], (1, 8), K)
    mesh = replace(build_mesh(disk(8)), medium=MEDIA[medium])
    assert max(cg_iterations(mesh, 2, level, form) for level in (3, 4)) <= 25


@pytest.mark.petsc
def test_multigrid_iterations_inside_a_gap_do_not_grow_with_the_crystal(monkeypatch):
    make_engine("petsc")
    monkeypatch.setattr("pcphot.engines.petsc.hierarchy.LARGEST_REPLICATED", 0)
    rod, radii = Material("rod", 8.9), iter(np.random.default_rng(0).uniform(0.196, 0.204, 100))
    form = bloch_form(1, -((2 * np.pi * (0.385 + 0.01j)) ** 2) * np.array([1, 8.9]), np.zeros(2))
    counts = []
    for n in (3, 9):
        rods = [Circle(place, next(radii), rod) for place in np.ndindex(n, n) if any(place)]
        mesh = build_mesh(Crystal(Lattice(((n, 0), (0, n))), rods))
        counts.append(cg_iterations(mesh, 4, 0, form))
    assert counts[1] <= min(counts[0] + 1, 12)
