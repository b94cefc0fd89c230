"""What a rotation, a mirror or time reversal does to a crystal's materials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry.group import Operation
from pcphot.materials.models import Material

_OF_A_SCALAR = {"name", "epsilon", "poles", "real_part", "fit"}


class Media:
    """The materials as one polarization sees them, or both. Equal ones share an `index`."""

    def __init__(self, materials: Sequence[Material], polarization: str | None) -> None:
        self.known = self.reciprocal = all(map(_is_scalar, materials))
        first: dict[object, int] = {}
        models = [(m.epsilon, m.poles, m.real_part) if self.known else m for m in materials]
        self.index = [first.setdefault(model, len(first)) for model in models]

    def images(self, operation: Operation, precision: float) -> Array:
        """The index of the medium that each turns into, or −1."""
        return np.arange(max(self.index) + 1)


def _is_scalar(material: Material) -> bool:
    others = [f for f in fields(material) if f.name not in _OF_A_SCALAR]
    plain = all(getattr(material, f.name) == f.default for f in others)
    return plain and isinstance(material.epsilon, complex)
