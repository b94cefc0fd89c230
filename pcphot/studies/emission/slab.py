"""A dipole in a finite slab. The error is the change from a discretisation one degree lower."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.slab_devices.plans import first_plan, surroundings_of
from pcphot.drivers.slab_devices.resonances import WIDEST_RATIO
from pcphot.drivers.slab_devices.solving import checked_device, inverter, refuse_gyrotropy
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.geometry.layering import why_no_mirror_in_z
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab_device.dipole import DipoleInDevice
from pcphot.physics.slab_device.plan import DevicePlan, device_grid
from pcphot.spectra.run import Run
from pcphot.studies.emission.request import Dipole
from pcphot.studies.emission.result import Emission, EmittedPowers
from pcphot.values.checks import BadValueError

# Each step raises every degree, and lowers the absorbers' leakage by this factor.
LESS_LEAKAGE = 3.0
# Beyond this degree a tile's border has thousands of unknowns.
HIGHEST_DEGREE = 7
# A single frequency is given this much room on either side.
ROOM = 1e-3


def slab_emission(crystal: Crystal, dipole: Dipole, options: Options) -> Emission:
    """The Purcell factor at the dipole's frequencies. Collective."""
    refuse_gyrotropy(crystal)
    engines, f = Engines(options), np.array(dipole.frequencies)
    started, free = engines.clock(), _in_background(crystal, f)
    position, direction = np.append(dipole.position, 0.0)[:3], dipole.direction
    parts = {"hybrid": (position, direction)}
    if not why_no_mirror_in_z(crystal):
        # The upper half is meshed. In the mirror plane, each part of the dipole has one parity.
        up = np.array([1, 1, -1 if position[2] < 0 else 1])
        masks = {"TE": [1, 1, bool(position[2])], "TM": [bool(position[2])] * 2 + [1]}
        parts = {name: (position * up, direction * up * mask) for name, mask in masks.items()}
    parts = {name: part for name, part in parts.items() if part[1].any()}
    groups = np.floor(np.log(f / f.min()) / np.log(WIDEST_RATIO))
    powers, errors, shortfalls, sizes = np.zeros((2, len(f))), np.zeros(len(f)), [], []
    for group in np.unique(groups):
        own = groups == group
        emitter = _Emitter(crystal, parts, f[own], options, engines)
        try:
            last = to_tolerance(emitter.first_plans(), emitter.solve, emitter.refined)
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None
        powers[:, own], errors[own] = last.answer / free[own], last.ledger.total.clip(max=1)
        shortfalls += [f"f = {f[own].min():.6g}: {last.shortfall}"] * bool(last.shortfall)
        sizes += [(plan.unknowns, int(plan.degrees.max())) for plan in last.plan]
    unknowns, degree = max(sizes)
    engine, seconds = "petsc" if engines.needs_petsc else "direct", engines.clock() - started
    how = engines.ranks.size, unknowns, seconds, options.tolerance, degree, not options.fixed
    return Emission(
        lattice=crystal.lattice,
        frequency=f,
        parts={"": EmittedPowers(powers[0], errors, powers[0] - powers[1], powers[1])},
        run=Run(engine, "source", *how),
        shortfalls=shortfalls,
        input=describe(crystal),
        position=tuple(position.tolist()),
        dipole=tuple(map(float, dipole.dipole)),
    )


def _in_background(crystal: Crystal, f: Array) -> Array:
    """Im bᵀ T⁻¹ b in the endless background, which is μk / 6π."""
    background = crystal.background
    tensors = np.array(background.at(f))
    scalars = tensors[..., 0, 0]
    is_isotropic = np.array_equal(tensors, scalars[..., None, None] * np.eye(3))
    if background.conductor or not is_isotropic or scalars.imag.any() or (scalars.real <= 0).any():
        raise InputError(
            f"the background {background.name} must be transparent and isotropic, since the power "
            "is given over that in the endless background"
        )
    epsilon, mu = scalars.real
    return np.asarray(mu * f * np.sqrt(epsilon * mu) / 3)


class _Plans(tuple[DevicePlan, ...]):
    """One for each parity in z."""

    def __str__(self) -> str:
        return str(self[0])


class _Emitter:
    def __init__(
        self,
        crystal: Crystal,
        parts: dict[str, tuple[Array, Array]],
        f: Array,
        options: Options,
        engines: Engines,
    ) -> None:
        self._crystal, self._parts, self._f = crystal, parts, f
        self._options, self._engines = options, engines

    def first_plans(self) -> _Plans:
        structures = (
            SlabStructure(self._crystal, name, np.unique(self._f)) for name in self._parts
        )
        plans = _Plans(first_plan(structure, self._options, 0.0) for structure in structures)
        self._check_place(plans[0], next(iter(self._parts.values()))[0])
        return plans

    def _check_place(self, plan: DevicePlan, position: Array) -> None:
        grid, z = plan.grid, position[2]
        if not (
            plan.mesh.enclosure.holds(position[:2] @ [1, 1j])
            and grid.faces[0] <= z < grid.faces[-1]
        ):
            raise BadValueError(
                "emission.position",
                f"must lie among the device's cells, and less than {grid.faces[-1]:.3g} from z = 0",
            )
        cell = plan.mesh.locate(position[:2])[0][0]
        material = grid.structure.materials[
            grid.filling[cell, np.searchsorted(grid.faces, z, "right") - 1]
        ]
        tensors = np.array(material.at(self._f))
        if material.conductor or abs(tensors - tensors.conj().swapaxes(-1, -2)).any():
            raise BadValueError(
                "emission.position",
                f"lies in {material.name}, where a point dipole would lose endless power",
            )

    def solve(self, plans: _Plans, before: Attempt[_Plans, Array] | None) -> tuple[Array, Ledger]:
        f, options, powers = self._f, self._options, np.zeros((2, len(self._f)))
        for plan, (position, direction) in zip(plans, self._parts.values(), strict=True):
            ends = f.min() * (1 - ROOM), f.max() * (1 + ROOM)
            device = checked_device(plan, *ends, options, self._engines, f)
            emitted = DipoleInDevice(device, position, direction).powers(f, inverter(self._engines))
            powers += emitted / (2 if plan.grid.structure.parity else 1)
        if options.fixed:
            return powers, Ledger.of(options.tolerance, iteration=np.zeros(len(f)))
        change = abs(powers - before.answer).max(axis=0) / abs(powers[0]) if before else np.inf + f
        return powers, Ledger.of(options.tolerance, mesh=change)

    def refined(self, last: Attempt[_Plans, Array], _: Sequence[Ledger]) -> _Plans:
        if last.plan[0].degrees.max() >= HIGHEST_DEGREE:
            raise NoFinerPlanError(f"{HIGHEST_DEGREE} is the highest degree")
        finer = []
        for plan in last.plan:
            structure = plan.grid.structure
            around = surroundings_of(structure, 0.0, plan.surroundings.leakage / LESS_LEAKAGE)
            grid = device_grid(structure, around.frame, plan.grid.depth, self._options.refine or 0)
            moved = plan.within(around, grid)
            finer.append(replace(moved, degrees=moved.degrees + 1, inside=plan.inside * 3 // 2))
        return _Plans(finer)
