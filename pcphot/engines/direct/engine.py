"""The engine on NumPy and SciPy alone: dense cell matrices and LU, on one rank."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator, scipy_gmres
from pcphot.engines.base import Discretisation, Engine
from pcphot.engines.direct.bloch import BlochElimination
from pcphot.engines.direct.condensed import (
    Factored,
    Interiors,
    Skeleton,
    direct_solver,
    summation,
    times,
)
from pcphot.engines.direct.elements import DirectOperators
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.elements import Elements
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh

# From this degree on, a cell represents the Bloch phase well enough for a preconditioner.
DEGREE_FOR_PHASES = 5
# Factors that serve every k are kept up to this size, which holds all shifts of a unit cell.
KEPT_BYTES = 2e8


class DirectEngine(Engine):
    name = "direct"

    def bytes_per_unknown(self, degree: int) -> float:
        # A dozen dense complex matrices on each cell, and the skeleton's factors.
        return 200 * (degree + 1) ** 4 / degree**2 + 6000

    def discretise(self, mesh: Mesh, degree: int, level: int = 0) -> DirectDiscretisation:
        return DirectDiscretisation(self, Space(mesh, degree, level))

    def on_elements(self, elements: Elements) -> DirectOperators:
        return DirectOperators(self, elements)

    def gmres(
        self, operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
    ) -> Array:
        return scipy_gmres(operator, preconditioner, right_side, rtol)


class DirectDiscretisation(Discretisation):
    def __init__(self, engine: Engine, space: Space) -> None:
        super().__init__(engine, space)
        self.matrices = CellMatrices(space)
        self._kept: dict[bytes, list[tuple[Array, ...]] | None] = {}

    @cached_property
    def _sum(self) -> Array:
        return summation(self.matrices.index, self.space.size)

    @cached_property
    def _skeleton(self) -> Skeleton:
        return Skeleton(self.matrices.index, self.matrices.boundary)

    @cached_property
    def bloch(self) -> BlochElimination:
        return BlochElimination(self.matrices, self._skeleton)

    def operator(self, form: Form) -> Operator:
        # BLAS multiplies small real matrices several times faster than complex ones.
        (real, imaginary), index = self.matrices.real_and_imaginary(form), self.matrices.index

        def apply(vectors: Array) -> Array:
            block = np.asarray(vectors, complex).reshape(len(vectors), -1)
            self.engine.work.applications += block.shape[1]
            values = block[index]
            on_cells = np.zeros_like(values) if real is None else times(real, values)
            if imaginary is not None:
                values *= 1j
                on_cells += times(imaginary, values)
            summed = self._sum @ on_cells.reshape(index.size, block.shape[1]).view(float)
            return summed.view(complex).reshape(vectors.shape)

        return apply

    def inverse(self, form: Form) -> Inverse:
        return _DirectInverse(self, form)

    def factored(self, form: Form) -> Operator:
        factors = Interiors(self.matrices.of(form), self.matrices.boundary).factors()
        return Factored(
            self._skeleton, factors, direct_solver(self._skeleton.assemble(factors[-1]))
        )

    def nearly_factored(self, form: Form) -> Operator | None:
        """An inverse that reuses an earlier one's work if only k has changed, or None.

        An indefinite form is more sensitive to the elements, so it must have come before.
        """
        key = np.append(form.stiffness, form.mass).astype(np.complex64).tobytes()
        is_new, factors = key not in self._kept, self._kept.pop(key, None)
        if factors is None and (form.is_definite or not is_new):
            factors = self.bloch.factors(self.matrices.of(form.at(np.zeros(2))))
        self._kept[key] = factors
        sizes = {n: sum(a.nbytes for part in f or () for a in part) for n, f in self._kept.items()}
        while len(sizes) > 1 and sum(sizes.values()) > KEPT_BYTES:
            oldest = next(iter(sizes))
            del sizes[oldest], self._kept[oldest]
        return None if factors is None else self.bloch.solver(factors, form.k)


class _DirectInverse(Inverse):
    def __init__(self, discretisation: DirectDiscretisation, form: Form) -> None:
        self._discretisation, self._form = discretisation, form

    @cached_property
    def _exact(self) -> Operator:
        return self._discretisation.factored(self._form)

    @cached_property
    def _rough(self) -> Operator:
        if self._discretisation.space.degree < DEGREE_FOR_PHASES:
            return self._exact
        return self._discretisation.nearly_factored(self._form) or self._exact

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self._apply(self._exact, right_sides)

    def precondition(self, right_sides: Array) -> Array:
        return self._apply(self._rough, right_sides)

    def _apply(self, factored: Operator, right_sides: Array) -> Array:
        block = np.asarray(right_sides, complex).reshape(len(right_sides), -1)
        self._discretisation.engine.work.inner_iterations += block.shape[1]
        return factored(block).reshape(right_sides.shape)
