"""How a crystal shows itself at a prompt and in a notebook."""

from __future__ import annotations

from collections import Counter
from typing import Any

import pcphot
from pcphot.geometry.zone import bravais_type

_MOST_SHOWN = 4


class Summarised:
    """A line in place of thousands of shapes, and a picture."""

    def __repr__(self: Any) -> str:
        (ax, ay), (bx, by) = self.lattice.vectors
        cell = f"{bravais_type(self.lattice)} cell ({ax:.4g}, {ay:.4g}) × ({bx:.4g}, {by:.4g})"
        if self.lattice.constant is not None:
            cell += f", a = {self.lattice.constant * 1e9:.6g} nm"
        if self.slab is not None:
            cell += f", a slab {self.slab.thickness:.4g} thick"
        if self.open:
            cell += ", open along y" if self.open == "y" else ", open"
        if self.mesh is not None:
            return f"<Crystal: {cell}; an imported mesh of {len(self.mesh.regions)} regions>"
        kinds = Counter((shape.kind, shape.material.name) for shape in self.shapes)
        drawn = [f"{n:,} {kind}{'s' * (n > 1)} of {name}" for (kind, name), n in kinds.items()]
        drawn[_MOST_SHOWN:] = ["others"] * (len(drawn) > _MOST_SHOWN)
        return f"<Crystal: {cell}; {', '.join(drawn) or 'no shapes'} in {self.background.name}>"

    def _repr_png_(self) -> bytes:
        drawn: Any = pcphot.figure(self)
        return drawn._repr_png_()
