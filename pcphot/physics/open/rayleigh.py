"""A guide that repeats along x, with the exact boundary of Rayleigh's expansion on both sides.

Beyond the mesh each order β = k + 2πm/L goes as exp(iβx − κ|y|), so that

    T(f, k) = T₀(f, k) + U D(f, k) Uᴴ.

T₀ is the problem between walls without flux, Uᴴ takes each order's amplitude on a wall, and
D = a κ in an isotropic background. Unlike an absorbing frame, this holds right up to a cut-off.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.engines.base import Discretisation
from pcphot.fem import basis
from pcphot.fem.form import Form, bloch_form
from pcphot.fem.space import Space
from pcphot.materials.models import AIR, Material
from pcphot.physics.open.enclosure import ON_SIDE
from pcphot.physics.open.stretched import StretchedMesh, StretchedSplit
from pcphot.physics.scalar.problem import Problem

_WALL = 1e-16
"""The stiffness of the wall, which must not be zero for the sake of its own unknowns."""

_STEP = 1e-5
"""The slope of a material, or of κ², is a central difference over this share of f or of 2π/L."""

_CUT_OFF_SAMPLES, _SECANT_STEPS = 33, 12


class WalledSplit(StretchedSplit):
    """T₀. The mesh is a torus, so its frame is one layer of next to nothing, which is the wall."""

    def __init__(self, materials: Sequence[Material], polarization: str, mesh: StretchedMesh):
        walls = mesh.stretched.any(axis=1)
        filled = zip(materials, walls, strict=True)
        plain = [AIR if wall and not one.conductor else one for one, wall in filled]
        super().__init__(plain, polarization, mesh)
        for split in (self, self.unstretched):
            split.stiffness[:, walls] *= _WALL
            split.mass[:, walls] = 0

    def mass_form(self, k: Array) -> Form:
        return bloch_form(0, ~self._in_frame, np.zeros(2))


class Traces:
    """Uᴴ: the amplitudes of some `orders` m on the lower and on the upper wall. Collective.

    The elements hold the periodic part of the field, so this is the same at every k.
    """

    def __init__(self, space: Space, orders: Array) -> None:
        mesh = space.mesh
        assert isinstance(mesh, StretchedMesh)
        self.enclosure, self._ranks = mesh.enclosure, space.ranks
        self.period = self.enclosure.size.real
        self.order, self.side = np.tile(orders, 2), np.repeat([-1, 1], len(orders))
        longest = mesh.edge_lengths[mesh.edges[mesh.in_frame]].max()
        turns = math.pi * abs(orders).max(initial=0) * longest / self.period
        t, weights = basis.gauss(space.degree + 3 + math.ceil(turns))
        self.in_wall = mesh.in_frame[space.block]
        cells = np.flatnonzero(self.in_wall)
        where, jacobian = space.map(np.concatenate([[0], t, [1]]), cells)
        functions = basis.lagrange(basis.nodes(space.degree), t)[0]
        on_cells = np.zeros(
            (len(self.order), len(cells), space.degree + 1, space.degree + 1), complex
        )
        # A cell of the wall touches the device with its side η = 0.
        x, y = np.moveaxis(where[:, 0, 1:-1], -1, 0)
        height = y - self.enclosure.center.imag
        touches = abs(abs(height) - self.enclosure.half[1]) < ON_SIDE * abs(self.enclosure.size)
        lengths = abs(jacobian[:, 0, 1:-1, 0, 0]) * weights * touches / self.period**0.5
        waves = np.exp(2j * np.pi * self.order[:, None, None] * x / self.period)
        on_cells[:, :, 0] = waves * lengths * (height * self.side[:, None, None] > 0) @ functions
        columns = [space.admissible(space.sum_cells(one, cells)) for one in on_cells]
        self.columns = np.reshape(columns, (len(self.order), space.size)).T

    def amplitudes(self, vectors: Array) -> Array:
        return np.asarray(self._ranks.dot(self.columns, vectors))

    def sources(self, strengths: Array) -> Array:
        return np.asarray(self.columns @ strengths)


class GuideOrders:
    """The channels of the background at one kₓ, as the search for resonances takes them."""

    def __init__(self, traces: Traces, split: WalledSplit, k: float) -> None:
        self.traces, self._split, self._k = traces, split, k
        self.sources, self.amplitudes = traces.sources, traces.amplitudes
        self.beta = k + 2 * np.pi * traces.order / traces.period

    def __len__(self) -> int:
        return len(self.beta)

    def _constants(self, f: ArrayLike, beta: Array) -> Array:
        """κ², the factor of κ in D, the rest of D, and the wave's slant, each (f…, channels)."""
        f, kind, background = np.asarray(f, complex), self._split.kind, self._split.materials[0]
        a, b = kind.stiffness(background, f)[..., None], kind.mass(background, f)[..., None]
        xx, xy, yx, yy = (a[..., i, j, :] for i in (0, 1) for j in (0, 1))
        slant = (xy + yx) / (2 * yy)
        squares = (xx / yy - slant**2) * beta**2 - LAMBDA_PER_F2 * f[..., None] ** 2 * b / yy
        twist = 0.5j * self.traces.side * beta * (xy - yx)
        return np.array(np.broadcast_arrays(squares, yy, twist, -slant * beta))

    def is_open(self, f: float) -> Array:
        """Which orders carry light away at a real frequency. None does into a metal."""
        squares, factors, *_ = self._constants(f, self.beta)
        return np.asarray((squares.real < 0) & (factors.real > 0))

    def fractions(self, f: ArrayLike, is_open: Array) -> tuple[Array, Array]:
        """D and 1, continued from the real frequencies at which just these orders are open."""
        squares, factors, twist, _ = self._constants(f, self.beta)
        return factors * _kappa(squares, is_open) + twist, np.ones(squares.shape)

    def admittances(self, f: complex) -> Array:
        """D on the sheet that is reached straight from Re f."""
        return self.fractions(f, self.is_open(f.real))[0]

    def exponents(self, f: complex) -> Array:
        """Each order's rate of growth with the distance from its wall."""
        squares, _, _, slant = self._constants(f, self.beta)
        return np.asarray(1j * slant * self.traces.side - _kappa(squares, self.is_open(f.real)))

    def slopes(self, f: complex) -> tuple[Array, Array]:
        """∂D/∂λ and ∂D/∂k. Only what is smooth at a cut-off is differenced."""
        squares, factors, *_ = self._constants(f, self.beta)
        kappa, steps = _kappa(squares, self.is_open(f.real)), _STEP * np.array([[-1], [1]])
        zone = 2 * np.pi / self.traces.period
        by_f = self._constants(f * (1 + steps[:, 0]), self.beta)
        by_k = self._constants(np.full(2, f), self.beta + zone * steps)
        slopes = []
        for values, scale in ((by_f, 2 * LAMBDA_PER_F2 * f**2), (by_k, zone)):
            of_squares, of_factors, of_twist, _ = (values[:, 1] - values[:, 0]) / (
                2 * _STEP * scale
            )
            slopes.append(factors * of_squares / (2 * kappa) + of_factors * kappa + of_twist)
        return slopes[0], slopes[1]

    def cut_offs(self, low: float, high: float) -> Array:
        """Where each order's κ vanishes, or NaN if it does not near that range of real f."""
        f = np.linspace(0.98 * low, 1.02 * high, _CUT_OFF_SAMPLES)
        found = np.full(len(self), np.nan, complex)
        squares = self._constants(f, self.beta)[0]
        for n in np.flatnonzero(self.is_open(f[0]) != self.is_open(f[-1])):
            at = int(np.diff(squares[:, n].real < 0).argmax())
            # The secant method in f², which is exact in one step without dispersion.
            x, y = f[at : at + 2] ** 2 + 0j, squares[at : at + 2, n]
            for _ in range(_SECANT_STEPS):
                if abs(x[1] - x[0]) <= 1e-15 * abs(x[1]) or y[1] == y[0]:
                    break
                new = x[1] - y[1] * (x[1] - x[0]) / (y[1] - y[0])
                value = self._constants(np.sqrt(new), self.beta)[0, n]
                x, y = np.array([x[1], new]), np.array([y[1], value])
            found[n] = np.sqrt(x[1])
        return found


def _kappa(squares: Array, is_open: Array) -> Array:
    return np.where(is_open, -1j * np.sqrt(-squares), np.sqrt(squares))


class GuideProblem(Problem):
    """As a `Model` this is T₀ alone. `orders` has the rest."""

    split: WalledSplit

    def __init__(
        self, discretisation: Discretisation, split: WalledSplit, traces: Traces, k: float
    ) -> None:
        super().__init__(discretisation, split, np.array([k, 0.0]))
        self.orders = GuideOrders(traces, split, k)

    def _with_orders(self, form: Form, diagonal: Array) -> Operator:
        closed, orders = self.discretisation.operator(form), self.orders
        return lambda u: closed(u) + orders.sources(diagonal[:, None] * orders.amplitudes(u))

    def by_lambda(self, f: complex) -> Operator:
        """∂T/∂λ, with the share of the field beyond the walls."""
        return self._with_orders(self.slope_form(f), self.orders.slopes(f)[0])

    def by_k(self, f: complex) -> Operator:
        """∂T/∂k along the guide, likewise."""
        return self._with_orders(self.form(f).by_k([1, 0]), self.orders.slopes(f)[1])
