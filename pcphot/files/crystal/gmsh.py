"""Reading the surface cells of a Gmsh mesh, through meshio."""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.crystal.gmsh_options import plain_msh
from pcphot.files.text import naming, read_text
from pcphot.geometry.imported import MeshData

_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+[\d.]+ 1 ")
_SECTIONS = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "ParametricNodes", "Elements")
_NAME_THEM = 'give each surface a group named for its material: Physical Surface("air") = {1};'


def read_gmsh(path: Path, materials: Collection[str] = ()) -> MeshData:
    """The triangles and quadrilaterals of an MSH file, by the name of their physical group.

    A group without a name is known by its number. In format 2, `Mesh.SaveAll` drops the groups
    from the cells. Surface 3 is then known as "surface3", which must be one of the `materials`.
    """
    with naming(path):
        mesh = _parsed(path)
        if any(block.dim == 3 for block in mesh.cells):
            raise InputError("has volume cells; mesh a surface in the xy-plane (gmsh -2)")
        cells = _cells(mesh, materials)
        data = MeshData(mesh.points[:, :2], cells)
        used = mesh.points[np.concatenate([nodes.ravel() for _, nodes, _ in cells])]
        if not np.ptp(used[:, 2]) <= 1e-9 * np.ptp(used[:, :2]):
            raise InputError("does not lie in the xy-plane")
        return data


def _parsed(path: Path) -> Any:
    from meshio import gmsh  # `meshio.read` would exit on a bad file.

    content = path.read_bytes() if _is_binary(path) else _tidied(read_text(path)).encode()
    with tempfile.TemporaryDirectory() as folder:  # meshio reads only real files.
        copy = Path(folder) / "plain.msh"
        try:
            with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
                warnings.simplefilter("error", DeprecationWarning)  # NumPy 1 at a bad number
                copy.write_bytes(plain_msh(content))
                return gmsh.read(copy)
        except Exception as error:  # meshio checks little, so a damaged file can raise anything.
            if "gmsh:physical" in str(error):
                raise InputError(f"has cells in no physical group; {_NAME_THEM}") from None
            detail = " ".join(f"{type(error).__name__} {error}".split())[:100]
            raise InputError(
                f"is damaged, or has partitions or incomplete cells of high order ({detail})"
            ) from None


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
        elif name == "Elements" or (name == "Nodes" and "$ParametricNodes" not in lines):
            raise InputError(f"has no ${name}; mesh the surfaces before saving (gmsh -2)")
    # Gmsh writes version 4.0 as "4", which meshio would take for 4.1.
    return "\n".join(kept).replace("$MeshFormat\n4 ", "$MeshFormat\n4.0 ") + "\n"


def _cells(mesh: Any, materials: Collection[str]) -> list[tuple[str, Array, str]]:
    names = {int(tag): name for name, (tag, dim) in mesh.field_data.items() if dim == 2}
    groups = mesh.cell_data.get("gmsh:physical")
    if names and groups and not any(tags.any() for tags in groups):
        groups = mesh.cell_data["gmsh:geometrical"]
        flat = [tags for tags, block in zip(groups, mesh.cells, strict=True) if block.dim == 2]
        names = _without_groups(list(names.values()), {*np.concatenate([[], *flat])}, materials)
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


def _without_groups(
    names: list[str], surfaces: set[float], materials: Collection[str]
) -> dict[int, str]:
    """The region of each surface, in a file that names its groups but not what is in them."""
    regions = {int(tag): f"surface{int(tag)}" for tag in sorted(surfaces)}
    if len(names) == len(regions) == 1:
        return dict.fromkeys(regions, names[0])
    if not {*regions.values()} <= {name.casefold() for name in materials}:
        raise InputError(
            f"does not say which surfaces are {' and which '.join(names[:4])}: in format 2, "
            "Mesh.SaveAll drops that. Turn it off, save in format 4.1, or name the materials for "
            f"the surfaces: {', '.join(list(regions.values())[:8])}"
        )
    return regions
