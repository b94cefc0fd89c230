"""The matrix-free product with a form: gather, interpolate, weigh, integrate, scatter."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.matrix_free import lanes
from pcphot.fem.matrix_free.compiler import compiled
from pcphot.fem.matrix_free.lanes import (
    ADD_DIVERGENCE,
    DIFFERENTIATE,
    INTEGRATE,
    INTERPOLATE,
    LANES,
    along_line,
    gather,
    load,
    prefetch,
    scatter_add,
    scratch,
)
from pcphot.fem.space import Space, metric

# Numba's cache notices changes to this file only, so the others' text goes into the name.
_SOURCES = zlib.crc32(b"".join(Path(str(m.__file__)).read_bytes() for m in (basis, lanes)))


@cache
def _compiled(
    degree: int, with_ghosts: bool, has_gradient: bool, has_loss: bool
) -> Callable[..., None]:
    n, q = degree + 1, basis.points_per_line(degree)
    nn, qq = n * n, q * q
    room = 2 * qq

    def product(  # type: ignore[no-untyped-def]
        x, x_ghosts, y, y_ghosts, index, jacobians, pattern, weights
    ):
        nodal, half, u = scratch(room), scratch(room), scratch(room)
        by_xi, by_eta = scratch(room), scratch(room)
        y[:] = 0
        for batch in range(len(index)):
            first = 8 * pattern[batch]
            a, dx = load(weights, first), load(weights, first + 1)
            dy, c = load(weights, first + 2), load(weights, first + 3)
            for v in range(len(x)):
                source, target = x[v], y[v]
                source_ghosts = x_ghosts[v] if with_ghosts else None
                target_ghosts = y_ghosts[v] if with_ghosts else None
                for node in range(nn):
                    re, im = gather(source, source_ghosts, index, batch * nn + node)
                    nodal[node], nodal[qq + node] = re, im

                for part in range(0, room, qq):
                    for j in range(n):
                        along_line(degree, INTERPOLATE, nodal, part + j * n, half, j * q, 1)
                    for i in range(q):
                        along_line(degree, INTERPOLATE, half, i, u, part + i, q)
                        # The next batch's geometry arrives while this one computes.
                        prefetch(jacobians, 4 * (batch + 1) * qq + part + i * q, q)
                    for line in range(q if has_gradient else 0):
                        row, column = part + line * q, part + line
                        along_line(degree, DIFFERENTIATE, u, row, by_xi, row, 1)
                        along_line(degree, DIFFERENTIATE, u, column, by_eta, column, q)

                for re in range(qq):
                    im, at = qq + re, 4 * (batch * qq + re)
                    x_xi, x_eta = load(jacobians, at), load(jacobians, at + 1)
                    y_xi, y_eta = load(jacobians, at + 2), load(jacobians, at + 3)
                    area = x_xi * y_eta - x_eta * y_xi
                    ur, ui = u[re], u[im]
                    vr, vi = c * area * ur, c * area * ui
                    if has_loss:
                        c_loss = load(weights, first + 7) * area
                        vr, vi = vr - c_loss * ui, vi + c_loss * ur
                    if has_gradient:
                        # g is area × ∇u, and f the flux a∇u + i d u.
                        gxr = y_eta * by_xi[re] - y_xi * by_eta[re]
                        gxi = y_eta * by_xi[im] - y_xi * by_eta[im]
                        gyr = x_xi * by_eta[re] - x_eta * by_xi[re]
                        gyi = x_xi * by_eta[im] - x_eta * by_xi[im]
                        scale = a / area
                        fxr, fxi = scale * gxr - dx * ui, scale * gxi + dx * ur
                        fyr, fyi = scale * gyr - dy * ui, scale * gyi + dy * ur
                        vr, vi = vr + dx * gxi + dy * gyi, vi - dx * gxr - dy * gyr
                        if has_loss:
                            scale = load(weights, first + 4) / area
                            ex, ey = load(weights, first + 5), load(weights, first + 6)
                            fxr, fxi = fxr - scale * gxi - ex * ur, fxi + scale * gxr - ex * ui
                            fyr, fyi = fyr - scale * gyi - ey * ur, fyi + scale * gyr - ey * ui
                            vr, vi = vr + ex * gxr + ey * gyr, vi + ex * gxi + ey * gyi
                        by_xi[re], by_xi[im] = y_eta * fxr - x_eta * fyr, y_eta * fxi - x_eta * fyi
                        by_eta[re], by_eta[im] = x_xi * fyr - y_xi * fxr, x_xi * fyi - y_xi * fxi
                    u[re], u[im] = vr, vi

                for part in range(0, room, qq):
                    for line in range(q if has_gradient else 0):
                        row, column = part + line * q, part + line
                        along_line(degree, ADD_DIVERGENCE, by_xi, row, u, row, 1)
                        along_line(degree, ADD_DIVERGENCE, by_eta, column, u, column, q)
                    for i in range(q):
                        along_line(degree, INTEGRATE, u, part + i, half, i, q)
                        prefetch(jacobians, 4 * (batch + 1) * qq + room + part + i * q, q)
                    for j in range(n):
                        along_line(degree, INTEGRATE, half, j * q, nodal, part + j * n, 1)

                for node in range(nn):
                    place = batch * nn + node
                    scatter_add(target, target_ghosts, index, place, nodal[node], nodal[qq + node])

    # One cache file per variant, so that processes compiling at once cannot mix them up.
    product.__qualname__ = (
        f"product_{degree}_{with_ghosts:d}{has_gradient:d}{has_loss:d}_{_SOURCES:x}"
    )
    return compiled(error_model="numpy", _nrt=False)(product)


def flops_per_cell(degree: int) -> int:
    """Real operations in one lossless product with a gradient."""
    n, q = degree + 1, basis.points_per_line(degree)
    interpolations = (n + q) * (n * q + n)
    derivatives = 2 * q * (q * q + q)
    return 4 * (interpolations + derivatives) + 51 * q * q + 2 * n * n


class Kernel:
    """One space's cells in batches of eight. Spare lanes repeat a cell with zero weights."""

    def __init__(self, space: Space) -> None:
        self.space = space
        count, nodes = len(space.cells), space.degree + 1
        batches = -(-count // LANES)
        padded = np.minimum(np.arange(batches * LANES), count - 1)
        index = space.nodes.index[padded].reshape(batches, LANES, nodes**2)
        self._index = np.ascontiguousarray(index.transpose(0, 2, 1))
        material = np.append(space.material, np.full(len(padded) - count, -1)).reshape(-1, LANES)
        changes = np.diff(material, axis=0, prepend=-2).any(axis=1)
        self._materials, self._pattern = material[changes], np.cumsum(changes) - 1
        entries = 4 * basis.points_per_line(space.degree) ** 2
        self._jacobians = lanes.aligned_zeros(batches, entries)
        for chunk in space.chunks():
            batched = space.jacobians(padded[chunk]).reshape(-1, LANES, entries)
            self._jacobians[chunk.start // LANES : chunk.stop // LANES] = batched.transpose(0, 2, 1)
        self.flops = count * flops_per_cell(space.degree)

    def product(self, form: Form) -> Callable[[Array, Array, Array, Array], None]:
        """The function of (x, x's ghosts, y, y's ghosts) that sets y and adds to y's ghosts.

        Each argument holds one vector per contiguous row.
        """
        if not (form.is_isotropic and self.space.mesh.medium.is_plain):
            raise NotImplementedError("the kernel takes isotropic, uniform materials only")
        rows = form.isotropic_weights
        parts = np.pad(np.concatenate([rows.real, rows.imag]), ((0, 0), (0, 1)))
        weights = lanes.aligned_zeros(len(self._materials), 8)
        weights[:] = parts[:, self._materials].transpose(1, 0, 2)
        flags = bool(rows[:3].any()), bool(rows.imag.any())
        product = _compiled(self.space.degree, self.space.ranks.size > 1, *flags)
        fixed = self._index, self._jacobians, self._pattern, weights
        return lambda *vectors: product(*vectors, *fixed)

    def diagonal(self, form: Form) -> Array:
        """The operator's diagonal, to which the terms in d add nothing. Collective."""
        rows = form.isotropic_weights
        a, _, _, c = (rows if rows.imag.any() else rows.real)[:, self.space.material, None, None]
        stiffness, mass = self._cell_diagonals
        return self.space.sum_cells(a * stiffness + c * mass)

    @cached_property
    def _cell_diagonals(self) -> Array:
        space = self.space
        weights = basis.quadrature(space.degree)[1][:, None]
        value, slope = basis.at_quadrature(space.degree)
        vv, vs, ss = weights * value**2, weights * value * slope, weights * slope**2
        diagonals = np.empty((2, *space.nodes.index.shape))
        for chunk in space.chunks():
            batched = self._jacobians[chunk.start // LANES : chunk.stop // LANES]
            jacobian = batched.transpose(0, 2, 1).reshape(-1, len(weights), len(weights), 2, 2)
            xx, xe, ee, area = metric(jacobian[: len(space.cells[chunk])])
            diagonals[0, chunk] = vv.T @ xx @ ss + 2 * vs.T @ xe @ vs + ss.T @ ee @ vv
            diagonals[1, chunk] = vv.T @ area @ vv
        return diagonals
