"""Traced shapes: solve with smooth stand-ins where the tolerance allows, and count their error.

The jump g of Hadamard's formula (see `geometry/smoothing.py`) has a tangential, a normal and a mass
part. Each is at most the sum of that energy density on the two sides of the boundary.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.fem import basis, cells
from pcphot.fem.space import Space, gradient
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.smoothing import FEWEST_CURVES, Smoothed
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.stand_in import StandIn, stand_in
from pcphot.mesh.tags import interface_edges
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.search.modes import relative_error
from pcphot.solvers.solution import Solution

log = logging.getLogger(__name__)

# The stand-ins' share of the tolerance. The mesh and the iteration have the rest.
SHARE = 0.5
# A displacement by a share of a shape's radius is bounded by about this many times that share.
SENSITIVITY = 2.0
# A looser fit would no longer be a small perturbation.
LOOSEST = 1e-3
# A fit that proves too loose is tightened by its excess, and by this factor more.
MARGIN = 2.0


class Tracing:
    """`crystal` and `options` are what to solve. They are the given ones if nothing is smoothed."""

    def __init__(self, crystal: Crystal, options: Options) -> None:
        self._given = self.crystal, self.options = crystal, options
        self._fits: dict[int, Smoothed] = {}
        sides = (len(shape.outline(crystal.lattice).concave) for shape in crystal.shapes)
        if max(sides, default=0) >= FEWEST_CURVES and not options.fixed and options.may_smooth:
            self._smooth(min(SHARE * options.tolerance / SENSITIVITY, LOOSEST))

    def with_errors(self, solution: Solution) -> Solution | None:
        """The solution with the stand-ins' error added. Collective.

        If that is too large, `crystal` becomes a closer one, and the answer is None.
        """
        if not self._fits or not len(solution.f):
            return solution
        errors = self._errors(solution)
        excess = errors[solution.wanted].max(initial=0) / (SHARE * self._given[1].tolerance)
        if excess <= 1:
            return replace(solution, errors=solution.errors + errors)
        log.info("the smooth outlines may cause %.2g times their share of the error", excess)
        self._smooth(self._reached / (MARGIN * excess))
        return None

    def _smooth(self, share: float) -> None:
        crystal, options = self._given
        found: StandIn = stand_in(crystal, share)
        self.crystal, self._fits = found
        self.options = replace(
            options, tolerance=options.tolerance * (1 - SHARE * bool(found.fits))
        )
        distinct = {id(fit): fit for fit in found.fits.values()}.values()
        shares = (fit.displacement / (fit.outline.area / np.pi) ** 0.5 for fit in distinct)
        self._reached = max(shares, default=0.0)
        self._boundary: _Boundary | None = None
        log.info("%d of %d shapes have smooth stand-ins", len(found.fits), len(crystal.shapes))

    def _errors(self, solution: Solution) -> Array:
        problem, right, left = solution.vectors
        split, space, f = problem.split, problem.space, solution.f
        if self._boundary is None or self._boundary.mesh is not space.mesh:
            self._boundary = _Boundary(self.crystal, self._fits, space.mesh)
        coefficients = split.coefficients(np.where(f == 0, STATIC, f))
        a, b = split.weights(coefficients)
        # Near a surface plasmon a ripple acts more strongly, as 1 / (a₁ + a₂).
        one, other = a[self._boundary.materials]
        resonance = ((abs(one) + abs(other)) / abs(one + other)).max(axis=0)
        largest = [np.linalg.norm(split.tensors(c), 2, axis=(1, 2)) for c in coefficients.T]
        weights = np.transpose(largest), abs(b), resonance
        bounds = [self._boundary.bound(space, right, problem.k, *weights)]
        bounds += [] if left is right else [self._boundary.bound(space, left, problem.k, *weights)]
        return np.where(f == 0, 0, relative_error(np.sqrt(bounds[0] * bounds[-1]), f))


class _Boundary:
    """The sides of a mesh's blocks that lie on stand-ins."""

    def __init__(self, crystal: Crystal, fits: dict[int, Smoothed], mesh: Mesh) -> None:
        edges = interface_edges(crystal, mesh)
        on = np.isin(edges.shape, list(fits))
        self.mesh, self._fits = mesh, fits
        self.materials = mesh.edge_materials[edges.edge[on]].T
        sides = np.array([edges.inner[on], edges.outer[on]])
        block, side = np.divmod(sides, 4)
        xi, eta = np.where(side < 2, 0.5, side % 2), np.where(side < 2, side % 2, 0.5)
        middle = mesh.evaluate(block, xi, eta)[0]
        self._shape, self._origin = np.full(4 * len(mesh), -1), np.zeros(4 * len(mesh), complex)
        self._shape[sides], self._origin[sides] = (
            edges.shape[on],
            edges.origin[on] + middle - middle[0],
        )

    def bound(
        self,
        space: Space,
        vectors: Array,
        k: Array,
        stiffness: Array,
        mass: Array,
        resonance: Array,
    ) -> Array:
        """Σ |W| |dg| + ripple ∮|g| ds for each vector. The weights are (materials, vectors)."""
        block, *place = cells.position(space.cells, space.level)
        values, total = space.cell_values(vectors), np.zeros(vectors.shape[1])
        for side in range(4):
            at_side = place[side < 2] == side % 2 * ((1 << space.level) - 1)
            which = np.flatnonzero(at_side & (self._shape[4 * block + side] >= 0))
            if not len(which):
                continue
            points, lengths, parts = _along(space, values[which], which, side, k)
            parts[:2] *= stiffness[space.material[which], None]
            parts[2] *= mass[space.material[which], None]
            sides = 4 * block[which] + side
            area, ripple = self._misses(self._shape[sides], points - self._origin[sides, None])
            changes = abs(np.diff(parts, axis=2)).sum(axis=0)
            total += np.einsum("cp,cpv->v", np.maximum(area[:, 1:], area[:, :-1]), changes)
            total += resonance * np.einsum("c,cp,ecpv->v", ripple, lengths, parts)
        return space.ranks.sum(total)

    def _misses(self, shapes: Array, points: Array) -> tuple[Array, Array]:
        """A bound on |W| at `points` about their shapes' origins, and each row's ripple."""
        area, ripple = np.zeros(points.shape), np.zeros(len(points))
        for shape in np.unique(shapes).tolist():
            fit, rows = self._fits[shape], shapes == shape
            area[rows], ripple[rows] = fit.area, fit.ripple
            if fit.outline.whole_oval is None:  # W and δ vanish at the joints, where g may not.
                distance = abs(points[rows, :, None] - fit.outline.joints).min(axis=-1)
                area[rows] = np.minimum(fit.area, fit.slope * distance**2 / 2)
        return area, ripple


def _along(
    space: Space, values: Array, which: Array, side: int, k: Array
) -> tuple[Array, Array, Array]:
    """Along one side of some cells: points, their shares of its length, |∂ₜu|², |∂ₙu|² and |u|²."""
    nodes, weights = basis.quadrature(space.degree)
    grid = np.concatenate([[0.0], nodes, [1.0]])
    value, slope = basis.lagrange(basis.nodes(space.degree), grid)
    pairs = (value, value), (value, slope), (slope, value)
    u, by_xi, by_eta = (basis.along_both(*pair, values) for pair in pairs)
    where, jacobian = space.map(grid, which)
    by_x, by_y = gradient(jacobian, by_xi, by_eta)
    profiles = space.profiles(which, grid) * np.ones(where.shape[:-1])

    def on_side(array: Array) -> Array:
        return array.take(-(side % 2), axis=1 + side // 2)

    tangent = on_side(jacobian)[..., side // 2]
    speed = np.linalg.norm(tangent, axis=-1)
    tx, ty = np.moveaxis(tangent / speed[..., None], -1, 0)[..., None]
    gx, gy = on_side(by_x + 1j * k[0] * u), on_side(by_y + 1j * k[1] * u)
    parts = abs(np.array([tx * gx + ty * gy, tx * gy - ty * gx, on_side(u)])) ** 2
    parts *= np.array([on_side(profiles[n]) for n in (0, 0, 1)])[..., None]
    return on_side(where) @ np.array([1, 1j]), speed * np.pad(weights, 1), parts
