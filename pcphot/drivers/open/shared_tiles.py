"""Operators and exact inverses on a mesh of repeated tiles, with each kind's matrices made once.

Nothing is reduced, so nothing is lost. That suits a device that is solved at one wave vector, where
reduced bases would not repay their training.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.engines.base import Discretisation
from pcphot.engines.direct.condensed import Interiors, direct_solver, summation
from pcphot.engines.direct.engine import DirectEngine
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.sector import DirichletSolver, Sector
from pcphot.shortcuts.tiles.tiling import Substructures


class SharedTiles(Discretisation):
    """The same operators as the direct engine's, on one rank.

    Args:
        space: The elements.
        repeats: For each kind of tile, one row of blocks for each copy.
    """

    def __init__(self, space: Space, repeats: Sequence[Array]) -> None:
        super().__init__(DirectEngine(), space)
        self.tiling = Substructures(space, list(repeats))
        kinds = self.tiling.kinds
        self._sectors = [Sector(kind.tile, Parities(kind.tile), 0) for kind in kinds]
        # For each kind, the unknowns at its (nodes, copies), and at its (cells, nodes, copies).
        self._nodes = [kind.tile.unknowns(kind.cells).T for kind in kinds]
        self._cell_nodes = [n[kind.tile.nodes] for n, kind in zip(self._nodes, kinds, strict=True)]
        places = np.concatenate([nodes.ravel() for nodes in self._cell_nodes])
        self._sum_cells = summation(places, space.size)
        places = np.concatenate([kind.unknowns.ravel() for kind in kinds])
        self._sum_boundaries = summation(places, self.tiling.size)

    def operator(self, form: Form) -> Operator:
        matrices = [sector.tile.matrices.real_and_imaginary(form) for sector in self._sectors]
        ends = np.cumsum([nodes.size for nodes in self._cell_nodes])

        def apply(vectors: Array) -> Array:
            block = np.asarray(vectors, complex).reshape(len(vectors), -1)
            self.engine.work.applications += block.shape[1]
            products = np.zeros((ends[-1], block.shape[1]), complex)
            parts = np.split(products, ends[:-1])
            for (real, imaginary), nodes, part in zip(
                matrices, self._cell_nodes, parts, strict=True
            ):
                if real is None and imaginary is None:
                    continue
                values = block[nodes].reshape(*nodes.shape[:2], -1).view(float)
                into = part.reshape(*nodes.shape[:2], -1)
                if real is not None:
                    np.matmul(real, values, out=into.view(float))
                if imaginary is not None:
                    into += 1j * (imaginary @ values).view(complex)
            return (self._sum_cells @ products.view(float)).view(complex).reshape(vectors.shape)

        return apply

    def inverse(self, form: Form) -> Inverse:
        return _Lazy(lambda: self._factored(form))

    def _factored(self, form: Form) -> Operator:
        """Eliminates each kind's interior once, and factors the skeleton between the tiles."""
        tiling, solvers, couplings = self.tiling, [], []
        for sector in self._sectors:
            matrices = sector.tile.matrices.of(form)
            factors = Interiors(matrices, sector.tile.matrices.boundary).factors()
            solvers.append(DirichletSolver(sector, factors))
            couplings.append(matrices)
        extensions = [solver.extensions() for solver in solvers]
        on_skeleton = direct_solver(tiling.assembled([s.schur for s in solvers], np.zeros(2)))

        def solve(right_sides: Array) -> Array:
            block = np.asarray(right_sides, complex).reshape(len(right_sides), -1)
            width, inner, loads = block.shape[1], [], []
            self.engine.work.inner_iterations += width
            parts = self._sectors, self._nodes, solvers, couplings
            for sector, nodes, solver, matrices in zip(*parts, strict=True):
                inner.append(solver.solve(block[nodes].reshape(len(nodes), -1)))
                loads.append(
                    sector.multiply(matrices, inner[-1])[: sector.boundary].reshape(-1, width)
                )
            outer = on_skeleton(block[tiling.unknowns] - self._sum_boundaries @ np.vstack(loads))
            result = np.empty_like(block)
            for kind, nodes, own, lift in zip(
                tiling.kinds, self._nodes, inner, extensions, strict=True
            ):
                own += lift @ outer[kind.unknowns].reshape(lift.shape[1], own.shape[1])
                result[nodes] = own.reshape(*nodes.shape, width)
            return result.reshape(right_sides.shape)

        return solve


class _Lazy(Inverse):
    """An exact inverse that is factored on first use."""

    def __init__(self, factor: Callable[[], Operator]) -> None:
        self._factor = factor

    @cached_property
    def _solve(self) -> Operator:
        return self._factor()

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self._solve(right_sides)

    def precondition(self, right_sides: Array) -> Array:
        return self._solve(right_sides)
