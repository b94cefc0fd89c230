"""What a rotation, a mirror or time reversal does to a crystal's materials.

An operation takes the in-plane block T of ε or μ to R T Rᵀ, and time reversal transposes it. A
dispersive T is a sum of fixed functions of frequency times matrices. Those matrices are compared,
so that the answer holds at every frequency.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry.group import Operation
from pcphot.materials.models import Material
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import turned
from pcphot.materials.terms import Lorentz, PolePair

# Which of a material's tensors (ε, μ) a polarization sees in the plane. It sees the other's zz.
_IN_PLANE = {"TM": (1,), "TE": (0,), None: (0, 1)}

Matrices = dict[Hashable, Array]


class EquivalentMaterials:
    """The materials as one polarization sees them, or both. Equal ones share an `index`."""

    def __init__(self, materials: Sequence[Material], polarization: str | None) -> None:
        self.reciprocal = True
        self.index: list[int] = []
        self._anisotropic: dict[int, tuple[Hashable, Matrices]] = {}
        first: dict[Hashable, int] = {}
        for material in materials:
            blocks = [material.tensors[which] for which in _IN_PLANE[polarization]]
            along_z = tuple(material.tensors[1 - which].zz for which in _IN_PLANE[polarization])
            unturned = along_z, material.conductor, material.profile
            isotropic = all(block.scalar_in_plane for block in blocks)
            model = unturned, tuple(b.block for b in blocks), isotropic or str(material.angle)
            self.index.append(first.setdefault(model, len(first)))
            if not isotropic:
                self.reciprocal &= all(block.symmetric for block in blocks)
                matrices = _matrices([block.block for block in blocks], material.angle)
                self._anisotropic[self.index[-1]] = unturned, matrices

    def images(self, operation: Operation, precision: float) -> Array:
        """The index of the medium that each turns into, or −1."""
        images, rotation = np.arange(max(self.index) + 1), operation.matrix
        for index, (unturned, matrices) in self._anisotropic.items():
            moved = {key: rotation @ matrix @ rotation.T for key, matrix in matrices.items()}
            moved = (
                {key: matrix.T for key, matrix in moved.items()} if operation.reverses else moved
            )
            alike = (
                other
                for other in (index, *self._anisotropic)
                if self._anisotropic[other][0] == unturned
                and _agree(self._anisotropic[other][1], moved, precision)
            )
            images[index] = next(alike, -1)
        return images


def _matrices(blocks: Sequence[Sequence[Scalar]], angle: float) -> Matrices:
    """The matrix of each function of frequency in each block, whose entries are given by rows."""
    entries: Matrices = defaultdict(lambda: np.zeros(4, complex))
    for which, block in enumerate(blocks):
        for place, entry in enumerate(block):
            for function, factor in _summands(entry):
                entries[which, function][place] += factor
    return {key: turned(flat.reshape(2, 2), angle) for key, flat in entries.items() if flat.any()}


def _summands(scalar: Scalar) -> Iterator[tuple[Hashable, complex]]:
    """Functions of frequency with their factors, such that a term and its negative share one."""
    yield "constant", scalar.limit
    for term in scalar.poles:
        if isinstance(term, Lorentz):
            yield (term.resonance, term.damping, scalar.real_part), term.strength
        elif isinstance(term, PolePair):
            yield (term.pole, "real", scalar.real_part), term.residue.real
            yield (term.pole, "imaginary", scalar.real_part), term.residue.imag
        else:
            yield (term, scalar.real_part), 1


def _agree(one: Matrices, other: Matrices, precision: float) -> bool:
    return one.keys() == other.keys() and all(
        abs(one[key] - other[key]).max() <= precision * abs(one[key]).max() for key in one
    )
