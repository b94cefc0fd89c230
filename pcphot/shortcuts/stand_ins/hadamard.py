"""A bound on what stand-ins change in each eigenvalue, from the computed fields.

The jump g of Hadamard's formula (see `geometry/smoothing.py`) has a tangential, a normal and a mass
part. Each is at most the sum of that energy density on the two sides of the boundary.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.space import Space, gradient
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.smoothing import ArcFit
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.tags import interface_edges
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.physics.scalar.problem import Problem
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.search.modes import Modes, relative_error

# A point this close to a line, as a share of the line's length, lies on it.
ON_LINE = 1e-9


class SmoothedSides:
    """The sides of a mesh's blocks that lie on stand-ins, where those differ from the drawing."""

    def __init__(self, crystal: Crystal, fits: dict[int, ArcFit], mesh: Mesh) -> None:
        edges = interface_edges(crystal, mesh)
        self.mesh, self._fits = mesh, fits
        sides = np.array([edges.inner, edges.outer])
        block, side = np.divmod(sides, 4)
        xi, eta = np.where(side < 2, 0.5, side % 2), np.where(side < 2, side % 2, 0.5)
        middle = mesh.evaluate(block, xi, eta)[0]
        on = np.isin(edges.shape, list(fits))
        for shape in (shape for shape, fit in fits.items() if len(fit.kept_sides)):
            rows, (start, end) = np.flatnonzero(edges.shape == shape), fits[shape].kept_sides.T
            along = ((middle[0] - edges.origin)[rows, None] - start) / (end - start)
            on[rows] = (abs(along - along.real.clip(0, 1)) > ON_LINE).all(axis=1)
        self._materials = mesh.edge_materials[edges.edge[on]].T
        self._shape, self._origin = np.full(4 * len(mesh), -1), np.zeros(4 * len(mesh), complex)
        self._shape[sides[:, on]] = edges.shape[on]
        self._origin[sides[:, on]] = (edges.origin + middle - middle[0])[:, on]

    def resonance(self, split: SplitForm, f: Array) -> Array:
        """How many times more a ripple acts at each f. Near a surface plasmon, as 1 / (a₁ + a₂)."""
        one, other = split.weights(split.coefficients(f))[0][self._materials]
        return ((abs(one) + abs(other)) / abs(one + other)).max(axis=0, initial=1)

    def errors(self, problem: Problem, modes: Modes) -> Array:
        """Each mode's relative error. Collective."""
        split, f = problem.split, np.where(modes.f == 0, STATIC, modes.f)
        if not len(f):
            return np.zeros(0)
        coefficients = split.coefficients(f)
        largest = [np.linalg.norm(split.tensors(c), 2, axis=(1, 2)) for c in coefficients.T]
        weights = (
            np.transpose(largest),
            abs(split.weights(coefficients)[1]),
            self.resonance(split, f),
        )
        both = [modes.vectors] if modes.pairs.left is None else [modes.vectors, modes.left]
        bounds = [self._bound(problem.space, vectors, problem.k, *weights) for vectors in both]
        return np.where(modes.f == 0, 0, relative_error(np.sqrt(bounds[0] * bounds[-1]), f))

    def _bound(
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
