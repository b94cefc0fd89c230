"""The direct engine on any element. The cells' interiors are eliminated once for all k."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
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

# What other wave vectors may use again is kept up to this size, which holds a unit cell's sweep.
KEPT_BYTES = 4e8


class DirectOperators(ElementOperators):
    """A function that is left out goes to one spare unknown, with 1 on its diagonal."""

    def __init__(self, engine: Engine, elements: Elements) -> None:
        super().__init__(engine, elements)
        numbering = elements.numbering
        self._order = np.argsort(numbering.interior, kind="stable")
        self._boundary = int((~numbering.interior).sum())
        self._unused = numbering.index[:, self._order] < 0
        self._kept: dict[Hashable, tuple[Any, ...]] = {}

    @cached_property
    def _skeleton(self) -> Skeleton:
        index = self.elements.numbering.index[:, self._order]
        return Skeleton(np.where(self._unused, self.size, index), self._boundary)

    def _remembered(self, what: str, weights: Array, make: Callable[[], tuple]) -> tuple[Any, ...]:
        key = what, weights.tobytes()
        self._kept[key] = found = self._kept.pop(key, None) or make()
        sizes = {n: sum(np.asarray(a).nbytes for a in parts) for n, parts in self._kept.items()}
        while len(sizes) > 1 and sum(sizes.values()) > KEPT_BYTES:
            oldest = next(iter(sizes))
            del sizes[oldest], self._kept[oldest]
        return found

    def kernel(self, weights: Array) -> CellKernel:
        (matrices,) = self._remembered(
            "matrices", weights, lambda: (self.elements.matrices(weights, self.layout.cells),)
        )
        return lambda values: times(matrices, values)

    def _interiors(self, weights: Array) -> Interiors:
        matrices = self.elements.matrices(weights, self.layout.cells)
        matrices = matrices[:, self._order[:, None], self._order]
        if self._unused.any():
            matrices *= ~self._unused[:, :, None] & ~self._unused[:, None, :]
            np.einsum("cii->ci", matrices)[self._unused] = 1
        return Interiors(matrices, self._boundary)

    def _phases(self, k: Array) -> Array:
        return np.where(self._unused, 1, self.layout.phases(k)[:, self._order])

    def _on_skeleton(self, schur: Array, k: Array) -> Any:
        return self._skeleton.assemble(schur, self._phases(k)[:, : self._boundary])

    def inverse(self, form: Combination) -> Inverse:
        return _Exact(self, form)

    def factored(self, form: Combination) -> Operator:
        weights = form.weights
        factors = self._remembered("factors", weights, lambda: self._interiors(weights).factors())
        on_skeleton = condensed.direct_solver(self._on_skeleton(factors[-1], form.k))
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
            interiors = self._interiors(form.weights)
            return interiors.schur(), getattr(interiors, measure)()

        schur, inner = self._remembered(measure, form.weights, eliminated)
        return inner + getattr(condensed, measure)(self._on_skeleton(schur, form.k))


class _Exact(Inverse):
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
