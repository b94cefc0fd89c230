"""Maxwell's equations for E(x, y) exp(i kz z), as matrices on each cell.

    T(E, W) = ∫ conj(curl W) · μ⁻¹ curl E − λ conj(W) · ε E,    λ = (2πf)².

The unknowns are the part e of E in the plane, in edge elements, and u = Ez / i, in continuous ones.
Then curl E = (i g_y, −i g_x, curl e) with g = ∇u − kz e, and real materials give real matrices.
The fields (e, u) = (∇φ, kz φ) have no curl. They are the gradients, which solve T = 0 at f = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.hcurl.space import ALL, Cells, EdgeSpace
from pcphot.fem.hcurl.values import PlaneValues
from pcphot.materials.models import Material

# The part of curl E in the plane is i × this × g.
QUARTER_TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])
# Cells whose shapes agree to so many decimals share their matrices. That is just above round-off.
CONGRUENT_DECIMALS = 11


class MaxwellWeights(NamedTuple):
    """The 3 × 3 tensors of ∫ conj(curl W) · `stiffness` curl E + conj(W) · `mass` E.

    The leading axes run over materials, cells or points. Neither tensor couples z to the plane.
    """

    stiffness: Array
    mass: Array

    @classmethod
    def of(cls, materials: Sequence[Material], f: ArrayLike, slope: bool = False) -> MaxwellWeights:
        """Those of T(f), or of dT/df, shaped (materials, …, 3, 3). A conductor's are zero."""
        epsilon, mu = np.array([material.at(f) for material in materials]).swapaxes(0, 1)
        at = np.asarray(f)[..., None, None]
        stiffness, mass = np.linalg.inv(mu), -LAMBDA_PER_F2 * at**2 * epsilon
        if slope:
            d_epsilon, d_mu = np.array([m.at(f, slope=True) for m in materials]).swapaxes(0, 1)
            stiffness = -stiffness @ d_mu @ stiffness
            mass = -LAMBDA_PER_F2 * at * (2 * epsilon + at * d_epsilon)
        filled = np.reshape([not m.conductor for m in materials], (-1, *[1] * at.ndim))
        return cls(stiffness * filled, mass * filled)

    def at_points(self, space: EdgeSpace, cells: Cells = ALL) -> MaxwellWeights:
        """From materials to points (cells, η, ξ), with any graded profile and absorbing frame."""
        stiffness, mass = (part[space.material[cells], None, None] for part in self)
        weights = MaxwellWeights(stiffness, mass * space.profile(cells)[..., None, None])
        stretch = getattr(space.mesh, "jacobian", None)
        if stretch is None:
            return weights
        return weights.pulled_back(stretch[space.grid.block[cells], None, None])

    def transposed(self) -> MaxwellWeights:
        return MaxwellWeights(*(part.swapaxes(-1, -2) for part in self))

    def pulled_back(self, jacobian: Array) -> MaxwellWeights:
        """The weights in coordinates x for these in x̃, given ∂x̃/∂x shaped (…, 2, 2)."""
        forward = np.zeros((*jacobian.shape[:-2], 3, 3), jacobian.dtype)
        forward[..., :2, :2], forward[..., 2, 2] = jacobian, 1
        back, volume = np.linalg.inv(forward), np.linalg.det(jacobian)[..., None, None]
        return MaxwellWeights(
            forward.swapaxes(-1, -2) @ self.stiffness @ forward / volume,
            back @ self.mass @ back.swapaxes(-1, -2) * volume,
        )


class CellBlocks(NamedTuple):
    """The cell matrices from which T follows at any kz, with G the gradient on one cell:

    T = [[edge + kz² turned,   −kz turned G],
         [−kz Gᵀ turned,        scalar     ]].

    `upper` and `lower` are turned G and Gᵀ turned.
    """

    edge: Array
    turned: Array
    upper: Array
    lower: Array
    scalar: Array

    @classmethod
    def of(cls, space: EdgeSpace, weights: MaxwellWeights, cells: Cells = ALL) -> CellBlocks:
        """For each material's `weights`, on these cells."""
        parts = weights.at_points(space, cells)
        stiffness, mass = (part if part.imag.any() else part.real for part in parts)
        gradient = space.local_gradient
        turned = space.vector_mass(QUARTER_TURN.T @ stiffness[..., :2, :2] @ QUARTER_TURN, cells)
        edge = space.curl_curl(stiffness[..., 2, 2], cells)
        scalar = space.scalar_mass(mass[..., 2, 2], cells)
        return cls(
            edge + space.vector_mass(mass[..., :2, :2], cells),
            turned,
            upper := turned @ gradient,
            gradient.T @ turned,
            scalar + gradient.T @ upper,
        )

    def at(self, kz: complex) -> Array:
        """T on each cell, for kz in radians per a."""
        edge, turned, upper, lower, scalar = self
        cells, n, m = upper.shape
        matrices = np.empty((cells, n + m, n + m), np.result_type(kz, *self))
        np.multiply(kz**2, turned, out=matrices[:, :n, :n])
        matrices[:, :n, :n] += edge
        np.multiply(-kz, upper, out=matrices[:, :n, n:])
        np.multiply(-kz, lower, out=matrices[:, n:, :n])
        matrices[:, n:, n:] = scalar
        return matrices


def congruent_cells(space: EdgeSpace, weights: MaxwellWeights) -> Array:
    """A label for each cell, equal where these `weights` are the same on the reference square."""
    t = np.array([0.13, 0.56, 0.91])  # No symmetry of the square maps these onto each other.
    at_points = MaxwellWeights(*(part[:, :1, :1] for part in weights.at_points(space)))
    jacobian = space.grid.map(t)[1]
    size = np.sqrt(space.grid.mean_metric[2])
    mapped = at_points.pulled_back(jacobian / size[:, None, None, None, None])
    entries = np.array(mapped, complex).swapaxes(0, 1).reshape(len(size), -1).view(float)
    largest = abs(entries).max(axis=1, keepdims=True) + np.finfo(float).tiny
    graded = np.isin(space.material, list(space.mesh.medium.mass)) * (1 + np.arange(len(size)))
    keys = np.column_stack([space.material, graded, np.log(size), entries / largest])
    return np.unique(keys.round(CONGRUENT_DECIMALS) + 0, return_inverse=True, axis=0)[1].ravel()


def field_and_curl(values: PlaneValues, kz: complex | Array) -> tuple[Array, Array]:
    """E and curl E with x, y and z along the first axis. `kz` may differ for each vector."""
    g = values.gradient - kz * values.field
    return (
        np.concatenate([values.field, [1j * values.scalar]]),
        np.array([1j * g[1], -1j * g[0], values.curl]),
    )
