"""An electric dipole as the source of the scalar equation. In 2D it is a line of them.

With the current J δ(r − r₀), the equation is T u = ℓ, where for a test function v

    TM:  ℓ(v) = ω Jz v̄(r₀);        TE:  ℓ(v) = (a R J) · ∇v̄(r₀),  with R J = (−Jy, Jx).

The power is −Im uᴴTu / 2ω in both. The factor 1 / 2ω is left out here.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.integrals import point_weights
from pcphot.fem.space import Space, gradient
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.plane import as_pairs
from pcphot.physics.open.outgoing import outgoing_root
from pcphot.physics.scalar.split import SplitForm

NEAR = 0.75
"""A block nearer to the dipole than this share of its own size cannot resolve its field."""

_SAMPLES = np.linspace(0, 1, 9)


def strengths(split: SplitForm, direction: Array, f: float) -> Array:
    """The factors on ∂x v̄, ∂y v̄ and v̄ in ℓ, for a dipole in each material, (materials, 3)."""
    x, y, z = direction
    weights = np.zeros((len(split.materials), 3), complex)
    if split.kind.electric:
        weights[:, 2] = 2 * np.pi * f * z
    else:
        weights[:, :2] = split.tensors(split.coefficients(f)) @ np.array([-y, x])
    return weights


def free_power(split: SplitForm, direction: Array, f: float) -> float:
    """What the dipole emits in the endless background, which is material 0."""
    a = split.tensors(split.coefficients(f))[0].real
    a, weights = (a + a.T) / 2, strengths(split, direction, f)[0]
    squared = LAMBDA_PER_F2 * f**2 * float(split.masses[0](f).real)
    of_gradient = squared / 2 * np.vdot(weights[:2], np.linalg.solve(a, weights[:2])).real
    return float((abs(weights[2]) ** 2 + of_gradient) / (4 * np.sqrt(np.linalg.det(a))))


def nearness(mesh: Mesh, position: complex) -> Array:
    """Each block's distance from a point, over its own size."""
    points = mesh.evaluate(np.arange(len(mesh))[:, None, None], _SAMPLES[:, None], _SAMPLES)[0]
    sizes = mesh.edge_lengths[mesh.edges].max(axis=1)
    return np.asarray(abs(points - position).min(axis=(1, 2)) / sizes)


def point_functionals(space: Space, block: Array, xi: Array, eta: Array) -> Array:
    """∂x, ∂y and the value of each basis function of a block at a point, (points, 3, η, ξ).

    In a graded medium the derivatives carry the factor on the stiffness.
    """
    mesh, knots = space.mesh, basis.nodes(space.degree)
    (in_xi, slope_xi), (in_eta, slope_eta) = (basis.lagrange(knots, t) for t in (xi, eta))
    pairs = (in_eta, slope_xi), (slope_eta, in_xi), (in_eta, in_xi)
    by_xi, by_eta, value = ((j[:, :, None] * i[:, None]).reshape(len(xi), -1) for j, i in pairs)
    where, jacobian = mesh.map(block, xi, eta)
    factor = np.ones((len(block), 1))
    for material, profile in mesh.medium.stiffness.items():
        inside = mesh.material[block] == material
        factor[inside, 0] = profile(where[inside] @ np.array([1, 1j]), mesh.origin[block[inside]])
    rows = np.stack([*(factor * part for part in gradient(jacobian, by_xi, by_eta)), value], axis=1)
    return rows.reshape(len(block), 3, len(knots), len(knots))


class DipoleLoad:
    """The right side for a dipole, on a space whose cells are its mesh's blocks. Collective.

    The dipole's own field G, which it would have if its material were endless, is singular. So on
    a patch Ω of that material the unknown is only what the device adds to G, and elsewhere it is
    the whole field. With Gₕ the elements' function that is closest to G on ∂Ω and has no other
    nodal values,

        T(U, v) = T_Ω(Gₕ, v) − ∮ n·a∇G v̄.

    Args:
        space: The elements.
        split: The equation.
        position: Of the dipole, as x + iy.
        direction: Of the dipole, as (x, y, z).
        subtract: If False there is no patch, and the source is ℓ itself. The power still converges,
            though with half the digits, since only smooth fields carry it away.
    """

    def __init__(
        self, space: Space, split: SplitForm, position: complex, direction: Array, subtract: bool
    ) -> None:
        self._space, self._split, self._direction = space, split, direction
        mesh = space.mesh
        self._located = mesh.locate([[position.real, position.imag]])
        self._host = int(mesh.material[self._located[0][0]])
        blocks = (mesh.material == self._host) & (nearness(mesh, position) < NEAR) & subtract
        blocks[self._located[0]] = subtract
        self.subtracts, self.patch = subtract, blocks[space.block]
        self._cells = cells = np.flatnonzero(self.patch)

        ones = np.ones(space.nodes.index.shape)
        touched = space.sum_cells(ones[~self.patch], ~self.patch)
        self._on_border = space.cell_values(touched[:, None])[cells, ..., 0] != 0
        self._sharing = np.maximum(space.sum_cells(ones[cells], cells).real, 1)
        if not len(cells):
            return
        center, self._jacobian = np.array([position.real, position.imag]), space.jacobians(cells)
        self._offsets = space.map(basis.nodes(space.degree), cells)[0][self._on_border] - center
        # The sides on ∂Ω, with their points and their outward normals times the points' lengths.
        outer = ~blocks[mesh.edge_sides // 4].all(axis=1)[mesh.edges[space.block[cells]]]
        self._sides = cell, side = np.nonzero(outer)
        t, level = _edge_rule(space.degree)[0], side[:, None] % 2
        along_xi = side[:, None] < 2
        xi, eta = np.where(along_xi, t, level), np.where(along_xi, level, t)
        points, by_xi, by_eta = mesh.evaluate(space.block[cells[cell], None], xi, eta)
        self._on_sides = as_pairs(points.ravel()) - center
        self._normals = as_pairs(np.where(along_xi, 1j * by_xi, -1j * by_eta) * (2 * level - 1))

    def at(self, f: float) -> tuple[Array, Array]:
        """The right side, and Gₕ. On the patch, the device adds U − Gₕ to the dipole's field."""
        space, cells = self._space, self._cells
        weights = strengths(self._split, self._direction, f)[self._host]
        if not self.subtracts:
            cells = np.flatnonzero(space.block == self._located[0][0])
            load = np.tensordot(weights, point_functionals(space, *self._located), (0, 1))
            load = space.admissible(space.sum_cells(load[: len(cells)], cells))
            return load, 0 * load
        own, loads = np.zeros((2, *self._on_border.shape), complex)
        if len(cells):
            form = self._split.form(self._split.coefficients(f), np.zeros(2))
            a = form.stiffness[self._host]
            medium = a, -form.mass[self._host].real, weights
            own[self._on_border] = _own_field(self._offsets, *medium)[0]
            value, slope = _own_field(self._on_sides, *medium)
            _, integrals, projection = _edge_rule(space.degree)
            flux = np.einsum("spi,ij,spj->sp", self._normals, a, slope.reshape(self._normals.shape))
            cell, side = (part[:, None] for part in self._sides)
            n, level = np.arange(space.degree + 1), side % 2 * space.degree
            nodes = cell, np.where(side < 2, level, n), np.where(side < 2, n, level)
            given = np.hstack([own[nodes][:, [0, -1]], value.reshape(flux.shape)])
            own[nodes] = given @ projection
            loads = self._applied(form, own)
            np.subtract.at(loads, nodes, flux @ integrals)
        load = space.admissible(space.sum_cells(loads, cells))
        return load, space.sum_cells(own, cells) / self._sharing

    def _applied(self, form: Form, nodal: Array) -> Array:
        """The form on the patch's cells. Their matrices lack the nodes that conductors hold."""
        value, slope = basis.at_quadrature(self._space.degree)
        jacobian, nodal = self._jacobian, nodal[..., None]
        area = point_weights(self._space, jacobian)[..., None]
        by_xi, by_eta = (
            basis.along_both(*pair, nodal) for pair in ((value, slope), (slope, value))
        )
        flux = np.tensordot(form.stiffness[self._host], gradient(jacobian, by_xi, by_eta), 1) * area
        in_xi, in_eta = gradient(jacobian.swapaxes(-1, -2), *flux)
        mass = form.mass[self._host] * area * basis.along_both(value, value, nodal)
        parts = (value, value, mass), (value, slope, in_xi), (slope, value, in_eta)
        return np.asarray(sum(basis.along_both(j.T, i.T, part) for j, i, part in parts))[..., 0]


@cache
def _edge_rule(degree: int) -> tuple[Array, Array, Array]:
    """Points along an edge, their weights times each basis function, and a projection.

    The projection takes the values at both ends and at the points to nodal ones, with the same ends
    and the same low moments. Unlike interpolation, it leaves an error that a smooth field cannot
    see, and so does a rule with twice the elements' points.
    """
    t, weights = basis.gauss(2 * degree + 4)
    functions = basis.lagrange(basis.nodes(degree), t)[0]
    moments = (np.polynomial.legendre.legvander(2 * t - 1, degree) * weights[:, None])[:, :-2].T
    conditions = np.vstack([np.eye(degree + 1)[[0, -1]], moments @ functions])
    given = np.block([[np.eye(2), np.zeros((2, len(t)))], [np.zeros((degree - 1, 2)), moments]])
    return t, weights[:, None] * functions, np.linalg.solve(conditions, given).T


def _own_field(offsets: Array, a: Array, squared: float, weights: Array) -> tuple[Array, Array]:
    """The solution of −∇·a∇u − `squared` u = ℓ in a uniform medium, and its gradient.

    Green's function is g(ρ) = (i/4) H₀(κρ) / √det a, with ρ² = xᵀa⁻¹x and κ² = `squared`. Then
    u = w₀ g − w·∇g for the `weights` (w, w₀).
    """
    from scipy.special import hankel1

    sign = np.sign(a[0, 0].real)
    a = sign * (a + a.T).real / 2
    metric, kappa = np.linalg.inv(a), complex(outgoing_root(sign * squared))
    normal = offsets @ metric
    rho = np.sqrt((normal * offsets).sum(axis=1))
    h0, h1, h2 = sign * 0.25j / np.sqrt(np.linalg.det(a)) * hankel1([[0], [1], [2]], kappa * rho)
    # ∇g = first · a⁻¹x, and ∇first = second · a⁻¹x.
    first, second = -kappa * h1 / rho, kappa**2 * h2 / rho**2
    along = normal @ weights[:2]
    slope = (weights[2] * first - second * along)[:, None] * normal
    return weights[2] * h0 - first * along, slope - first[:, None] * (metric @ weights[:2])
