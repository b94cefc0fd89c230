"""Maxwell's equations in a slab, on one discretisation.

    T(f, k) = T₀(f, k) + U(k) D(f, k) U(k)ᴴ

T₀ is curl μ⁻¹ curl − ω² ε on the mesh, closed by walls. The second term is the half-spaces', of
low rank. Modes solve T x = 0, and a current j gives T x = iω ∫ v̄ · j.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.engines.direct.frontal import Frontal, MatrixKind
from pcphot.engines.direct.periodic import BlochInverse, OpenedCell
from pcphot.geometry.symmetry import Operation
from pcphot.physics.slab.estimate import Estimator, Tails
from pcphot.physics.slab.form import SlabForm, maxwell_slopes, maxwell_weights
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.rayleigh import RayleighChannels
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.values import fields_at

# The orders that decay by up to this much more than the kept ones give the truncation's error.
WATCHED_DECAY = 1.5
# The slope of κ² is a central difference over this share of f.
_STEP = 1e-4
# Symmetry is read off the field at this many points for each cell of the pattern.
_SPREAD_POINTS = 40
# Steps that spread points most evenly through a cube: powers of the root of x⁴ = x + 1.
_SPREAD_STEPS = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class SlabOperators:
    """A plan's elements, with all that serves every Bloch phase. This is the direct engine.

    Args:
        plan: The discretisation.
        ky: On the line lattice, the wave vector along the lines in radians per a.
        shares: Whether congruent parts of the cell are factored only once.
    """

    engine, can_count = "direct", True

    def __init__(self, plan: SlabPlan, ky: float = 0.0, shares: bool = True) -> None:
        self.plan, self.ky, self.structure = plan, ky, plan.grid.structure
        self.space, self._shares = plan.space(ky), shares
        self._parts: dict[tuple[SlabSpace, bool], list[SlabForm]] = {}

    def form(self, weights: Array) -> SlabForm:
        return SlabForm(self.space, weights)

    def closed(self, f: complex) -> SlabForm:
        """T₀(f)."""
        return self.form(maxwell_weights(self.space.materials, f))

    def energy(self, f: complex, parts: tuple[float, float] = (1, 1)) -> SlabForm:
        """A positive form as large as T₀(f). `parts` multiply its stiffness and its mass."""
        weights = maxwell_weights(self.space.materials, f)
        values, vectors = np.linalg.eigh(weights.conj().swapaxes(-1, -2) @ weights)
        sizes = vectors * np.sqrt(values)[..., None, :] @ vectors.conj().swapaxes(-1, -2)
        return self.form(sizes * np.array(parts)[:, None, None])

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.plan.grid, self.space, self.energy(self.structure.middle).weights)

    def products(
        self, space: SlabSpace, k: Array, f: Array, vectors: Array, adjoint: bool
    ) -> Array:
        """T₀ or its adjoint on any space of the same cells, times each column at its own f."""
        if self.structure.is_dispersive:
            forms = (SlabForm(space, maxwell_weights(space.materials, one)) for one in f)
            operators = ((form.adjoint if adjoint else form).at(k) for form in forms)
            return np.hstack([apply(vectors[:, [n]]) for n, apply in enumerate(operators)])
        if (space, adjoint) not in self._parts:
            weights = maxwell_weights(space.materials, 1.0)
            forms = (SlabForm(space, weights * part[:, None, None]) for part in np.eye(2))
            self._parts[space, adjoint] = [form.adjoint if adjoint else form for form in forms]
        stiffness, mass = self._parts[space, adjoint]
        return stiffness.at(k, mass, np.conj(f**2) if adjoint else f**2)(vectors)

    @cached_property
    def mass_slope(self) -> SlabForm:
        """dT₀/df over f, if no material is dispersive."""
        return self.form(maxwell_slopes(self.space.materials, 1.0))

    @cached_property
    def cell(self) -> OpenedCell:
        elements = self.space.elements
        unknowns, shifts = [e.unknowns for e in elements], [e.shifts for e in elements]
        kinds = self.space.kinds if self._shares else None
        return OpenedCell(unknowns, shifts, self.space.size, kinds, [e.signs for e in elements])

    def inverter(self, form: SlabForm) -> Callable[[Array], Inverse]:
        """Factors a form, and returns its inverse as a function of the Cartesian wave vector."""
        structure: MatrixKind = "general"
        if form.is_hermitian or form.is_symmetric:
            structure = "hermitian" if form.is_hermitian else "symmetric"
        factors = Frontal(self.cell.elimination, form.element_matrix, structure)
        return lambda k: BlochInverse(self.cell, factors, k)

    def inertia(self, form: SlabForm) -> Callable[[Array], int]:
        """The number of a Hermitian form's negative eigenvalues, as a function of k."""
        factors = Frontal(self.cell.elimination, form.element_matrix, "hermitian", count_only=True)
        return lambda k: self.cell.negative_eigenvalues(factors, k)


class SlabModel:
    """T at one wave vector.

    Args:
        operators: The discretisation.
        k: Cartesian, in radians per a.
        frequencies: Some real ones that span the range of interest, to choose the orders by.
            By default, those of the structure.
    """

    def __init__(
        self, operators: SlabOperators, k: Array, frequencies: ArrayLike | None = None
    ) -> None:
        self.operators, self.space, self.k = operators, operators.space, k
        self.plan, self.structure = operators.plan, operators.structure
        self._frequencies = self.structure.frequencies if frequencies is None else frequencies
        self.channels = self._channels(0, self.plan.reach)

    @property
    def slowest(self) -> float:
        """Among isotropic dielectrics, the light line of the densest, which no mode lies below."""
        structure = self.structure
        is_plain = all(structure.materials[n].simple for n in np.unique(structure.filling))
        top = float(structure.frequencies.max())
        return is_plain * float(np.hypot(*self.k)) * top / self.plan.grid.largest_wavenumber

    def _channels(self, least: float, most: float) -> RayleighChannels:
        lattice, halves = self.structure.crystal.lattice, self.structure.half_spaces
        return RayleighChannels.within(
            self.space, lattice, self.k, halves, self._frequencies, (least, most)
        )

    def operator(self, f: complex, is_open: Array | None = None) -> Operator:
        """T(f) for columns, by default on the sheet that is reached straight from Re f."""
        closed, channels = self.operators.closed(f).at(self.k), self.channels
        D = channels.admittances(f, channels.is_open(f.real) if is_open is None else is_open)
        return lambda x: closed(x) + channels.sources(D[:, None] * channels.amplitudes(x))

    def solve(self, f: complex, sources: Array, strengths: Array | None = None) -> Array:
        """The columns x with T(f) x = `sources` + U `strengths` / denominator of D.

        A wave of amplitude a that comes in through a channel has the strength 2 a × the numerator
        of D. That stays finite at a cut-off.
        """
        channels, count = self.channels, len(self.channels)
        inverse = self.operators.inverter(self.operators.closed(f))(self.k)
        closed = inverse.solve(np.hstack([channels.sources(np.eye(count)), sources]), 1e-10)
        numerator, denominator = channels.fractions(f, channels.is_open(f.real))
        seen = numerator[:, None] * channels.amplitudes(closed)
        given = -seen[:, count:] + (0 if strengths is None else strengths)
        currents = np.linalg.solve(np.diag(denominator) + seen[:, :count], given)
        return np.asarray(closed[:, count:] + closed[:, :count] @ currents)

    def slopes(self, f: Array, is_open: Array, vectors: Array) -> Array:
        """dT/df times each column, at its own frequency and with its own row of open channels."""
        channels, materials = self.channels, self.space.materials
        if self.structure.is_dispersive:
            forms = (self.operators.form(maxwell_slopes(materials, one)) for one in f)
            closed = np.hstack([form.at(self.k)(vectors[:, [n]]) for n, form in enumerate(forms)])
        else:
            closed = self.operators.mass_slope.at(self.k)(vectors) * f
        step = _STEP * abs(f)[:, None]
        (before, after), factors = channels.squares(f + np.array([[-1], [1]]) * step.T)
        squares, factor = channels.squares(f)
        # D is its factor times κ for s, and over κ for p.
        by_kappa = np.where(channels.is_p, -0.5, 0.5) * (after - before) / squares
        rates = (by_kappa + (factors[1] - factors[0]) / factor) / (2 * step)
        slopes = rates * channels.admittances(f, is_open)
        return np.asarray(closed + channels.sources(slopes.T * channels.amplitudes(vectors)))

    def shifted(self, step: Array) -> SlabModel:
        """The model at k + `step`, with the same unknowns and the same orders."""
        other, operators = copy.copy(self), self.operators
        if step[1] and self.structure.crystal.lattice.is_line:
            operators = SlabOperators(self.plan, operators.ky + step[1])
        other.operators, other.space, other.k = operators, operators.space, self.k + step
        other.channels = self.channels.on(other.space, step)
        return other

    def tails(
        self,
        f: Array,
        right: Array,
        left: Array | None = None,
        sources: Array | None = None,
        adjoint: bool = False,
    ) -> Tails:
        """What the elements miss of the energy of each column, at its own frequency.

        That bounds the error of yᴴ T x.

        Args:
            f: The frequencies. The sheet is reached straight from their real parts.
            right: Solutions of T x = U `sources`, by default without sources.
            left: Solutions of Tᴴ y = 0, for `Tails.mixed`. A column of zeros costs nothing.
            sources: Shaped (channels, columns).
            adjoint: Exchanges T and Tᴴ.
        """
        is_open = np.array([self.channels.is_open(one.real) for one in f])
        D, on = self.channels.admittances(f, is_open).T, cache(self.channels.on)

        paired = np.flatnonzero(left.any(axis=0)) if left is not None else np.empty(0, int)

        def residual(space: SlabSpace, vectors: Array, is_left: bool) -> Array:
            own = paired if is_left else slice(None)
            channels, is_adjoint = on(space), is_left != adjoint
            currents = (D.conj() if is_adjoint else D)[:, own] * channels.amplitudes(vectors)
            currents -= 0 if sources is None or is_left else sources
            closed = self.operators.products(space, self.k, f[own], vectors, is_adjoint)
            return np.asarray(closed + channels.sources(currents))

        masses = abs(f / self.structure.middle) ** 2
        return self.operators.estimator.tails(self.k, right, left, residual, masses)

    def truncation(self, f: Array, vectors: Array) -> Array:
        """The error of xᴴ T x from the orders that are left out, for each column at its own f.

        The wall doubles such an order's amplitude u, and takes away D |u|² / 2.
        """
        watched = self._channels(self.plan.reach, self.plan.reach + WATCHED_DECAY)
        D = watched.admittances(f, np.zeros(len(watched), bool))
        return np.asarray((abs(D.T) * abs(watched.amplitudes(vectors)) ** 2).sum(axis=0) / 2)

    def samples(self, vectors: Array, points: Array) -> Array:
        """One component of √ε E at each point (m, 2), at heights spread through the layers.

        On average these keep the inner products of the columns.
        """
        n, z = np.arange(len(points)), self._heights(len(points))
        field = fields_at(self.space, self.k, vectors, points, z)[0]
        filling = self.space.filling[
            self.space.plane.cells_at(points), self.space.column.interval_of(z)
        ]
        return np.asarray(field[n % 3, n] * self.structure.wavenumbers[0][filling, None])

    def moved(self, vectors: Array, operations: Sequence[Operation]) -> Array:
        """R⁻¹ E(g r) at fixed points spread through the layers: (operations, values, columns)."""
        lattice = self.structure.crystal.lattice
        n = np.arange(1, 1 + int(_SPREAD_POINTS * max(lattice.area / self.structure.period**2, 1)))
        points = (n[:, None] * _SPREAD_STEPS[:2] % 1 - 0.5) @ lattice.basis
        images = np.concatenate([points @ g.matrix.T + g.translation for g in operations])
        z = np.tile(self._heights(len(n)), len(operations))
        field = fields_at(self.space, self.k, vectors, images, z)[0]
        field = field.reshape(3, len(operations), -1).swapaxes(0, 1)
        field[:, :2] = np.array([g.matrix.T for g in operations]) @ field[:, :2]
        return field.reshape(len(operations), -1, vectors.shape[1])

    def images(self, vectors: Array, operation: Operation) -> Array:
        """`moved`, with the sign that makes it how Hz transforms; in TM, how Ez does."""
        is_axial = operation.reflects and self.structure.parity >= 0
        return self.moved(vectors, [operation])[0] * (-1 if is_axial else 1)

    def _heights(self, count: int) -> Array:
        slab, faces = self.structure.crystal.slab, self.structure.faces
        assert slab is not None
        low = max(slab.bottom, faces[0])
        return np.asarray(low + (slab.top - low) * (np.arange(1, count + 1) * _SPREAD_STEPS[2] % 1))
