"""Contexts that make pcphot's operators PETSc matrices and preconditioners."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.operators import Operator, Work
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.kernel import Kernel
from pcphot.fem.matrix_free.transfer_kernel import prolong_add, restrict_add
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer

_PRODUCT = PETSc.Log.Event("PcphotProduct")
_TRANSFER = PETSc.Log.Event("PcphotTransfer")
_LINES = PETSc.Log.Event("PcphotLines")


def matrix(context: Any, rows: int, columns: int, comm: PETSc.Comm) -> PETSc.Mat:
    """The shell matrix of a context, with these local sizes."""
    sizes = ((rows, PETSc.DECIDE), (columns, PETSc.DECIDE))
    shell = PETSc.Mat().createPython(sizes, context, comm=comm)
    shell.setUp()
    return shell


class OperatorShell:
    """Any operator on arrays, as a matrix or as a preconditioner. It may use an `inner` KSP."""

    _inner: PETSc.KSP | None = None

    def __init__(self, operator: Operator, name: str, inner: PETSc.KSP | None = None) -> None:
        self._operator, self._name, self._inner = operator, name, inner

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._operator(x.array_r)

    apply = mult

    def view(self, _: Any, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII(f"pcphot: {self._name}\n")
            if self._inner is not None:
                viewer.pushASCIITab()
                self._inner.view(viewer)
                viewer.popASCIITab()


def set_preconditioner(
    ksp: PETSc.KSP, operator: Operator, name: str, inner: PETSc.KSP | None = None
) -> None:
    """Precondition with any operator. A view of the KSP goes on to the `inner` one that it uses."""
    ksp.getPC().setType(PETSc.PC.Type.PYTHON)
    ksp.getPC().setPythonContext(OperatorShell(operator, name, inner))


class FormShell(OperatorShell):
    """One form on one level. Calling it multiplies a vector, or a block in one pass.

    The rows and columns of fixed unknowns are zero. As a matrix it has 1 on their diagonal, so
    that it can be inverted.
    """

    def __init__(self, kernel: Kernel, form: Form, work: Work) -> None:
        self._kernel, self._form, self._work = kernel, form, work
        self._product, self._nodes = kernel.product(form), kernel.space.nodes
        self._fixed = _fixed_places(kernel.space)
        self._parallel = kernel.space.ranks.size > 1
        self._name = f"matrix-free form, degree {kernel.space.degree}, level {kernel.space.level}"

    def __call__(self, vectors: Array) -> Array:
        rows = np.ascontiguousarray(np.atleast_2d(vectors.T), complex)
        products = np.empty_like(rows)
        self._multiply(rows, products)
        return products.T.reshape(vectors.shape)

    def _multiply(self, x: Array, y: Array) -> None:
        _PRODUCT.begin()
        x = _without(self._fixed, x)
        if self._parallel:
            exchange = self._nodes.exchange
            x_ghosts, y_ghosts = np.zeros((2, len(x), len(self._nodes.ghosts)), complex)
            for row, ghosts in zip(x, x_ghosts, strict=True):
                ghosts[:] = exchange.fetch(row)
            self._product(x, x_ghosts, y, y_ghosts)
            for row, ghosts in zip(y, y_ghosts, strict=True):
                exchange.add_to_owners(ghosts, row)
        else:
            self._product(x, x, y, y)
        if self._fixed is not None:
            y[:, self._fixed] = 0
        self._work.applications += len(x)
        PETSc.Log.logFlops(self._kernel.flops * len(x))
        _PRODUCT.end()

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        source, target = x.array_r, y.array_w
        self._multiply(source[None], target[None])
        if self._fixed is not None:
            target[self._fixed] = source[self._fixed]

    def getDiagonal(self, _: Any, diagonal: PETSc.Vec) -> None:
        diagonal.array_w[:] = self._kernel.diagonal(self._form)


def _fixed_places(space: Space) -> Array | None:
    return None if space.fixed is None else np.flatnonzero(space.fixed)


def _without(places: Array | None, rows: Array) -> Array:
    """The vectors with zeros in these places: a copy only if they have none there yet."""
    if places is not None and rows[..., places].any():
        rows = rows.copy()
        rows[..., places] = 0
    return rows


class ProlongationShell:
    """Interpolation between two levels, which neither reads nor writes fixed unknowns."""

    def __init__(self, transfer: Transfer) -> None:
        places = np.stack([transfer.parent, transfer.column, transfer.row], axis=1)
        self._nodes = transfer.source_nodes
        owns, matrices = transfer.target.owns, transfer.in_one_direction
        self._layout = self._nodes.index, places.astype(np.int32), owns, matrices
        self._coarse_fixed, self._fine_fixed = map(
            _fixed_places, (transfer.source, transfer.target)
        )
        _, fine, coarse = matrices.shape
        self._flops = 4 * len(places) * fine * coarse * (fine + coarse)

    def multAdd(self, _: Any, x: PETSc.Vec, y: PETSc.Vec, total: PETSc.Vec) -> None:
        _TRANSFER.begin()
        if total != y:
            y.copy(total)
        coarse, fine = _without(self._coarse_fixed, x.array_r), total.array
        kept = None if self._fine_fixed is None else fine[self._fine_fixed]
        prolong_add(coarse, self._nodes.exchange.fetch(coarse), fine, *self._layout)
        if kept is not None:
            fine[self._fine_fixed] = kept
        PETSc.Log.logFlops(self._flops)
        _TRANSFER.end()

    def mult(self, shell: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.set(0)
        self.multAdd(shell, x, y, y)

    def multTranspose(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        _TRANSFER.begin()
        y.set(0)
        coarse, ghosts = y.array, np.zeros(len(self._nodes.ghosts), complex)
        restrict_add(coarse, ghosts, _without(self._fine_fixed, x.array_r), *self._layout)
        self._nodes.exchange.add_to_owners(ghosts, coarse)
        if self._coarse_fixed is not None:
            coarse[self._coarse_fixed] = 0
        PETSc.Log.logFlops(self._flops)
        _TRANSFER.end()


class LineShell(OperatorShell):
    def __init__(self, solve: Callable[[Array, Array], None]) -> None:
        self._solve, self._name = solve, "line solves across thin cells"

    def apply(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        _LINES.begin()
        self._solve(x.array_r, y.array_w)
        PETSc.Log.logFlops(10 * x.getLocalSize())
        _LINES.end()
