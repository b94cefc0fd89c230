"""Supercells, from Python and from a crystal file."""

import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.files.crystal.reader import read_crystal
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Layer, Polygon, Rectangle
from pcphot.geometry.supercell import Supercell
from pcphot.materials.models import AIR, Material

ROD = Material("rod", 8.9)
RODS = Crystal(Lattice.square(), [Circle((0, 0), 0.2, ROD)])
HOLES = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, AIR)], ROD)
FILE = """
parameters.n = 2
lattice.type = "square"
materials.rod.epsilon = 8.9
shapes = [{ type = "circle", radius = 0.2, material = "rod" }]
[supercell]
"""


def centres(supercell):
    return sorted(shape.center for shape in supercell.crystal.shapes)


def permittivity(crystal, points):
    """ε of a crystal of circles, by painting their periodic images in order."""
    values = np.full(len(points), crystal.background.epsilon)
    basis = crystal.lattice.basis
    steps = np.array([(i, j) for i in range(-6, 7) for j in range(-6, 7)])
    for shape in crystal.shapes:
        fractions = (points - shape.center) @ np.linalg.inv(basis)
        offsets = ((fractions - fractions.round())[:, None] + steps) @ basis
        values[np.linalg.norm(offsets, axis=2).min(axis=1) < shape.radius] = shape.material.epsilon
    return values


@pytest.mark.parametrize("seed", range(12))
def test_an_unedited_supercell_is_the_same_crystal(seed):
    rng = np.random.default_rng(seed)
    shapes = [
        Circle(rng.uniform(-1, 1, 2), rng.uniform(0.2, 0.45), Material(f"m{n}", 2 + n))
        for n in range(3)
    ]
    cell = Crystal(Lattice.oblique(1, rng.uniform(0.8, 1.2), rng.uniform(60, 120)), shapes)
    while not (count := round(abs(np.linalg.det(repeat := rng.integers(-3, 4, (2, 2)))))):
        pass
    whole, points = Supercell(cell, repeat).crystal, rng.uniform(-5, 5, (100, 2))
    assert len(whole.shapes) == 3 * count
    assert whole.lattice.area == pytest.approx(count * cell.lattice.area)
    assert (permittivity(whole, points) == permittivity(cell, points)).all()


def test_a_cavity_is_centred_and_edits_leave_the_original():
    block = Supercell(RODS, (5, 5))
    expected = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
    assert centres(block.remove((0, 0))) == expected
    assert len(centres(block)) == 25


def test_a_waveguide_in_a_rectangular_supercell():
    guide = Supercell(HOLES, [[1, 0], [-5, 10]]).remove(("*", 0))
    pitch = np.sqrt(3) / 2
    assert guide.lattice.basis == pytest.approx(np.diag([1, 10 * pitch]))
    rows = sorted((round(y / pitch), round(x % 1, 9) % 1) for x, y in centres(guide))
    assert rows == [(j, j % 2 / 2) for j in range(-4, 6) if j]


def test_indices_wrap_round():
    block = Supercell(RODS, (5, 1))
    assert centres(block.remove((4, 0))) == centres(block.remove((-1, 0)))


def test_an_interface_of_two_shapes():
    triangle = Polygon([(0, 0), (0.3, 0), (0, 0.3)], ROD)
    half = ("*", "1..2")
    shapes = Supercell(RODS, (1, 4)).remove(half).add(triangle, half).crystal.shapes
    assert [shape.center for shape in shapes[:2]] == [(0, -1), (0, 0)]
    assert [shape.vertices[0] for shape in shapes[2:]] == [(0, 1), (0, 2)]


def test_changing_one_shape_of_a_cell():
    cell = Crystal(Lattice.square(), [Circle((0, 0), 0.2, ROD), Circle((0.5, 0), 0.1, ROD)])
    changed = Supercell(cell, (2, 1)).change((1, 0), shape=1, radius=0.05, shift=(0, 0.25))
    assert [(shape.center, shape.radius) for shape in changed.crystal.shapes] == [
        ((0, 0), 0.2),
        ((1, 0), 0.2),
        ((0.5, 0), 0.1),
        ((1.5, 0.25), 0.05),
    ]


def test_cells_along_a_layer_share_it():
    stack = Supercell(Crystal(Lattice.square(), [Layer((0, 0), 0.3, ROD)]), (4, 3))
    assert centres(stack) == [(0, -1), (0, 0), (0, 1)]
    assert centres(stack.remove((2, 1))) == [(0, -1), (0, 0)]


def read(tmp_path, text, **changes):
    (tmp_path / "s.toml").write_text(FILE + text)
    return read_crystal(tmp_path / "s.toml", changes)


def test_the_file_does_what_python_does(tmp_path):
    text = """
    repeat = ["2*n + 3", 3]
    remove = [["1-n..n-1", 0], { cell = [0, 1], shape = 0 }]
    change = [{ cells = [["n", 0], ["-n", 0]], radius = "1/8", material = "air" }]
    add = [{ type = "rectangle", size = [0.5, 0.1], material = "rod" }]
    """
    crystal, sweep = read(tmp_path, text)
    expected = (
        Supercell(RODS, (7, 3))
        .remove([("-1..1", 0), (0, 1)])
        .change([(2, 0), (-2, 0)], radius=0.125, material=AIR)
        .add(Rectangle((0, 0), (0.5, 0.1), ROD))
    )
    assert crystal == expected.crystal
    assert list(sweep.labels.values()) == ["G", "X", "S", "Y", "G"]
    assert read(tmp_path, text, n=3)[0].lattice.area == pytest.approx(27)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remove = [0, 0]", "supercell.repeat: is missing"),
        ("repeat = [0, 3]", "supercell.repeat: must be at least 1"),
        ("repeat = [2.5, 3]", "supercell.repeat: must be a whole number"),
        ("repeat = [[1, 2], [2, 4]]", "parallel"),
        ("repeat = [1000, 1000]", "limit of 20,000"),
        ("repeat = [3, 3]\nremove = [7, 0]", r"remove\[0\].cells: 7 lies outside .* -1..1"),
        ("repeat = [3, 3]\nremove = [[0, 0], [0, 0]]", r"remove\[1\]: selects nothing"),
        ("repeat = [3, 3]\nremove = ['0:1', 0]", "1..4"),
        ("repeat = [3, 3]\nremove = { cell = [0, 0], shape = 1 }", "count from 0"),
        ("repeat = [3, 3]\nchange = { cell = [0, 0] }", "needs a new value"),
        ("repeat = [3, 3]\nchange = { cell = [0, 0], radius = -1 }", r"\[0\].radius: must be pos"),
        ("repeat = [3, 3]\nchange = { cell = [0, 0], angle = 9 }", "not apply to the circle"),
        ("repeat = [3, 3]\nremov = [0, 0]", "did you mean 'remove'"),
    ],
)
def test_bad_supercells(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
