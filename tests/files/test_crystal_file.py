"""Crystal files: their meaning, the forms that people save them in, and their faults."""

import json
import math
import random
import re
import subprocess
import sys

import pytest

from pcphot.errors import InputError
from pcphot.files.crystal.reader import read_crystal
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle
from pcphot.materials.models import AIR, Material
from pcphot.values import limits

CLEAN = """\
# Rods at 20 °C
background = "air"

[lattice]
type = "square"
constant = "0.5 µm"

[materials.rod]
epsilon = 8.9

[[shapes]]
type = "circle"
center = [0.0, 0.0]
radius = 0.25
material = "rod"

[bands]
polarization = "TM"
count = 4
path = ["G", "X"]
between = 1
"""
RICH = """
background = "metal"
parameters = { r = "50 nm", n = 1 }
lattice = { type = "oblique", size = [1, 1.2], angle = 80, constant = "500 nm" }
materials.glass = { index = [1.5, 0.1], real_part = true }
materials.frozen = { epsilon = 2, poles = [{ pole = [2, -1], residue = [1, 0] }], at = "1 eV" }
materials.metal = { epsilon = 1, unit = "eV", poles = [{ strength = 81, damping = 0.1 }] }
shapes = [
  { type = "ellipse", center = [0, 0], radii = ["r", 0.2], angle = 30, material = "glass" },
  { type = "polygon", vertices = [[0, 0], [0.2, 0], [0, 0.2]], material = "frozen" },
  { type = "layer", thickness = 0.1, angle = 0, material = "air" },
]
bands = { window = [0.2, 0.5], max_decay = 0.1, k = [[0.1, 0.2], "G"] }
[supercell]
repeat = [[2, 0], [1, 3]]
remove = [["*", 0]]
change = [{ cells = [1, 1], shape = 0, shift = [0.1, 0] }]
add = [{ type = "circle", radius = 0.1, material = "air", cells = ["0..1", 1] }]
"""


@pytest.fixture
def read(tmp_path):
    def read(content, changes=None):
        path = tmp_path / "c.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_crystal(path, changes)

    return read


def test_a_plain_file(read):
    crystal, sweep = read(CLEAN)
    assert crystal == Crystal(Lattice.square(5e-7), [Circle((0, 0), 0.25, Material("rod", 8.9))])
    assert (sweep.k, sweep.count, sweep.polarization) == (((0, 0), (0.25, 0), (0.5, 0)), 4, "TM")


def test_every_kind_of_material(read):
    crystal, sweep = read(RICH)
    metal, glass, frozen, air = crystal.materials
    f_per_ev = 500 / 1239.841984
    assert metal.permittivity(2 * f_per_ev) == pytest.approx(1 - 81 / (4 + 0.2j))
    assert glass.lossless and glass.permittivity(0.3) == pytest.approx(2.24)
    assert frozen.epsilon == pytest.approx(2 + 1 / (f_per_ev - 2 + 1j) - 1 / (f_per_ev + 2 + 1j))
    assert air == AIR and not frozen.dispersive
    assert sweep.labels == {1: "G"}
    assert json.loads(json.dumps(describe(crystal)))["shapes"][0]["radii"] == pytest.approx(
        [0.1, 0.2]
    )


@pytest.mark.parametrize(
    ("unit", "per_f"), [("rad c/a", 2 * math.pi), ("THz", 599.584916), ("rad/s", 3.767303135e15)]
)
def test_units_of_poles(read, unit, per_f):
    poles = [{"strength": per_f**2, "resonance": per_f}]
    crystal, _ = read(CLEAN, {"materials.rod.unit": unit, "materials.rod.poles": poles})
    assert crystal.materials[1].permittivity(0.5) == pytest.approx(8.9 + 4 / 3)


def test_a_window_of_wavelengths_runs_either_way(read):
    for window in (["500 nm", "1 um"], ["1 um", "500nm"]):
        assert read(CLEAN, {"bands.window": window})[1].window == pytest.approx((0.5, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    assert read(CLEAN.replace("\n", end).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[lattice]\ntype", "[Lattice]\nTYPE"),
        ('"square"', '"Square"'),
        ('"rod"', '"ROD"'),
        ('"TM"', "“tm”"),
        ('"G"', '"Γ"'),
        ('"G"', '"gamma"'),
        ('["G", "X"]', '"Γ-X"'),
        ('"X"', '["1/2", 0]'),
        ("0.25", '"1/4"'),
        ("0.25", '"0,25"'),
        ("center", "centre"),
        ("[[shapes]]", "[shapes]"),
        (CLEAN, f"```toml\n{CLEAN}```\n"),
    ],
)
def test_other_spellings(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "raduis", r"shapes\[0\].raduis: unknown key; did you mean 'radius'"),
        ("[bands]", "[band]", "band: unknown key; did you mean 'bands'"),
        ('"rod"', '"rods"', r"shapes\[0\].material: unknown material 'rods'; did you mean 'rod'"),
        ("0.25", "-0.25", r"shapes\[0\].radius: must be positive"),
        ("0.25", "nan", r"shapes\[0\].radius: must be finite"),
        ("0.25", "0,25", "line 14.*decimal point"),
        ("0.25", "1/4", "line 14.*need quotes"),
        ("8.9", "1e300", "materials.rod.epsilon: is past the limit"),
        ("8.9", "8.9\nindex = 3", "materials.rod.index: cannot be given together"),
        ("8.9", "1\npoles = [{ strength = 1, damping = -1 }]", r"poles\[0\].damping: must not"),
        ('type = "square"', "vectors = [[1, 0], [2, 0]]", "lattice.vectors: .*parallel"),
        ('"0.5 µm"', "500", "lattice.constant: must be a length with its unit"),
        ('"X"', '"K"', r"bands.path\[1\]: unknown point 'K'"),
        ("count = 4", "count = 100000", "bands.count: .*limit"),
        ("between = 1", "between = 1000000000", "bands.between: .*limit"),
        ("count = 4", "window = [0.5, 0.2]", "bands.window: must be"),
        ("count = 4", 'count = 4\nbackground = "air"', "belongs at the top"),
        (CLEAN, "", "is empty"),
        (CLEAN, "PK\x03\x04", "workbook"),
    ],
)
def test_faults_name_the_file_and_the_key(read, old, new, message):
    with pytest.raises(InputError, match=rf"c\.toml: .*{message}"):
        read(CLEAN.replace(old, new))


def test_files_that_cannot_be_read(tmp_path, read, monkeypatch):
    with pytest.raises(InputError, match=r"none\.toml: no such file"):
        read_crystal(tmp_path / "none.toml")
    with pytest.raises(InputError, match="cannot be read"):
        read_crystal(tmp_path)
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


def test_changes(read):
    for key in ("shapes.0.radius", "shapes[0].radius", "shapes.*.radius"):
        assert read(CLEAN, {key: "50 nm"})[0].shapes[0].radius == pytest.approx(0.1)
    assert read(CLEAN, {"materials.rod.index": 2})[0].materials[1].epsilon == 4
    assert read(RICH, {"r": 0.15})[0].shapes[0].radii == (0.15, 0.2)
    with pytest.raises(InputError, match=r"did you mean 'shapes\.\*\.radius'"):
        read(CLEAN, {"radius": 0.1})
    with pytest.raises(InputError, match="positions count from 0"):
        read(CLEAN, {"shapes.1.radius": 0.1})


ODD_VALUES = [
    *("0", "-1", "1e308", "1e-320", "inf", "true", "2020-01-01", "9" * 30, '""', '"x\\n"', '"*"'),
    *(
        "[]",
        "[[]]",
        "[1]",
        "[1, 2, 3]",
        '["a", "b"]',
        "[0, 0]",
        "[1e308, 1e308]",
        "{}",
        "{ a = 1 }",
    ),
    *("[{}, {}]", "[[1, 2], 3]", '"1e300 eV"', '"0 nm"', '"3 deg"', '"1..2..3"'),
]


@pytest.mark.filterwarnings("error")
def test_any_value_anywhere_is_read_or_refused_in_one_line(read):
    rng, messages = random.Random(0), []
    values = r'"[^"]*"|-?\b\d[\d.]*|\[[^][=a-z]*\]|\{[^{}]*\}'
    spans = [m.span(1) for m in re.finditer(rf"(?<=[ \[])(?=({values}))", RICH)]
    for _ in range(600):
        start, end = rng.choice(spans)
        try:
            read(RICH[:start] + rng.choice(ODD_VALUES) + RICH[end:])
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 400
    assert all(re.fullmatch(r".*c\.toml: .{5,300}", message) for message in messages)


def test_a_plain_file_imports_nothing_heavy(tmp_path):
    (tmp_path / "c.toml").write_text(CLEAN, encoding="utf-8")
    code = (
        "import sys, pcphot; pcphot.read_crystal(sys.argv[1]);"
        "print(*{'scipy', 'yaml', 'matplotlib', 'pcphot.materials.measured'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, tmp_path / "c.toml"]
    assert subprocess.check_output(command, text=True).split() == []
