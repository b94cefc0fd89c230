"""Tensors, profiles and the further spellings of a crystal file, and files of samples."""

import io
import json
import pickle

import numpy as np
import pytest

from pcphot import InputError, Material, read_crystal, read_material, report_materials
from pcphot.files.crystal.reader import CrystalFile
from pcphot.files.materials.grid import read_grid
from pcphot.geometry.describe import describe

START = 'background = "m"\nlattice = { type = "square", constant = "1 um" }\n'
SAMPLES = np.array([[1.5, 2, 3], [4, 5, 6.25]])
ROWS = [f"{nm},2,0.1" for nm in range(400, 1500, 100)]


@pytest.fixture
def read(tmp_path):
    def read(material, more=""):
        (tmp_path / "c.toml").write_text(f"{START}materials.m = {{ {material} }}\n{more}")
        return read_crystal(tmp_path / "c.toml")[0].background

    return read


def test_entries_name_materials_and_turn(read, tmp_path):
    axis = "materials.axis = { epsilon = 4, poles = [{ to = 0.3, lo = 0.6 }] }"
    material = read('epsilon = { xx = "axis", yy = 6, zz = 7 }, mu = "axis", angle = 90', axis)
    epsilon, mu = material.at(0.5)
    polar = 4 * (0.36 - 0.25) / (0.09 - 0.25)
    assert epsilon == pytest.approx(np.diag([6, polar, 7])) and mu == pytest.approx(
        polar * np.eye(3)
    )
    assert [report.material.name for report in report_materials(tmp_path / "c.toml")] == [
        "m",
        "axis",
    ]


def test_several_phonons_vanish_at_each_lo(read):
    material = read("epsilon = 3, poles = [{ to = 0.2, lo = 0.3 }, { to = 0.4, lo = 0.7 }]")
    assert material.permittivity([0.3, 0.7]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "epsilon"),
    [("n = 1.5", 2.25), ('epsilon = "4 * cos(60 deg)"', 2), ('epsilon = "12 - 3 * x"', 10.5)],
)
def test_spellings_of_a_constant(read, text, epsilon):
    assert read(text, "parameters.x = 0.5").epsilon == pytest.approx(epsilon)


def test_spellings_of_the_geometry(tmp_path):
    shape = '{ type = "circle", diameter = "0.3*a", material = "vacuum" }'
    text = f"{START}materials.m.n = 2\nshapes = [{shape}]\nbands.k = [[0, 0.5, 0]]"
    (tmp_path / "c.toml").write_text(text)
    crystal, sweep = read_crystal(tmp_path / "c.toml")
    assert (crystal.shapes[0].radius, crystal.shapes[0].material.epsilon) == (0.15, 1)
    assert sweep.k == ((0, 0.5),)


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("epsilon = { xx = 2, yy = 2, zz = 2, xz = 1 }", "", r"epsilon.xz: couples TM and TE"),
        ("epsilon = { xx = 2, yy = 2, zz = 2, xy = 2 }", "", "epsilon: is singular"),
        ("epsilon = { xx = 2, yy = 2, zz = 2, xy = [0, 1] }", "", "epsilon.yx: is needed"),
        ("epsilon = { xx = 2, yy = 2 }", "", "epsilon.zz: is missing"),
        ('epsilon = 2, mu = "m"', "", "mu: m must be a scalar material"),
        ('epsilon = 2, mu = "glas"', "materials.glass.n = 2", "did you mean 'glass'"),
        ('epsilon = 2, mu = "1 + x"', "", "mu: cannot be graded"),
        ('epsilon = "3 + x"', "", "background: ε in m is not periodic"),
        ("epsilon = \"__import__('os').getpid() + x\"", "", "cannot evaluate"),
        ('epsilon = "3 + cos(2*pi*x)", poles = [{ strength = 1 }]', "", "poles: does not apply"),
        ("epsilon = 2", "bands.k = [[0, 0, 0.1]]", "the one along z as bands.kz"),
    ],
)
def test_faults_name_their_cause(read, text, more, message):
    with pytest.raises(InputError, match=message):
        read(text, more)


def test_likely_mistakes_draw_warnings(read, caplog):
    read("index = [2.21, 2.14]", "materials.spare.n = 2")
    assert "read as n + ik" in caplog.text and "spare is not used" in caplog.text


def test_descriptions_tell_profiles_apart_and_gain_no_unused_key(read, tmp_path):
    def described(text, **changes):
        read(text, "parameters.p = 1")
        return json.loads(json.dumps(describe(read_crystal(tmp_path / "c.toml", changes)[0])))

    plain = {"epsilon": [2, 0], "poles": [], "real_part": False, "fit": None}
    assert described("epsilon = 2")["materials"]["m"] == plain
    graded = 'epsilon = "3 + p * cos(2 * pi * x)"'
    assert described(graded) == described(graded) != described(graded, p=2)


def test_a_changed_file_is_not_read_again(read, tmp_path):
    np.save(tmp_path / "g.npy", SAMPLES)
    read('grid = "g.npy"')
    file = CrystalFile(tmp_path / "c.toml")
    grid = file.read()[0].background.profile
    assert grid(np.array([0.5, 0.25]), np.array([2 / 3, 0])) == pytest.approx([6.25, 2.75])
    (tmp_path / "g.npy").unlink()
    assert file.changed({"materials.m.mu": 2}).read()[0].background == Material("m", SAMPLES, mu=2)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,3\n4,5,6.25\n",
        "# made up\n1,5;2;3;\n\n4;5;6,25;\n",
        "  1.5e+00 2 3\n  4 5 6.25",
        ",0,1,2\n0,1.5,2,3\n1,4,5,6.25\n",
    ],
)
def test_tables_of_samples(tmp_path, text):
    (tmp_path / "g.csv").write_text(text)
    assert (read_grid(tmp_path / "g.csv").samples == SAMPLES).all()


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2\n3,nan\n", "row 2, column 2 is nan"),
        (b"1,2\n3\n", "ragged: line 2 has 1 values"),
        (b"1,2\n-3,4\n", "row 2, column 1 is -3; .* positive"),
        (b"1,,2\n3,4,5\n", "line 1: the value in column 2 is missing"),
        (b"x,y,eps\n1,1,2\n", "no titles or coordinates"),
        (saved(np.ones((2, 2, 2))), "two-dimensional"),
        (saved(np.array([[{}]])), "no plain array"),
        (saved(SAMPLES)[:-9], "damaged"),
        (saved(np.ones((1025, 1024), np.int8)), "more than the limit of 1,048,576"),
    ],
    ids=range(9),
)
def test_bad_samples_name_their_cause(tmp_path, content, message):
    (tmp_path / "g").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_grid(tmp_path / "g")


def test_an_hdf5_file_is_centred_as_mpb_centres_it(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "e.h5", "w") as file:
        file["data"] = SAMPLES
    x, y = np.meshgrid(np.arange(2) / 2 - 0.5, np.arange(3) / 3 - 0.5, indexing="ij")
    assert read_grid(tmp_path / "e.h5").on(np.eye(2))(x, y) == pytest.approx(SAMPLES)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1200,2,-0.5", "loss is negative"),
        ("1200,2,O.1", "line 10: 'O.1'"),
        ("12OO,2,0", "line 10"),
    ],
)
def test_a_bad_row_spoils_only_its_neighbourhood(tmp_path, row, message):
    (path := tmp_path / "d.csv").write_text("\n".join(["nm,n,k", *ROWS[:8], row, *ROWS[9:]]))
    for good in ("1100 nm", "1350 nm"):
        assert read_material(path, at=good).epsilon == pytest.approx((2 + 0.1j) ** 2)
    with pytest.raises(InputError, match=f"{message}.*from 1100 nm to 1300 nm"):
        read_material(path, at="1150 nm")


def test_a_short_table_of_k_is_named_and_is_not_needed_for_the_real_part(read, tmp_path):
    (tmp_path / "d.csv").write_text("wl,n\n0.4,2\n2,3\n\nwl,k\n0.4,0.5\n0.8,0\n")
    with pytest.raises(InputError, match="n from 400 nm to 2000 nm, but k from 400 nm to 800 nm"):
        read('file = "d.csv", at = "1200 nm"')
    assert read('file = "d.csv", at = "1200 nm", real_part = true').epsilon == pytest.approx(6.25)


def test_data_are_interpolated_for_a_command_at_real_frequencies(tmp_path):
    (tmp_path / "d.csv").write_text("wl,n,k\n1,2,0\n2,4,1\n")
    (tmp_path / "c.toml").write_text(f'{START}materials.m.file = "d.csv"\nstack.exit = "m"')
    crystal, found = CrystalFile(tmp_path / "c.toml").at_real_frequencies(
        "stack", lambda given, context: context.material(given["exit"])
    )
    assert found == crystal.background
    assert pickle.loads(pickle.dumps(found)).permittivity(1 / 1.5) == pytest.approx((3 + 0.5j) ** 2)
    with pytest.raises(InputError, match=r"d.csv: the data cover .* not 4 um \(f = 0.25\)"):
        found.permittivity(0.25)
