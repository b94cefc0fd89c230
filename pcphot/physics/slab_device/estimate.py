"""The errors of a finite slab's resonances, and where their power goes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.estimate import Estimator, Tails
from pcphot.physics.slab.form import SlabForm, maxwell_slopes, maxwell_weights
from pcphot.physics.slab.plane import Plane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab_device.modes import DeviceMode, TiledDevice
from pcphot.physics.slab_device.reduction import AT_REST
from pcphot.physics.slab_device.tiles import TilePlane

# The estimate leaves out the functions on the tiles' borders. Where the field is smooth, they
# carry up to half of the error.
WITH_BORDERS = 1.5


class Budget(NamedTuple):
    """One mode's share of xᴴ T x in the absorbers and the materials, over its energy.

    Attributes:
        losses: The shares of the lost power that go "up", "down" and "sideways", or are "absorbed".
        in_half_spaces: The share of xᵀ T′ x that lies in the half-spaces' elements.
        energies: The electric and the magnetic energy in each material, inside the frame.
    """

    losses: dict[str, float]
    in_half_spaces: float
    energies: Array


class _Inside(SlabSpace):
    """A tile between the absorbers, whose higher degrees are pinned where it was cut out."""

    cut: tuple[bool, bool]

    def with_factors(self, plane: Plane, column: ZElements) -> SlabSpace:
        assert isinstance(plane, TilePlane)
        walls = self.walls[0] or self.cut[0], self.walls[1] or self.cut[1]
        space = SlabSpace(plane, column, self.materials, self.filling, walls)
        for part, shared in zip(space.parts(space.fixed[:, None]), plane.shared, strict=True):
            part[shared] = True
        space.pinned_potentials[plane.shared[1]] = True
        space.unknowns = int((~space.fixed).sum())
        return space


def device_tails(device: TiledDevice, modes: Sequence[DeviceMode]) -> Tails:
    """Each mode's relative error in f from the mesh, by the rows of the grid, tile by tile."""
    plan, whole, f = device.plan, device.space, np.array([mode.f for mode in modes])
    grid, own = plan.grid, plan.physical
    energy = device.operators.energy(device.shift.f).weights
    first, last = whole.column.starts[[own.start, own.stop]]
    column, total = ZElements(grid.faces, whole.column.degrees[own]), None
    for number, tile in enumerate(device.tiles):
        kind, cells = tile.kind, tile.kind.copies[0].cells
        x = np.concatenate([m.model.in_tiles(number, m.vector) for m in modes], axis=2)
        device.release(tile)
        tangential, normal = kind.space.parts(x.reshape(len(x), -1))
        parts = tangential[:, first : last + 1], normal[:, first:last]
        right = np.concatenate([part.reshape(-1, x[0].size) for part in parts])
        space = _Inside(
            kind.space.plane, column, whole.materials, whole.filling[cells, own], whole.walls
        )
        space.cut = own.start > 0, own.stop < len(whole.column)

        @cache
        def form(space: SlabSpace, n: int) -> SlabForm:
            return SlabForm(space, maxwell_weights(whole.materials, f[n]))

        def residual(space: SlabSpace, vectors: Array, is_left: bool) -> Array:
            # T is symmetric, so the left vectors and their residuals are the conjugates.
            vectors = (vectors.conj() if is_left else vectors).reshape(len(vectors), -1, len(f))
            images = [form(space, n).at(AT_REST)(vectors[..., n]) for n in range(len(f))]
            joined = np.stack(images, axis=2).reshape(len(vectors), -1)
            return joined.conj() if is_left else joined

        local = replace(grid, rows=grid.rows[cells], singular=grid.singular[cells])
        masses = np.tile(abs(f / device.shift.f) ** 2, len(kind.copies))
        tails = Estimator(local, space, energy).tails(
            AT_REST, right, right.conj(), residual, masses
        )
        weights = np.array([device.weights[copy.number] for copy in kind.copies])
        sums = [np.einsum("rcm,c->rm", p.reshape(len(p), len(weights), -1), weights) for p in tails]
        total = sums if total is None else [a + b for a, b in zip(total, sums, strict=True)]
    assert total is not None
    slopes = np.array([mode.slope for mode in modes])
    return Tails(*total).scaled(-WITH_BORDERS / (f * slopes))


def budget_of(mode: DeviceMode) -> Budget:
    """From the parts of T in each material. It is for the meshed side of any mirror in z."""
    device, f = mode.tiles, mode.f.real
    stretched, structure = device.space.materials, device.plan.grid.structure
    weights, slopes = maxwell_weights(stretched, f), maxwell_slopes(stretched, f)
    side, in_frame = (
        np.array([getattr(m, name) for m in stretched]) for name in ("side", "in_frame")
    )
    base = np.array([structure.materials.index(m.material) for m in stretched])  # type: ignore[attr-defined]
    regions = {
        "up": side > 0,
        "down": side < 0,
        "sideways": (side == 0) & in_frame,
        "absorbed": (side == 0) & ~in_frame & (not structure.is_lossless),
    }
    # Radiation is only passing through, so the elements of imaginary length store nothing.
    stores = ~in_frame & np.array([not m.jacobian.imag.any() for m in stretched])  # type: ignore[attr-defined]
    # ¼ d(ωε)/dω |E|², and with H = μ⁻¹ curl E / iω also ¼ d(ωμ)/dω |H|².
    storing = np.stack([weights[:, 0] - f * slopes[:, 0], weights[:, 1] - f * slopes[:, 1]], axis=1)
    storing /= 4 * (2 * np.pi * f) ** 2
    lost, beyond = np.zeros(len(regions)), 0j
    energies = np.zeros((2, len(structure.materials)))
    for tile, x, counts in mode.in_tiles():
        present = np.isin(np.arange(len(stretched)), tile.kind.space.filling)

        def pairing(y: Array, form: Array, where: Array) -> complex:
            if not (where & present).any():  # noqa: B023
                return 0j
            image = tile.operator(form * where[:, None, None, None])(x)  # noqa: B023
            return complex((y * image).sum(axis=0) @ counts)  # noqa: B023

        lost -= [pairing(x.conj(), weights, where).imag for where in regions.values()]
        beyond += pairing(x, slopes, side != 0)
        for material, part in np.ndindex(energies.T.shape):
            only = (np.arange(2) != part)[:, None, None]
            energies[part, material] += pairing(
                x.conj(), storing * only, stores & (base == material)
            ).real
    if structure.parity:
        lost[:2] = lost[0] / 2
    shares = dict(zip(regions, (lost / (lost.sum() or 1)).clip(0, 1).tolist(), strict=True))
    return Budget(shares, abs(beyond / mode.slope), energies * (2 if structure.parity else 1))
