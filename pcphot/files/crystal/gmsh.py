"""Reading the surface cells of a Gmsh mesh, through meshio."""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.text import naming, read_text
from pcphot.geometry.imported import MeshData

_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+[\d.]+ 1 ")
_SECTIONS = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements")
_NAME_THEM = 'give each surface a group named for its material: Physical Surface("air") = {1};'


def read_gmsh(path: Path) -> MeshData:
    """The triangles and quadrilaterals of an MSH file, by the name of their physical group.

    A group without a name is known by its number.
    """
    with naming(path):
        mesh = _parsed(path)
        if any(block.dim == 3 for block in mesh.cells):
            raise InputError("has volume cells; mesh a surface in the xy-plane (gmsh -2)")
        cells = _cells(mesh)
        data = MeshData(mesh.points[:, :2], cells)
        used = mesh.points[np.concatenate([nodes.ravel() for _, nodes, _ in cells])]
        if not np.ptp(used[:, 2]) <= 1e-9 * np.ptp(used[:, :2]):
            raise InputError("does not lie in the xy-plane")
        return data


def _parsed(path: Path) -> Any:
    if _is_binary(path):
        return _through_meshio(path)
    with tempfile.TemporaryDirectory() as folder:  # meshio reads only real files.
        copy = Path(folder) / "plain.msh"
        copy.write_bytes(_tidied(read_text(path)).encode())
        return _through_meshio(copy)


def _is_binary(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return _BINARY_HEADER.match(stream.read(100)) is not None
    except (OSError, ValueError):
        return False  # Reading it as text says what is wrong.


def _tidied(text: str) -> str:
    """The sections that are needed, without blank lines and stray spaces."""
    lines = [" ".join(words) for line in text.split("\n") if (words := line.split())]
    if "$MeshFormat" not in lines:
        raise InputError("is not a Gmsh mesh in MSH format 2 or 4; `gmsh -2 FILE.geo` writes one")
    kept = []
    for name in _SECTIONS:
        if f"${name}" in lines:
            start = lines.index(f"${name}")
            if f"$End{name}" not in lines[start:]:
                raise InputError(f"is cut short: $End{name} is missing")
            kept += lines[start : lines.index(f"$End{name}", start) + 1]
        elif name in ("Nodes", "Elements"):
            raise InputError(f"has no ${name}; mesh the surfaces before saving (gmsh -2)")
    # Gmsh writes version 4.0 as "4", which meshio would take for 4.1.
    return "\n".join(kept).replace("$MeshFormat\n4 ", "$MeshFormat\n4.0 ") + "\n"


def _through_meshio(path: Path) -> Any:
    from meshio import gmsh  # `meshio.read` would exit on a bad file.

    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("error", DeprecationWarning)  # NumPy 1 at a bad number
            return gmsh.read(path)
    except Exception as error:  # meshio checks little, so a damaged file can raise anything.
        if "gmsh:physical" in str(error):
            raise InputError(
                f"has cells in no physical group; turn off Mesh.SaveAll, and {_NAME_THEM}"
            ) from None
        detail = " ".join(f"{type(error).__name__} {error}".split())[:100]
        raise InputError(
            "is damaged, or has partitions or incomplete cells of high order "
            f"(meshio says: {detail})"
        ) from None


def _cells(mesh: Any) -> list[tuple[str, Array, str]]:
    names = {int(tag): name for name, (tag, dim) in mesh.field_data.items() if dim == 2}
    groups = mesh.cell_data.get("gmsh:physical")
    cells = []
    for index, block in enumerate(mesh.cells):
        if block.dim != 2 or not len(block):
            continue
        if groups is None or not groups[index].all():
            raise InputError(f"has cells in no physical group; {_NAME_THEM}")
        sets = [n for n in names.values() if n in mesh.cell_sets and len(mesh.cell_sets[n][index])]
        if len(sets) > 1:
            raise InputError(f"has a surface in both of the groups {sets[0]!r} and {sets[1]!r}")
        for tag in np.unique(groups[index]).tolist():
            name = names.get(abs(tag), str(abs(tag)))
            cells.append((block.type, block.data[groups[index] == tag], name))
    if not cells:
        raise InputError(f"has no triangles or quadrilaterals; {_NAME_THEM}")
    return cells
