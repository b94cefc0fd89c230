"""A user's own mesh, from the file to the blocks."""

import struct

import meshio
import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.files.crystal.gmsh import read_gmsh
from pcphot.files.crystal.reader import read_crystal
from pcphot.mesh.build import build_mesh

# Gmsh's element types, and their nodes as digits "xy" on the grid of their order.
ELEMENTS = {
    "triangle": (2, "00 10 01"),
    "triangle6": (9, "00 20 02 10 11 01"),
    "triangle10": (21, "00 30 03 10 20 21 12 02 01 11"),
    "triangle15": (23, "00 40 04 10 20 30 31 22 13 03 02 01 11 21 12"),
    "quad": (3, "00 10 11 01"),
    "quad8": (16, "00 20 22 02 10 21 12 01"),
    "quad9": (10, "00 20 22 02 10 21 12 01 11"),
    "quad16": (36, "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12"),
}


def bent(points):
    """Raises the line y = ½ to a parabola, which adds 1/15 to the area below it."""
    x, y = points.real, points.imag
    return points + 0.4j * x * (1 - x) * (1 - abs(2 * y - 1))


def msh(lower, upper=None, warp=bent):
    """The unit square as 2 × 2 squares: rod below, and air with clockwise cells above."""
    nodes, elements = [], []
    for group, kind in enumerate((lower, upper or lower), start=1):
        code, digits = ELEMENTS[kind]
        local = np.array([complex(int(x), int(y)) for x, y in digits.split()])
        local = local / local.real.max()
        local = local if group == 1 else 1j * local.conj()
        for column in (0, 1):
            for cell in [local, 1 + 1j - local] if "triangle" in kind else [local]:
                ids = " ".join(str(len(nodes) + n + 1) for n in range(len(cell)))
                elements.append(f"{len(elements) + 1} {code} 2 {group} {group} {ids}")
                nodes += warp((cell + column + 1j * (group - 1)) / 2).tolist()
    sections = {
        "PhysicalNames": ['2 1 "rod"', '2 2 "air"'],
        "Nodes": [f"{n + 1} {z.real!r} {z.imag!r} 0" for n, z in enumerate(nodes)],
        "Elements": elements,
    }
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        "\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"])
        for name, rows in sections.items()
    )


def load(folder, content=None):
    """The mesh of a crystal file that names cell.msh, and the area of its rod."""
    if content is not None:
        (folder / "cell.msh").write_bytes(content.encode() if isinstance(content, str) else content)
    path = folder / "crystal.toml"
    path.write_text('mesh = "cell.msh"\nlattice.type = "square"\nmaterials.rod.epsilon = 8\n')
    crystal, _ = read_crystal(path)
    mesh = build_mesh(crystal)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    nodes = (nodes + 1) / 2
    rod = np.flatnonzero([crystal.materials[index].name == "rod" for index in mesh.material])
    jacobian = mesh.map(rod[:, None, None], nodes[:, None], nodes)[1]
    return mesh, (np.linalg.det(jacobian) @ weights @ weights).sum() / 4


@pytest.mark.parametrize("kind", ELEMENTS)
def test_cells_of_every_order_keep_their_shape(tmp_path, kind):
    mesh, area = load(tmp_path, msh(kind))
    assert len(mesh) == (24 if "triangle" in kind else 4)
    assert area == pytest.approx(
        0.5 + (0.05 if kind in ("triangle", "quad") else 1 / 15), rel=1e-12
    )


def test_triangles_and_quadrilaterals_of_different_orders_mix(tmp_path):
    mesh, area = load(tmp_path, msh("triangle10", "quad9"))
    assert len(mesh) == 4 * 3 + 2 * 4
    assert area == pytest.approx(0.5 + 1 / 15, rel=1e-12)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", " \r\n\r\n"),
        lambda text: "$Comments\nmine\n$EndComments\n" + text.rstrip(),
    ],
)
def test_text_may_be_saved_in_any_way(tmp_path, saved):
    assert load(tmp_path, saved(msh("quad9")))[1] == pytest.approx(0.5 + 1 / 15)


@pytest.mark.parametrize(("version", "binary"), [("2.2", True), ("4.1", True), ("4.1", False)])
def test_other_formats(tmp_path, version, binary):
    (tmp_path / "plain.msh").write_text(msh("triangle6"))
    plain = meshio.gmsh.read(tmp_path / "plain.msh")
    nodes, tags = plain.cells[0].data, [np.full(4, 1), np.full(4, 2)]
    entities = np.stack([np.full(nodes.size, 2), np.repeat([1, 2], nodes.size // 2)], axis=1)
    mesh = meshio.Mesh(
        plain.points,
        [("triangle6", nodes[:4]), ("triangle6", nodes[4:])],
        point_data={"gmsh:dim_tags": entities} if version == "4.1" else {},
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=plain.field_data,
    )
    meshio.gmsh.write(tmp_path / "cell.msh", mesh, version, binary)
    assert load(tmp_path)[1] == pytest.approx(0.5 + 1 / 15)


def moving(point, step):
    return lambda points: np.where(abs(points - point) < 1e-9, points + step, points)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (msh("quad", warp=moving(1 + 0.5j, 0.1j)), r"edge at \(0, 0.25\) has no periodic"),
        (msh("quad9", warp=moving(0.25j, 0.02)), r"edge at \(0.02, 0.25\) has no periodic"),
        (msh("quad", warp=lambda points: 1.1 * points), "area is 1.21 and the unit cell's 1"),
        (msh("quad", warp=moving(0.5 + 0.5j, 0.4 + 0.4j)), r"cell at \(.*\) is folded"),
        (msh("quad").replace('"rod"', '"rood"'), "unknown material 'rood'; did you mean 'rod'"),
        (msh("quad").replace(" 3 2 1 1 ", " 3 2 0 1 "), "no physical group"),
        (msh("quad").replace("1 0.0 0.0 0", "1 0.0 0.0 1"), "xy-plane"),
        (msh("quad").replace("1 0.0 0.0 0", "1 nan 0.0 0"), "finite"),
        (msh("quad").replace("1 0.0 0.0 0", "1 0,0 0,0 0"), "cell.msh: is damaged"),
        (msh("quad").replace(" 3 2 ", " 4 2 "), "volume cells"),
        (msh("quad")[:-30], r"cut short: \$EndElements"),
        ("Point(1) = {0, 0, 0};", "cell.msh: is not a Gmsh mesh"),
        (b"$MeshFormat\n4.1 1 8\n\x01\0\0\0\n$EndMeshFormat\n$Nodes\n\x07", "is damaged"),
        (None, "cell.msh: no such file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def binary_or_text(rows, binary):
    """Rows of (layout, numbers), as Gmsh writes them."""
    if binary:
        return b"".join(struct.pack("=" + layout, *numbers) for layout, numbers in rows)
    return "\n".join(" ".join(map(str, numbers)) for _, numbers in rows).encode()


def saved_with_options(version, binary):
    """Two quadrilaterals with `SaveParametric`, and in format 4.1 with `SaveAll` too."""
    points = [(x, y, 0.0) for y in (0.0, 0.25, 1.0) for x in (0.0, 1.0)]
    quads = {1: (1, 2, 4, 3), 2: (3, 4, 6, 5)}
    if version == "2.2":
        nodes = [
            ("idddii" + "d" * (n % 3), (n + 1, *p, n % 3, 1, *[0.5] * (n % 3)))
            for n, p in enumerate(points)
        ]
        elements = [("iii", (3, 2, 2))] * binary
        elements += [("i" * 7, (n, *[3, 2] * (not binary), n, n, *q)) for n, q in quads.items()]
        sections = {"ParametricNodes": (b"6\n", nodes), "Elements": (b"2\n", elements)}
    else:
        entities = [("QQQQ", (1, 0, 2, 0)), ("idddQ", (1, *points[0], 0))]
        entities += [("iddddddQiQ", (n, *points[0], *points[5], 1, n, 0)) for n in quads]
        nodes = [("QQQQ", (1, 6, 1, 6)), ("iiiQ", (2, 1, 1, 6)), ("Q" * 6, range(1, 7))]
        nodes += [("ddddd", (*p, 0.5, 0.5)) for p in points]
        elements = [("QQQQ", (3, 3, 1, 3)), ("iiiQQQ", (0, 1, 15, 1, 3, 1))]
        elements += [("iiiQQQQQQ", (2, n, 3, 1, n, *q)) for n, q in quads.items()]
        sections = {"Entities": (b"", entities), "Nodes": (b"", nodes), "Elements": (b"", elements)}
    content = f"$MeshFormat\n{version} {binary:d} 8\n".encode() + b"\1\0\0\0\n" * binary
    content += b'$EndMeshFormat\n$PhysicalNames\n2\n2 1 "rod"\n2 2 "air"\n$EndPhysicalNames\n'
    for name, (count, rows) in sections.items():
        body = count + binary_or_text(rows, binary)
        content += f"${name}\n".encode() + body + f"\n$End{name}\n".encode()
    return content


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_parametric_coordinates_and_ungrouped_points_are_passed_over(tmp_path, version, binary):
    assert load(tmp_path, saved_with_options(version, binary))[1] == pytest.approx(0.25)


def test_surfaces_that_lost_their_groups_go_by_their_numbers(tmp_path):
    content = msh("quad").replace(" 3 2 1 1 ", " 3 2 0 1 ").replace(" 3 2 2 2 ", " 3 2 0 2 ")
    with pytest.raises(InputError, match="SaveAll drops that.*surface1, surface2"):
        load(tmp_path, content)
    data = read_gmsh(tmp_path / "cell.msh", ["surface1", "Surface2"])
    assert data.region_names == ("surface1", "surface2")
