"""The fields of a slab's modes, and the columns that follow from them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pcphot.analysis.fields.slab_field import SlabField
from pcphot.analysis.fit_errors import FitErrors, fit_errors_from
from pcphot.arrays import Array, Point
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.slabs.measures import bounds_of, far_fields
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import Tensor, turned
from pcphot.physics.slab.modes import losses
from pcphot.physics.slab.values import SlabWave
from pcphot.solvers.solution import Solution


def fields_of(solution: Solution, k: Point) -> list[SlabField]:
    """One for each wanted mode. `k` is in fractions."""
    (model, right, _), fields = solution.vectors, []
    structure, is_bound = model.structure, bounds_of(solution)
    far = far_fields(solution, np.array(k) @ structure.crystal.lattice.reciprocal)
    for n, polarized in zip(solution.wanted, far, strict=True):
        f, vector = complex(solution.f[n]), np.ascontiguousarray(right[:, n])
        wave = SlabWave(model.space, model.k, vector, f, structure.parity, model.channels)
        field = SlabField(wave, structure.crystal, structure.polarization, k)
        field.quality_is_bound = bool(is_bound[n])
        field.far_field = None if polarized is None else tuple(polarized.tolist())
        if f.imag and not is_bound[n]:
            lost = losses(model, f.real, vector[:, None])
            field.loss = {way: power / sum(lost.values()) for way, power in lost.items() if power}
        fields.append(field)
    return fields


def energy_measure(material: str) -> Measure:
    """The share of each mode's energy that lies in the material of this name."""
    name = f"energy:{material}"

    def compute(solution: Solution, site: Site) -> dict[str, list[float]]:
        return {
            name: [one.energy_shares().get(material, 0.0) for one in fields_of(solution, site.k)]
        }

    return Measure((name,), compute, invariant=True)


def _fit_errors(solution: Solution, site: Site) -> dict[str, Array]:
    (model, right, left), wanted = solution.vectors, solution.wanted
    f, materials = solution.f[wanted], model.space.materials

    def shifts(change: Callable[[Scalar], Array]) -> Array:
        """The δf that comes of adding `change` to each fitted entry of ε and μ."""

        def of_tensor(tensor: Tensor, angle: float) -> Array:
            *block, zz = (change(e) if e.fit else 0 * f for e in (*tensor.block, tensor.zz))
            matrices = np.zeros((len(f), 3, 3), complex)
            matrices[:, :2, :2] = turned(np.stack(block, axis=-1).reshape(-1, 2, 2), angle)
            matrices[:, 2, 2] = zz
            return matrices

        weights = np.empty((len(f), len(materials), 2, 3, 3), complex)
        for m, material in enumerate(materials):
            epsilon, mu = (of_tensor(tensor, material.angle) for tensor in material.tensors)
            inverse = np.linalg.inv(material.at(f)[1])
            weights[:, m, 0] = -inverse @ mu @ inverse
            weights[:, m, 1] = -LAMBDA_PER_F2 * f[:, None, None] ** 2 * epsilon
        products = [
            np.vdot(left[:, n], model.operators.form(own).at(model.k)(right[:, n]))
            for n, own in zip(wanted, weights, strict=True)
        ]
        return np.asarray(np.array(products, complex) / (2 * LAMBDA_PER_F2 * f))

    return fit_errors_from(shifts, f, model.structure.is_lossless)._asdict()


FIT_ERRORS = Measure(FitErrors._fields, _fit_errors, invariant=True)
