"""An open device at real frequencies, with a mesh and a frame that suit a dipole in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.open.setting import BOUNDARY_SHARE, COUPLING, DeviceGoal, DeviceSetting
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.planar.plane import place
from pcphot.mesh.refine.grading import bisect
from pcphot.physics.open.dipole import NEAR, nearness
from pcphot.physics.open.mesh import interior_of
from pcphot.solvers.projected.ritz import Box
from pcphot.values.checks import BadValueError

_PROBES = 33
"""The materials are looked at for the mesh at up to so many of the frequencies."""

_CLEAR = 0.4 * NEAR
"""A block of another material is halved until it is this share of its size from the dipole."""

_MOST_HALVINGS, _MOST_AT_ABSORBER = 3, 12
"""Closer to a lossless material than the first reaches, the dipole is a plain point source. An
absorber takes power from the near field, which must be resolved."""

_ON_INTERFACE = 1e-9


class DrivenSetting(DeviceSetting):
    """Measured materials have values only on the real axis, and only within their table."""

    def mode_spacing(self, f: float) -> float:
        return f

    def absorbing(self, f: Array) -> Array:
        """Whether each material absorbs or amplifies this polarization at any of these f."""
        split = self.split.unstretched
        coefficients = split.coefficients(f)
        lossy = (abs(coefficients.imag) > 1e-15 * abs(coefficients)).any(axis=1)
        return np.asarray(
            split.stiffness[lossy].any(axis=(0, 2, 3)) | split.mass[lossy].any(axis=0)
        )


@dataclass(frozen=True, eq=False)
class _Driven(DeviceGoal):
    frequencies: tuple[float, ...] = ()

    @property
    def probes(self) -> Array:
        f = np.array(self.frequencies)
        return f[np.unique(np.linspace(0, len(f) - 1, _PROBES).round().astype(int))]

    @cached_property
    def box(self) -> Box:
        return Box(self.low, self.low, 0, 0)


def driven_device(
    crystal: Crystal, polarization: str, f: Array, tolerance: float, sources: ArrayLike
) -> DrivenSetting:
    """The device in a frame for these ascending frequencies, with room around the `sources`.

    Raises:
        InputError: If the background absorbs, or carries no light.
    """
    interior = interior_of(crystal)
    room = interior.block_width / 2 * interior.enclosure.axis * np.array([[1 + 1j], [-1 - 1j]])
    setting = DrivenSetting(crystal, polarization, holding=np.ravel(sources) + room)
    with np.errstate(all="ignore"):
        finite = np.isfinite(setting.split.coefficients(f)).all(axis=0)
    if not finite.all():
        raise BadValueError(
            "emission.frequencies",
            f"at f = {f[~finite][0]:.9g} a material has a pole, or ε is zero; give it some loss",
        )
    for index in setting.mesh.substance[setting.in_frame & setting.absorbing(f)][:1]:
        raise InputError(
            f"{crystal.materials[index].name} absorbs and goes on for ever, so the dipole has no "
            "power in it to compare with; draw it as a shape of finite size"
        )
    q = setting.wavenumbers(f)
    if not q.size or not (q.real > abs(q.imag)).all():
        raise InputError(
            f"no {polarization} light propagates in the background, {crystal.background.name}, so "
            "the dipole has no power there to compare with"
        )
    framed = setting.framed_for(f, BOUNDARY_SHARE * tolerance / COUPLING)
    assert isinstance(framed, DrivenSetting)
    return framed


def driven_plan(setting: DrivenSetting, f: Array, options: Options) -> Plan:
    """The first plan for ascending frequencies. Its cells are its blocks, also with `refine`."""
    plan = _Driven(setting, f[0], f[-1], frequencies=tuple(f.tolist())).first_plan(options)
    for _ in range(plan.level):
        plan = replace(plan, ungraded=bisect(plan.ungraded, np.ones(len(plan.ungraded), bool)))
    return replace(plan, level=0)


def around_dipole(
    setting: DrivenSetting, plan: Plan, position: complex, f: Array
) -> tuple[Plan, bool]:
    """A plan that resolves the dipole's surroundings, and whether its own field can be taken out.

    Raises:
        InputError: If the dipole lies where its power is infinite or not defined.
    """
    absorbing, split, mesh = setting.absorbing(f), setting.split, plan.ungraded
    around = position + _ON_INTERFACE * np.append(0, np.exp(2j * np.pi * (np.arange(8) + 0.1) / 8))
    touched = mesh.material[mesh.locate(np.column_stack([around.real, around.imag]))[0]]
    host, a = int(touched[0]), split.tensors(split.coefficients(f)).real
    for index in np.unique(touched):
        fault, material = None, split.materials[index]
        if material.conductor:
            fault = "which is a perfect conductor"
        elif absorbing[index]:
            fault = "which absorbs. A dipole in an absorber has no finite rate"
        elif (np.linalg.det(a[index] + a[index].swapaxes(1, 2)) <= 0).any():
            fault = "which is hyperbolic. A dipole in it has no finite rate"
        elif index != host and not split.kind.electric:
            fault = "at its surface, where the field in the plane jumps; move the dipole off it"
        if fault:
            raise BadValueError(
                "emission.position", f"{place(position)} lies in {material.name}, {fault}"
            )
    is_uniform = split.materials[host].profile is None
    for halvings in range(_MOST_AT_ABSORBER + 1):
        close = (mesh.material != host) & (nearness(mesh, position) < _CLEAR)
        if halvings >= _MOST_HALVINGS and close.any():
            is_uniform &= bool(absorbing[mesh.material[close]].all())
            close &= absorbing[mesh.material]
        if not close.any():
            return replace(plan, ungraded=mesh) if halvings else plan, is_uniform
        mesh = bisect(mesh, close)
    raise BadValueError(
        "emission.position",
        f"{place(position)} all but touches an absorber, where the rate grows without bound",
    )
