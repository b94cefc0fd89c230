"""Maxwell's equations in a slab, on one discretisation.

    T(f, k) = T₀(f, k) + U(k) D(f, k) U(k)ᴴ

T₀ is curl μ⁻¹ curl − ω² ε on the mesh, closed by walls. The second term is the half-spaces', of
low rank. Modes solve T x = 0, and a current j gives T x = iω ∫ v̄ · j.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.engines.direct.frontal import Frontal, MatrixKind
from pcphot.engines.direct.periodic import BlochInverse, OpenedCell
from pcphot.physics.slab.form import SlabForm, maxwell_slopes, maxwell_weights
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.rayleigh import Channels
from pcphot.physics.slab.tails import Tails, tails_of

# The orders that decay by up to this much more than the kept ones give the truncation's error.
WATCHED_DECAY = 1.5
# dD/df is a difference over this share of the distance to the channel's cut-off.
_STEP = 1e-4


class SlabOperators:
    """A plan's elements, with all that serves every Bloch phase. This is the direct engine.

    Args:
        plan: The discretisation.
        ky: On the line lattice, the wave vector along the lines in radians per a.
    """

    engine = "direct"

    def __init__(self, plan: SlabPlan, ky: float = 0.0) -> None:
        self.plan, self.ky, self.structure = plan, ky, plan.grid.structure
        self.space = plan.space(ky)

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
    def cell(self) -> OpenedCell:
        elements = self.space.elements
        unknowns, shifts = [e.unknowns for e in elements], [e.shifts for e in elements]
        return OpenedCell(unknowns, shifts, self.space.size)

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

    def _channels(self, least: float, most: float) -> Channels:
        lattice, halves = self.structure.crystal.lattice, self.structure.half_spaces
        return Channels.within(self.space, lattice, self.k, halves, self._frequencies, (least, most))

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

    def slope(self, f: complex, is_open: Array) -> Operator:
        """dT/df for columns."""
        channels = self.channels
        closed = self.operators.form(maxwell_slopes(self.space.materials, f)).at(self.k)
        step = _STEP * abs(f) * np.array([-1, 1])
        (before, after), factors = channels.squares(f + step)
        squares, factor = channels.squares(f)
        # D is its factor times κ for s, and over κ for p.
        by_kappa = np.where(channels.is_p, -0.5, 0.5) * (after - before) / squares
        rates = (by_kappa + (factors[1] - factors[0]) / factor) / (2 * step[1])
        slopes = (rates * channels.admittances(f, is_open))[:, None]
        return lambda x: closed(x) + channels.sources(slopes * channels.amplitudes(x))

    def tails(self, f: complex, vectors: Array) -> Tails:
        """The energy of each column that the elements miss. It bounds the error of xᴴ T x."""
        return tails_of(self.plan.grid, self.operators.energy(f), self.k, vectors)

    def truncation(self, f: Array, vectors: Array) -> Array:
        """The error of xᴴ T x from the orders that are left out, for each column at its own f.

        The wall doubles such an order's amplitude u, and takes away D |u|² / 2.
        """
        watched = self._channels(self.plan.reach, self.plan.reach + WATCHED_DECAY)
        D = watched.admittances(f, np.zeros(len(watched), bool))
        return np.asarray((abs(D.T) * abs(watched.amplitudes(vectors)) ** 2).sum(axis=0) / 2)
