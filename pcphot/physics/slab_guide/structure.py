"""A guide in its surroundings, and the light line below which those carry no wave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.physics.open.enclosure import tight_enclosure
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.form import SlabForm, maxwell_weights
from pcphot.physics.slab.line import LinePlane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.structure import BUFFER_PERIODS, SlabStructure

# A mode is told from the light line if it lies below it by the tolerance, within these limits.
NEAREST, FARTHEST = 1e-6, 1e-3
# With dispersion the light line is found by iteration, which gains about a digit in each step.
_STEPS, _SETTLED = 40, 1e-9


def as_cell(crystal: Crystal) -> Crystal:
    """An endless crystal of copies of the guide, far enough apart to have only its symmetry."""
    tight = tight_enclosure(crystal, (False, True))
    period = tight.size.real
    height = 2 * (abs(tight.center.imag) + tight.half[1]) + 1.5 * period
    lattice = Lattice((crystal.lattice.vectors[0], (0, height)), crystal.lattice.constant)
    return replace(crystal, lattice=lattice, cell=None, open=False)


class GuideStructure(SlabStructure):
    """Its `crystal` is `as_cell`, and its `plane` is open along y.

    Attributes:
        margin: Modes that lie within this share of the light line count as lying on it.
        buffer: The thickness of the first layer beside the guide.
        middle_y: The middle of the guide's width.
    """

    def __init__(
        self, crystal: Crystal, polarization: str, frequencies: Array, tolerance: float
    ) -> None:
        if crystal.lattice.is_line:
            raise InputError("supercell.open: the line lattice is uniform along y, and has no side")
        super().__init__(crystal, polarization, frequencies)
        self.crystal, self.margin = as_cell(crystal), float(np.clip(tolerance, NEAREST, FARTHEST))
        self.buffer = min([BUFFER_PERIODS * self.period, *(h.buffer for h in self.half_spaces)])
        self.middle_y = tight_enclosure(crystal, (False, True)).center.imag
        for material in (self.materials[n] for n in np.unique(self.filling[0])):
            values = np.array(material.at(self.frequencies)).diagonal(0, -1, -2)
            is_clear = (abs(values.imag) < self.margin * values.real).all()
            is_isotropic = all(tensor.scalar_in_plane for tensor in material.tensors)
            if not (material.conductor or (is_clear and is_isotropic)):
                raise InputError(
                    f'supercell.open = "y": {material.name} goes on for ever beside the guide, so '
                    "it must be a perfect conductor, or transparent and isotropic in the plane; "
                    "draw it as a layer of finite width"
                )

    def light_line(self, k: float, column: ZElements, filling: Array) -> float:
        """The lowest f at which the surroundings carry a wave that has the wavenumber k along x.

        That wave lies in a half-space, or is guided by the unpatterned layers. For those the
        mesh's own `column` is used, so that none of its unguided modes falls below the line.
        """
        if not k and self.half_spaces:
            return 0.0
        # One linear cell holds just the fields that are uniform across the wave's direction.
        wave = max(k, 1e-3 / self.period)
        plane = LinePlane(np.array([0.0, 1.0]), np.ones((1, 1), int), wave)
        space = SlabSpace(plane, column, self.materials, filling[None], self.walls)
        free, gradients = np.flatnonzero(~space.fixed), int((~space.pinned_potentials).sum())
        f, limits = self.middle, self.frequencies[[0, -1]]
        for _ in range(_STEPS):
            at = float(np.clip(f, *limits))
            weights, line = maxwell_weights(self.materials, at).real, np.inf
            forms = (SlabForm(space, weights * p[:, None, None]) for p in np.diag([1, -1 / at**2]))
            stiffness, mass = (
                form.at(np.zeros(2))(np.eye(space.size)[:, free])[free].real for form in forms
            )
            if gradients < len(free):
                # The inverted problem keeps the digits of the lowest modes.
                scale = (wave / (2 * np.pi)) ** 2
                inverse = eigh(mass, stiffness + scale * mass, eigvals_only=True)[-1 - gradients]
                line = max(1 / inverse - scale, 0) ** 0.5
            for half in self.half_spaces:
                epsilon, mu = (tensor.diagonal().real for tensor in half.material.at(at))
                index = max(epsilon[0] * mu[2], epsilon[2] * mu[0]) ** 0.5
                line = min(line, k / (2 * np.pi * index))
            if not self.is_dispersive or abs(np.clip(line, *limits) - at) < _SETTLED * at:
                break
            f = line
        return float(line)
