"""Fields as a VTU file, for ParaView."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from pcphot.analysis.fields.grids import grid_shape
from pcphot.analysis.fields.mode_field import Fields
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, atomic_path, check_writable
from pcphot.files.tables.notes import printable
from pcphot.values.checks import expect


def check_vtu_path(path: PathLike) -> None:
    """Raise InputError unless fields can be written at `path`. Call it before the work."""
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"cannot write {path}: a field file's name must end in .vtu")
    check_writable(path)


def write_vtu(fields: Fields, path: PathLike) -> None:
    """Write a mode's `on_grid` for ParaView, or a slab's cuts or its `in_volume`.

    VTK has no complex numbers, so E is stored as E_real and E_imag, with E_modulus; likewise H
    and epsilon. The file appears whole or not at all.
    """
    import meshio  # slow, and `check_vtu_path` runs before any work

    expect(fields, Fields, "fields")
    check_vtu_path(path)
    grid = np.asarray(fields.points, dtype=float)
    cells = [("hexahedron", _hexahedra(grid)) if grid.ndim == 4 else ("quad", _quads(grid))]
    points = np.pad(grid.reshape(-1, grid.shape[-1]), ((0, 0), (0, 3 - grid.shape[-1])))
    data = {}
    for name, field in (("E", fields.E), ("H", fields.H)):
        vectors = np.asarray(field, dtype=complex).reshape(-1, 3)
        data[f"{name}_real"], data[f"{name}_imag"] = vectors.real.copy(), vectors.imag.copy()
        data[f"{name}_modulus"] = np.linalg.norm(vectors, axis=1)
    data["energy_density"] = np.ravel(fields.energy_density)
    if fields.electric_energy is not None and fields.epsilon is not None:
        data["electric_energy_density"] = np.ravel(fields.electric_energy)
        data["epsilon_real"], data["epsilon_imag"] = (
            part(fields.epsilon).flatten() for part in (np.real, np.imag)
        )
    data["material"] = np.ravel(fields.material).astype(np.int32)
    with atomic_path(path) as temporary:
        meshio.vtu.write(temporary, meshio.Mesh(points, cells, point_data=data))
        # meshio writes no field data.
        opening = b"<UnstructuredGrid>"
        content = temporary.read_bytes().replace(opening, opening + _field_data(fields), 1)
        temporary.write_bytes(content)


def _quads(points: Array) -> Array:
    """Each cell's corners, anticlockwise."""
    ny, nx = grid_shape(points)
    first = np.arange(ny * nx).reshape(ny, nx)[:-1, :-1].reshape(-1, 1)
    is_right_handed = np.linalg.det(([points[0, 1], points[1, 0]] - points[0, 0])[:, :2]) >= 0
    return first + np.array([0, 1, nx + 1, nx] if is_right_handed else [0, nx, nx + 1, 1])


def _hexahedra(points: Array) -> Array:
    """Each cell's lower corners and then its upper ones, for a grid with z along its first axis."""
    quads, layer = _quads(points[0]), points[0, ..., 0].size
    lowest = np.hstack([quads, quads + layer])
    return (lowest + layer * np.arange(len(points) - 1)[:, None, None]).reshape(-1, 8)


def _field_data(fields: Fields) -> bytes:
    """The mode's frequency and wave vector, and the number that stands for each material."""
    f = complex(fields.frequency)
    entries = [("frequency", [f.real, f.imag]), ("k", list(np.real(fields.k)))]
    entries += [("k_imag", list(np.imag(fields.k)))] * bool(np.imag(fields.k).any())
    entries += [(f"material {i}: {printable(n)}", [i]) for i, n in enumerate(fields.material_names)]
    root = ElementTree.Element("FieldData")
    for name, values in entries:
        array = ElementTree.SubElement(root, "DataArray", type="Float64", Name=name, format="ascii")
        array.set("NumberOfTuples", str(len(values)))
        array.text = " ".join(repr(float(value)) for value in values)
    return b"\n" + ElementTree.tostring(root)
