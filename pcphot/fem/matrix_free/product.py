"""The compiled product with a form: gather, interpolate, weigh, integrate, scatter.

It is Gᵀ Bᵀ W B G, where G gathers a cell's nodes, B takes them to values and derivatives at the
quadrature points by sum factorisation, and W is the form at each point (Kronbichler and Kormann,
Computers & Fluids 63, 2012). Each `Variant` compiles only the arithmetic that its forms need.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from numba.extending import register_jitable

from pcphot.fem import basis
from pcphot.fem.matrix_free import lanes
from pcphot.fem.matrix_free.compiler import compiled
from pcphot.fem.matrix_free.lanes import (
    ADD_DIVERGENCE,
    DIFFERENTIATE,
    INTEGRATE,
    INTERPOLATE,
    along_line,
    gather,
    load,
    prefetch,
    scatter_add,
    scratch,
)

# Numba's cache notices changes to this file only, so the others' text goes into the name.
_SOURCES = zlib.crc32(b"".join(Path(str(m.__file__)).read_bytes() for m in (basis, lanes)))


class Variant(NamedTuple):
    """What a product has to do. Its weights for one batch of cells are, in this order:

    - with `has_tensor`, the real and imaginary part of each entry of `Form.weights`, row by row;
    - otherwise the real parts of `Form.isotropic_weights`, and then their imaginary parts;
    - in both cases, the real and imaginary part of the mass, which counts only if `is_graded`.
    """

    with_ghosts: bool
    has_gradient: bool
    has_loss: bool
    has_tensor: bool
    is_graded: bool


@register_jitable(_nrt=False, forceinline=True)
def _tensor_row(weights, at, gxr, gxi, gyr, gyi, ur, ui):  # type: ignore[no-untyped-def]
    """One row of complex weights times (gx, gy, u), as its real and imaginary part."""
    xr, xi = load(weights, at), load(weights, at + 1)
    yr, yi = load(weights, at + 2), load(weights, at + 3)
    cr, ci = load(weights, at + 4), load(weights, at + 5)
    return (
        xr * gxr - xi * gxi + yr * gyr - yi * gyi + cr * ur - ci * ui,
        xr * gxi + xi * gxr + yr * gyi + yi * gyr + cr * ui + ci * ur,
    )


@cache
def compiled_product(degree: int, variant: Variant) -> Callable[..., None]:
    with_ghosts, has_gradient, has_loss, has_tensor, is_graded = variant
    # Numba drops a branch before it compiles it only if the condition is one constant.
    has_scalar_flux = has_gradient and not has_tensor
    mass = 18 if has_tensor else 8
    n, q = degree + 1, basis.points_per_line(degree)
    nn, qq = n * n, q * q
    room = 2 * qq

    def product(  # type: ignore[no-untyped-def]
        x, x_ghosts, y, y_ghosts, index, jacobians, profiles, pattern, weights
    ):
        nodal, half, u = scratch(room), scratch(room), scratch(room)
        by_xi, by_eta = scratch(room), scratch(room)
        y[:] = 0
        for batch in range(len(index)):
            first = (mass + 2) * pattern[batch]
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
                    if has_gradient:
                        # g is area × ∇u. The flux f multiplies ∇v̄, and v multiplies v̄.
                        gxr = y_eta * by_xi[re] - y_xi * by_eta[re]
                        gxi = y_eta * by_xi[im] - y_xi * by_eta[im]
                        gyr = x_xi * by_eta[re] - x_eta * by_xi[re]
                        gyi = x_xi * by_eta[im] - x_eta * by_xi[im]
                    if has_tensor:
                        wr, wi = area * ur, area * ui
                        fxr, fxi = _tensor_row(weights, first, gxr, gxi, gyr, gyi, wr, wi)
                        fyr, fyi = _tensor_row(weights, first + 6, gxr, gxi, gyr, gyi, wr, wi)
                        vr, vi = _tensor_row(weights, first + 12, gxr, gxi, gyr, gyi, wr, wi)
                        scale = area / (area * area)
                        fxr, fxi, fyr, fyi = scale * fxr, scale * fxi, scale * fyr, scale * fyi
                    else:
                        vr, vi = c * area * ur, c * area * ui
                        if has_loss:
                            c_loss = load(weights, first + 7) * area
                            vr, vi = vr - c_loss * ui, vi + c_loss * ur
                    if has_scalar_flux:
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
                    if is_graded:
                        at = 2 * (batch * qq + re)
                        stiff, heavy = load(profiles, at), load(profiles, at + 1) * area
                        br = heavy * load(weights, first + mass)
                        bi = heavy * load(weights, first + mass + 1)
                        vr, vi = stiff * vr + br * ur - bi * ui, stiff * vi + br * ui + bi * ur
                        if has_gradient:
                            fxr, fxi, fyr, fyi = stiff * fxr, stiff * fxi, stiff * fyr, stiff * fyi
                    if has_gradient:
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
    flags = "".join(f"{flag:d}" for flag in variant)
    product.__qualname__ = f"product_{degree}_{flags}_{_SOURCES:x}"
    return compiled(error_model="numpy", _nrt=False)(product)


def flops_per_cell(degree: int) -> int:
    """Real operations in one lossless, isotropic product with a gradient."""
    n, q = degree + 1, basis.points_per_line(degree)
    interpolations = (n + q) * (n * q + n)
    derivatives = 2 * q * (q * q + q)
    return 4 * (interpolations + derivatives) + 51 * q * q + 2 * n * n
