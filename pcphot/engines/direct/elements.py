"""The direct engine on any element. The cells' interiors are eliminated once for all k."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.core.split import Combination
from pcphot.engines.direct import condensed
from pcphot.engines.direct.condensed import Factored, Interiors, Skeleton
from pcphot.engines.elements import ElementOperators, on_blocks
from pcphot.fem.elements import CellKernel, Elements, times

if TYPE_CHECKING:
    from pcphot.engines.base import Engine
    from pcphot.engines.direct.elimination import Elimination
    from pcphot.engines.direct.frontal import Frontal

# What other wave vectors may use again is kept up to this size, which holds a unit cell's sweep.
KEPT_BYTES = 4e8
# From so many unknowns on the cells' edges, dense fronts beat sparse LU.
LEAST_FOR_FRONTS = 2000


class _ByKind:
    """One matrix for each kind of cell, which multiplies as one for each cell would."""

    def __init__(self, matrices: Array, members: list[Array]) -> None:
        self._matrices, self._members, self.dtype = matrices, members, matrices.dtype

    def __matmul__(self, values: Array) -> Array:
        shape = len(values), self._matrices.shape[1], values.shape[2]
        products = np.empty(shape, np.result_type(self.dtype, values))
        for matrix, cells in zip(self._matrices, self._members, strict=True):
            products[cells] = matrix @ values[cells]
        return products


class DirectOperators(ElementOperators):
    """Cells of one kind share their matrices and their elimination.

    A function that is left out goes to one spare unknown, with 1 on its diagonal.
    """

    kept_bytes = KEPT_BYTES

    def __init__(self, engine: Engine, elements: Elements) -> None:
        super().__init__(engine, elements)
        numbering = elements.numbering
        self._order = np.argsort(numbering.interior, kind="stable")
        self._boundary = int((~numbering.interior).sum())
        self._unused = numbering.index[:, self._order] < 0
        self._kept: dict[Hashable, tuple[Any, ...]] = {}
        self._examples = self._kind = self.layout.cells
        if elements.kinds is not None:
            labels = np.column_stack([elements.kinds, np.packbits(self._unused, axis=1)])
            _, self._examples, kind = np.unique(labels, True, True, axis=0)
            self._kind = kind.ravel()
        self._copies = np.bincount(self._kind)
        self._members = np.split(np.argsort(self._kind), np.cumsum(self._copies)[:-1])

    def _for_each_cell(self, matrices: Array) -> Any:
        return matrices if self.elements.kinds is None else _ByKind(matrices, self._members)

    @cached_property
    def _skeleton(self) -> Skeleton:
        index = self.elements.numbering.index[:, self._order]
        return Skeleton(np.where(self._unused, self.size, index), self._boundary)

    def _remembered(self, what: str, weights: Array, make: Callable[[], tuple]) -> tuple[Any, ...]:
        key = what, weights.tobytes()
        self._kept[key] = found = self._kept.pop(key, None) or make()
        sizes = {n: sum(np.asarray(a).nbytes for a in parts) for n, parts in self._kept.items()}
        while len(sizes) > 1 and sum(sizes.values()) > self.kept_bytes:
            oldest = next(iter(sizes))
            del sizes[oldest], self._kept[oldest]
        return found

    def kernel(self, weights: Array) -> CellKernel:
        (matrices,) = self._remembered(
            "matrices", weights, lambda: (self.elements.matrices(weights, self._examples),)
        )
        return partial(times, self._for_each_cell(matrices))

    def _interiors(self, weights: Array, kinds: Array | slice = slice(None)) -> Interiors:
        cells = self._examples[kinds]
        matrices = self.elements.matrices(weights, cells).take(self._order, 1).take(self._order, 2)
        if (unused := self._unused[cells]).any():
            matrices *= ~unused[:, :, None] & ~unused[:, None, :]
            np.einsum("cii->ci", matrices)[unused] = 1
        return Interiors(matrices, self._boundary)

    def _phases(self, k: Array) -> Array:
        phases = np.where(self._unused, 1, self.layout.phases(k)[:, self._order])
        return phases if k.any() else phases.real

    def _on_skeleton(self, schur: Array, k: Array) -> tuple[Any, Array]:
        """D S D and the diagonal of D. Unscaled, cells of many sizes would upset the pivots."""
        skeleton, phases = self._skeleton, self._phases(k)[:, : self._boundary]
        scale = (skeleton.sum @ abs(np.einsum("cii->ci", schur))[self._kind].ravel()) ** -0.5
        return skeleton.assemble(schur[self._kind], phases * scale[skeleton.index]), scale

    @cached_property
    def _fronts(self) -> Elimination | None:
        """The order for a multifrontal solver, if the skeleton is large enough to gain from one."""
        skeleton, used = self._skeleton, ~self._unused[:, : self._boundary]
        if skeleton.size < LEAST_FOR_FRONTS:
            return None
        cells = [
            index[some] for index, some in zip(skeleton.index, used, strict=True) if some.any()
        ]
        if any(len(np.unique(index)) < len(index) for index in cells):
            return None
        from pcphot.engines.direct.elimination import Elimination

        return Elimination(cells, skeleton.size, np.empty(0, int))

    def _frontal(self, schur: Array, k: Array, count_only: bool = False) -> Frontal:
        from pcphot.engines.direct.frontal import Frontal

        assert self._fronts
        phases, used = self._phases(k)[:, : self._boundary], ~self._unused[:, : self._boundary]
        cells = np.flatnonzero(used.any(axis=1))

        def matrix(n: int) -> Array:
            cell = cells[n]
            whole = schur[self._kind[cell]] * np.outer(phases[cell].conj(), phases[cell])
            return np.asarray(whole if used[cell].all() else whole[np.ix_(used[cell], used[cell])])

        return Frontal(self._fronts, matrix, count_only=count_only)

    def _skeleton_solver(self, schur: Array, k: Array) -> Operator:
        if self._fronts:
            return self._frontal(schur, k).solve
        matrix, scale = self._on_skeleton(schur, k)
        solve = condensed.direct_solver(matrix)
        return lambda sources: scale[:, None] * solve(scale[:, None] * sources)

    def inverse(self, form: Combination) -> Inverse:
        return _Factorisation(self, form)

    def factored(self, form: Combination) -> Operator:
        weights = form.weights
        factors = self._remembered("factors", weights, lambda: self._interiors(weights).factors())
        on_skeleton = self._skeleton_solver(factors[-1], form.k)
        factors = tuple(map(self._for_each_cell, factors))
        solve = Factored(self._skeleton, factors, on_skeleton, self._phases(form.k))
        return on_blocks(lambda block: solve(np.pad(block, ((0, 1), (0, 0))))[:-1])

    def negative_eigenvalues(self, form: Combination) -> int:
        """The inertia of a Hermitian form."""
        return int(self._measured(form, "negative_eigenvalues"))

    def log_determinant(self, form: Combination) -> complex:
        """With its imaginary part known up to multiples of 2π."""
        return complex(self._measured(form, "log_determinant"))

    def _measured(self, form: Combination, measure: str) -> Any:
        """Either measure is the sum of the interiors' and the skeleton's."""

        def eliminated() -> tuple[Array, Any]:
            groups = [np.flatnonzero(self._copies == n) for n in np.unique(self._copies)]
            complements, total = [], 0
            for kinds in groups:
                interiors = self._interiors(form.weights, kinds)
                complements.append(interiors.schur())
                total += self._copies[kinds[0]] * getattr(interiors, measure)()
            return np.concatenate(complements)[np.argsort(np.concatenate(groups))], total

        schur, inner = self._remembered(measure, form.weights, eliminated)
        inertia = measure == "negative_eigenvalues"
        if self._fronts:
            factors = self._frontal(schur, form.k, count_only=inertia)
            return inner + (factors.negative if inertia else factors.log_determinant)
        matrix, scale = self._on_skeleton(schur, form.k)
        return inner + getattr(condensed, measure)(matrix) - (not inertia) * 2 * np.log(scale).sum()


class _Factorisation(Inverse):
    def __init__(self, operators: DirectOperators, form: Combination) -> None:
        self._operators, self._form = operators, form

    @cached_property
    def _factored(self) -> Operator:
        return self._operators.factored(self._form)

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self.precondition(right_sides)

    def precondition(self, right_sides: Array) -> Array:
        self._operators.engine.work.inner_iterations += right_sides.size // len(right_sides)
        return self._factored(right_sides)
