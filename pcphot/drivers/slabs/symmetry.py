"""The modes of a slab that its symmetry keeps from radiating."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Layer
from pcphot.geometry.symmetry import Symmetry, symmetry_of
from pcphot.geometry.symmetry.find import MOST_IGNORED
from pcphot.geometry.symmetry.media import EquivalentMaterials
from pcphot.geometry.symmetry.structure import CannotTellError, Structure
from pcphot.physics.slab.dark import forbidden_by_rotations, forbidden_by_translations
from pcphot.physics.slab.model import SlabModel
from pcphot.physics.slab.modes import SlabModes

# A mesh that lacks the symmetry lets a dark mode leak an amplitude of about its error. A mode that
# leaks this many times more is not examined.
MOST_LEAKED = 30.0
# Where nothing is patterned, any translation will do. These tell all low orders apart.
_ANY_SHIFTS = (0.137 + 0.052j, -0.043 + 0.119j)
# Along parallel stripes any will do too. One within this of a lattice vector tells nothing.
_ANY_STEP, _WHOLE = 0.137, 1e-6


class Darkness:
    """Finds the bound states in the continuum that a lossless crystal's symmetry protects."""

    def __init__(self, crystal: Crystal, options: Options) -> None:
        self.crystal, self.options = crystal, options

    @cached_property
    def _symmetry(self) -> Symmetry:
        return symmetry_of(self.crystal, self.options.tolerance)

    @cached_property
    def _translations(self) -> tuple[complex, ...]:
        """Those of a cell that repeats a smaller one."""
        crystal = self.crystal
        if crystal.mesh is not None or any(material.profile for material in crystal.materials):
            return ()
        if all(shape.material == crystal.background for shape in crystal.shapes):
            return tuple(shift * crystal.lattice.area**0.5 for shift in _ANY_SHIFTS)
        try:
            cell = Structure(
                crystal, EquivalentMaterials(crystal.materials, None), MOST_IGNORED
            ).primitive_cell()
        except CannotTellError:
            return ()
        angles = {s.angle % 180 if isinstance(s, Layer) else None for s in crystal.shapes}
        along = [_ANY_STEP * np.exp(1j * np.radians(a)) for a in angles if a is not None]
        shifts = np.array([*cell, *along * (len(angles) == 1)])
        fractions = np.stack([shifts.real, shifts.imag], axis=1) @ np.linalg.inv(
            crystal.lattice.basis
        )
        return tuple(shifts[abs(fractions - fractions.round()).max(axis=1) > _WHOLE].tolist())

    def of(self, model: SlabModel, modes: SlabModes, k: Point) -> Array:
        """Which of the modes at the fractions k lie above the light line and cannot radiate."""
        dark = np.zeros(len(modes), bool)
        if not (self.options.symmetry and model.structure.is_lossless):
            return dark
        leaked = MOST_LEAKED * (modes.mesh + modes.boundary) + 3 * modes.imag_error**0.5
        for n in np.flatnonzero(
            modes.is_open.any(axis=0) & (abs(modes.f.imag / modes.f) < leaked**2)
        ):
            mode = model, modes.right[:, [n]], modes.is_open[:, n]
            dark[n] = forbidden_by_rotations(*mode, self._symmetry.little_group(k))
            dark[n] = dark[n] or forbidden_by_translations(*mode, self._translations)
        return dark
