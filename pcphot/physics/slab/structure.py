"""The part of a slab that is meshed: its layers, and a buffer of each half-space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import SAME_HEIGHT, Crystal
from pcphot.geometry.layering import layering_of
from pcphot.materials.models import Material

# A buffer is this share of the pattern's period thick, and at most this share of a wavelength.
# A thinner one needs more of Rayleigh's orders, and a thicker one has more modes of its own.
BUFFER_PERIODS, BUFFER_WAVELENGTHS = 0.6, 0.35
# A metal's buffer is at most this many skin depths thick. Its far side then sees exp(−20).
BUFFER_SKINS = 10.0
# A material with k above this share of n is meshed for at most this index, away from its skin.
SKIN_DAMPING, SKIN_INDEX = 0.5, 3.0


@dataclass(frozen=True)
class Cladding:
    """A uniform medium beyond the mesh.

    Attributes:
        material: Isotropic in the plane.
        side: −1 below and +1 above.
        buffer: The thickness of the same medium that is meshed.
    """

    material: Material
    side: int
    buffer: float


class SlabStructure:
    """Layers, each with one material in each region of the plane.

    Args:
        crystal: A slab.
        polarization: With "TE" or "TM" only z ≥ 0 is meshed, and the mirror is a wall there.
        frequencies: Some real ones across the range of interest, which size the mesh.

    Attributes:
        plane: The crystal that the plane's mesh is made of. Its materials are the regions.
        materials: All that can occur.
        faces: The heights between the layers, rising.
        filling: The material of each region in each layer, shaped (regions, layers).
        walls: Whether tangential E vanishes on the lowest face, and on the highest.
        half_spaces: Those that are no conductors and lie on the meshed side of any mirror.
        parity: +1 if E in the plane is even in z, −1 if it is odd, and 0 if all is meshed.
        period: The scale of the pattern: the root of the unit cell's area.
    """

    def __init__(self, crystal: Crystal, polarization: str, frequencies: Array) -> None:
        self.crystal, self.frequencies = crystal, np.asarray(frequencies, float)
        layering = layering_of(crystal)
        self.plane, self.materials = layering.plane, crystal.materials
        self.polarization = polarization
        self.parity = {"TE": 1, "TM": -1}.get(polarization, 0)
        self.period = min((crystal.cell or crystal).lattice.area ** 0.5, _longest_pitch(crystal))
        number = {material: n for n, material in enumerate(self.materials)}
        columns = [[number[material] for material in region] for region in layering.regions]
        faces, sides = layering.faces.tolist(), [(1, layering.above)]
        if self.parity:
            first = int(np.searchsorted(faces, SAME_HEIGHT * faces[-1], side="right")) - 1
            faces, columns = [0.0, *faces[first + 1 :]], [column[first:] for column in columns]
        else:
            sides.insert(0, (-1, layering.below))
        self.half_spaces = [self._half_space(*side) for side in sides if not side[1].conductor]
        for half in self.half_spaces:
            own = [number[half.material]]
            if half.side > 0:
                faces, columns = [*faces, faces[-1] + half.buffer], [c + own for c in columns]
            else:
                faces, columns = [faces[0] - half.buffer, *faces], [own + c for c in columns]
        self.faces, self.filling = np.array(faces), np.array(columns)
        lower = self.parity < 0 if self.parity else layering.below.conductor
        self.walls = lower, layering.above.conductor

    @cached_property
    def shown(self) -> list[Material]:
        """The materials that hold a field."""
        used = (self.materials[n] for n in np.unique(self.filling))
        return [material for material in used if not material.conductor]

    @property
    def middle(self) -> float:
        return float(self.frequencies[len(self.frequencies) // 2])

    @property
    def is_lossless(self) -> bool:
        return all(material.lossless for material in self.shown)

    @property
    def is_dispersive(self) -> bool:
        return any(material.dispersive for material in self.shown)

    @cached_property
    def wavenumbers(self) -> Array:
        """The largest real and imaginary parts of 2πf n, shaped (2, materials)."""
        return np.array([_wavenumbers(m, self.frequencies) for m in self.materials]).T

    def _half_space(self, side: int, material: Material) -> Cladding:
        where = f"slab.{'above' if side > 0 else 'below'}: {material.name}"
        tensors = np.array(material.at(self.frequencies))
        if not all(tensor.scalar_in_plane for tensor in material.tensors):
            raise InputError(
                f"{where} is not isotropic in the plane, as a half-space must be; "
                "a film may be of any tensor"
            )
        if ((tensors[..., 0, 0] / tensors[..., 2, 2]).real <= 0).any():
            raise InputError(f"{where} is hyperbolic, so it would carry endlessly many orders")
        if (tensors[..., 0, 0].real < 0).all(axis=0).any():
            raise InputError(f"{where} has a negative index, which a half-space may not have")
        waves = 2 * np.pi * self.frequencies * np.sqrt(tensors[..., 0, 0].prod(axis=0))
        with np.errstate(divide="ignore"):
            wavelength, skin = 2 * np.pi / abs(waves.real).max(), 1 / abs(waves.imag).min()
        # A supercell's orders lie closer together, so it gains more from a thick buffer.
        scale = (self.period * max(self.crystal.lattice.area**0.5, self.period)) ** 0.5
        limits = BUFFER_PERIODS * scale, BUFFER_WAVELENGTHS * wavelength, BUFFER_SKINS * skin
        return Cladding(material, side, float(min(limits)))


def _longest_pitch(crystal: Crystal) -> float:
    """A cell that was drawn with many shapes has a pattern as fine as their mean distance."""
    if crystal.lattice.is_line:
        return crystal.lattice.area
    return 2 * (crystal.lattice.area / max(len(crystal.shapes), 1)) ** 0.5


def _wavenumbers(material: Material, frequencies: Array) -> tuple[float, float]:
    if material.conductor:
        return 0.0, 0.0
    epsilon, mu = (np.linalg.eigvals(tensor) for tensor in material.at(frequencies))
    waves = 2 * np.pi * frequencies[:, None, None] * np.sqrt(epsilon[:, None] * mu[..., None] + 0j)
    # A good conductor's wave dies within its own wavelength, in the cells that follow its skin.
    vacuum = 2 * np.pi * frequencies[:, None, None]
    is_skin = abs(waves.imag) > SKIN_DAMPING * abs(waves.real)
    real = np.where(is_skin, abs(waves.real).clip(max=SKIN_INDEX * vacuum), abs(waves.real))
    return float(real.max()), float(abs(waves.imag).max())
