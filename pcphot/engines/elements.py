"""What both engines do with any element: its forms as operators, and its gradients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.core.split import Combination
from pcphot.fem.elements import CellKernel, Elements, times
from pcphot.fem.layout import Layout

if TYPE_CHECKING:
    from pcphot.engines.base import Engine


def on_blocks(action: Operator) -> Operator:
    """An action on blocks of columns, which then also takes a single vector."""

    def apply(vectors: Array) -> Array:
        result = action(np.asarray(vectors, complex).reshape(len(vectors), -1))
        return result[:, 0] if vectors.ndim == 1 else result

    return apply


class ElementOperators(ABC):
    """The operators of some elements, on an engine's ranks. Every call is collective."""

    def __init__(self, engine: Engine, elements: Elements) -> None:
        self.engine, self.elements, self.ranks = engine, elements, engine.ranks
        self.layout = Layout(elements.numbering, engine.ranks)
        self.size, self.unknowns = self.layout.size, elements.numbering.size

    @abstractmethod
    def inverse(self, form: Combination) -> Inverse: ...

    def kernel(self, weights: Array) -> CellKernel:
        return self.elements.kernel(weights, self.layout.cells)

    def operator(self, form: Combination) -> Operator:
        product = self.cell_by_cell(self.kernel(form.weights), form.k)

        def counted(vectors: Array) -> Array:
            self.engine.work.applications += vectors.size // max(len(vectors), 1)
            return product(vectors)

        return counted

    def cell_by_cell(self, kernel: CellKernel, k: Array) -> Operator:
        """Pᴴ diag(kernel) P, where P takes a vector to the cells with its Bloch phases."""
        layout = self.layout
        to_cells = layout.to_cells(k)
        from_cells = to_cells.conj().T.tocsr()

        @on_blocks
        def apply(block: Array) -> Array:
            values = to_cells @ layout.with_ghosts(block)
            products = kernel(values.reshape(*layout.index.shape, block.shape[1]))
            return layout.summed(from_cells @ products.reshape(values.shape))

        return apply

    @cached_property
    def potentials(self) -> ElementOperators:
        """The same engine on the scalar functions whose gradients the elements hold."""
        return type(self)(self.engine, self.elements.potentials)

    def gradient(self, k: Array) -> tuple[Operator, Operator]:
        """G, from potentials to fields, and its adjoint."""
        assert self.elements.gradients
        local, scalars = self.elements.gradients.matrix, self.potentials.layout
        to_cells, to_fields = scalars.to_cells(k), self.layout.from_first_cells(k)
        from_cells, from_fields = to_cells.conj().T.tocsr(), to_fields.conj().T.tocsr()

        def on_cells(matrix: Array, values: Array) -> Array:
            by_cell = values.reshape(len(scalars.cells), matrix.shape[1], values.shape[1])
            return times(matrix, by_cell).reshape(-1, values.shape[1])

        @on_blocks
        def forward(block: Array) -> Array:
            return to_fields @ on_cells(local, to_cells @ scalars.with_ghosts(block))

        @on_blocks
        def adjoint(block: Array) -> Array:
            return scalars.summed(from_cells @ on_cells(local.conj().T, from_fields @ block))

        return forward, adjoint
