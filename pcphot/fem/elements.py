"""Any finite element, as the engines take it: a numbering, and each cell's matrix or kernel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.numbering import BlochNumbering

# Multiplies the coefficients of some cells, shaped (cells, functions, vectors), by their matrices.
CellKernel = Callable[[Array], Array]


def times(matrices: Array, vectors: Array) -> Array:
    """matrices @ vectors, at half the cost for real matrices and complex vectors."""
    if matrices.dtype.kind == "c" or vectors.dtype.kind != "c":
        return matrices @ vectors
    return (matrices @ np.ascontiguousarray(vectors).view(float)).view(complex)


class Gradients(NamedTuple):
    """The fields without curl, which edge elements hold exactly. Each is a mode at f = 0.

    Attributes:
        potentials: The numbering of the scalar functions whose gradients they are.
        matrix: From a cell's scalar functions to its own, the same for every cell.
        curl_terms: The terms that vanish on gradients.
    """

    potentials: BlochNumbering
    matrix: Array
    curl_terms: tuple[int, ...] = (0,)


class Elements(ABC):
    """Hierarchical elements: the functions of a lower degree are some of those of a higher one.

    The Bloch phase lies in the `numbering`, so no cell's matrix depends on the wave vector.

    Attributes:
        resolving_degree: The lowest degree that resolves the waves roughly. Counts start there,
            and multigrid for an indefinite operator ends there.
        factored_up_to: Multigrid also ends at a level with no more unknowns than this.
        kinds: A label for each cell, if some are known to have the same matrices.
    """

    resolving_degree, factored_up_to = 4, 0
    kinds: Array | None = None

    def __init__(self, numbering: BlochNumbering, gradients: Gradients | None = None) -> None:
        self.numbering, self.gradients = numbering, gradients
        self.degree = int(numbering.order.max(initial=0))
        self._truncations: dict[int, Elements] = {}

    @abstractmethod
    def matrices(self, weights: Array, cells: Array) -> Array:
        """Σₜ weightsₜ Bₜ on these cells, shaped (cells, test functions, trial functions)."""

    def kernel(self, weights: Array, cells: Array) -> CellKernel:
        """The product with those matrices. Override it to be matrix-free."""
        matrices = self.matrices(weights, cells)
        return lambda values: times(matrices, values)

    def up_to(self, degree: int) -> Elements:
        """The same elements without the functions above a degree."""
        if degree >= self.degree:
            return self
        if degree not in self._truncations:
            self._truncations[degree] = self._truncated(degree)
        return self._truncations[degree]

    def _truncated(self, degree: int) -> Elements:
        """Override it if that is cheaper. The unknowns that remain must keep their order."""
        numbering, functions = _up_to(self.numbering, degree)
        gradients = self.gradients
        if gradients:
            potentials, scalars = _up_to(gradients.potentials, degree)
            matrix = gradients.matrix[np.ix_(functions, scalars)]
            gradients = Gradients(potentials, matrix, gradients.curl_terms)
        return _Within(self, numbering, functions, gradients)

    @cached_property
    def potentials(self) -> Elements:
        """The scalar elements whose operators are Gᴴ B G, with G the gradient."""
        assert self.gradients
        return _Potentials(self, self.gradients)


class TermElements(Elements):
    """Elements given by each term's matrices on all cells, shaped (cells, test, trial)."""

    def __init__(
        self, numbering: BlochNumbering, terms: list[Array], gradients: Gradients | None = None
    ) -> None:
        super().__init__(numbering, gradients)
        self._terms = terms

    def matrices(self, weights: Array, cells: Array) -> Array:
        weights = weights if weights.imag.any() else weights.real
        parts = (w * term[cells] for w, term in zip(weights, self._terms, strict=True) if w)
        return sum(parts, np.zeros((len(cells), *self._terms[0].shape[1:])))


def _up_to(numbering: BlochNumbering, degree: int) -> tuple[BlochNumbering, Array]:
    """The numbering of the unknowns up to a degree, and the local functions that it uses."""
    kept = numbering.keeping(numbering.order <= degree)
    used = np.flatnonzero((kept.index >= 0).any(axis=0))
    local = kept.index[:, used], kept.sign[:, used], kept.shift[:, used]
    return BlochNumbering(*local, kept.order, kept.interior[used]), used


class _Within(Elements):
    """Some of the local `functions` of other elements."""

    def __init__(
        self,
        whole: Elements,
        numbering: BlochNumbering,
        functions: Array,
        gradients: Gradients | None,
    ) -> None:
        super().__init__(numbering, gradients)
        self._whole, self._functions = whole, functions
        self.resolving_degree, self.kinds = whole.resolving_degree, whole.kinds

    def matrices(self, weights: Array, cells: Array) -> Array:
        return self._whole.matrices(weights, cells)[:, self._functions[:, None], self._functions]

    def up_to(self, degree: int) -> Elements:
        return self if degree >= self.degree else self._whole.up_to(degree)


class _Potentials(Elements):
    # Each new vector of a search costs one whole solve here, and a small factorisation is cheaper.
    factored_up_to = 20_000

    def __init__(self, fields: Elements, gradients: Gradients) -> None:
        super().__init__(gradients.potentials)
        self._fields, self._gradients = fields, gradients
        self.resolving_degree, self.kinds = 1, fields.kinds

    def matrices(self, weights: Array, cells: Array) -> Array:
        G, weights = self._gradients.matrix, weights.copy()
        # Their round-off would swamp the mass in a tiny cell.
        weights[list(self._gradients.curl_terms)] = 0
        return np.asarray(G.conj().T @ self._fields.matrices(weights, cells) @ G)
