"""A crystal as plain data, for a result's record of its input and for fingerprints."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.imported import MeshData
from pcphot.materials.models import Material
from pcphot.materials.scalar import Scalar

# A checkpoint's digest includes the description, so that of a crystal must never change. A field is
# left out while it has its default, except for these, which format 1 has always held.
_ALWAYS_DESCRIBED = {
    "Lattice": "constant",
    "Material": "poles real_part fit",
    "Lorentz": "resonance damping",
    "Slab": "above below",
}


def describe(crystal: Crystal) -> dict[str, Any]:
    """All that defines `crystal`, fit for JSON. Complex numbers are [re, im], and poles are in f.

    The lattice constant is in metres. A SHA-256 hash stands for an imported mesh.
    """
    names: dict[Material, str] = {}
    materials: dict[str, Any] = {}
    for material in crystal.materials:
        name = material.name
        while name in materials:  # Different materials may share a name.
            name += "'"
        names[material] = name
        materials[name] = _plain(material, {})
        del materials[name]["name"]
    description = {
        "lattice": _plain(crystal.lattice, names),
        "background": names[crystal.background],
        "materials": materials,
        "shapes": [{"type": s.kind, **_plain(s.parameters(), names)} for s in crystal.shapes],
    }
    if crystal.mesh is not None:
        regions = {region: names[material] for region, material in crystal.mesh.regions.items()}
        description["mesh"] = {"sha256": _digest(crystal.mesh.data), "regions": regions}
    if crystal.slab is not None:
        description["slab"] = _plain(crystal.slab, names)
    if crystal.open:
        description["open"] = crystal.open
    return description


def _plain(value: Any, names: dict[Material, str]) -> Any:
    if isinstance(value, Material) and value in names:
        return names[value]
    if isinstance(value, Scalar) and not value.name:
        return _plain(value.constant, names)
    if hasattr(value, "description"):  # Samples and functions stand for themselves by a hash.
        return value.description()
    if is_dataclass(value):
        always = _ALWAYS_DESCRIBED.get(type(value).__name__, "").split()
        values = ((field, getattr(value, field.name)) for field in fields(value) if field.compare)
        return {
            field.name: _plain(entry, names)
            for field, entry in values
            if field.name in always or entry != field.default
        }
    if isinstance(value, dict):
        return {key: _plain(entry, names) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(entry, names) for entry in value]
    if isinstance(value, complex):
        return [float(value.real), float(value.imag)]
    return value if isinstance(value, str | bool | None) else float(value)


def _digest(data: MeshData) -> str:
    import hashlib

    digest = hashlib.sha256(data.points.astype("<f8").tobytes())
    for kind, nodes, region in data.cells:
        digest.update(repr((str(kind), nodes.shape, str(region))).encode())
        digest.update(nodes.astype("<i8").tobytes())
    return digest.hexdigest()
