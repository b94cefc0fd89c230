"""A plane wave on one discretisation of a slab.

A wave that comes in with the amplitude a in some channel gives

    (T₀ + U D Uᴴ) x = 2 U D a,

and what goes out is Uᴴ x − a. An error δT changes the amplitude in channel i by −yᵢᴴ δT x, where
Tᴴ yᵢ is that channel's column of U. So the errors of the x and the y together give that of S.
"""

from __future__ import annotations

import copy
import sys
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.slabs.operators import operators_for
from pcphot.materials.models import Material
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.form import SlabForm, maxwell_weights
from pcphot.physics.slab.model import WATCHED_DECAY, SlabModel, SlabOperators
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.rayleigh import RayleighChannels
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.structure import SlabStructure
from pcphot.studies.spectrum.inverses import NearbyFactors, matrix_free
from pcphot.studies.spectrum.ports import Ports, RealChannels
from pcphot.studies.spectrum.request import Incidence

# The y of this many open channels are solved for, the strongest first. The others count as alike.
MOST_WATCHED = 8
# A channel whose D is this many times the usual one is kept out of an iteration's operator.
LARGEST_ITERATED = 30.0
# An iteration leaves this share of the tolerance as its residual. A resonance may magnify it.
RESIDUAL_SHARE, LEAST_RESIDUAL = 3e-4, 1e-11


class Excited(NamedTuple):
    """The solution at one frequency.

    Attributes:
        fields: x for each polarization, and then y for each watched channel.
        watched: Those channels.
        currents: The c with T₀ x = U c, and with T₀ᴴ y = U c.
        amplitudes: What leaves in every channel, in a column for each polarization.
        residual: What an iteration may have left, relative to the incident field.
    """

    fields: Array
    watched: Array
    currents: Array
    amplitudes: Array
    residual: float


def absorbers(structure: SlabStructure) -> list[Material]:
    """The materials that absorb. That of the lower half-space comes last."""
    assert structure.crystal.slab is not None
    below = structure.crystal.slab.below
    return sorted((m for m in structure.shown if not m.lossless), key=lambda m: m == below)


class LitSlab:
    """One plan under one incident wave, with the same orders at every frequency.

    Args:
        plan: The discretisation.
        incidence: The wave.
        options: They choose the engine.
        engines: Those of this group of ranks.
        watches_all: Whether y is needed of every open channel, however many there are.

    Attributes:
        orders: For each pair of channels its side, and then its order (m, n).
    """

    def __init__(
        self,
        plan: SlabPlan,
        incidence: Incidence,
        options: Options,
        engines: Engines,
        watches_all: bool = False,
    ) -> None:
        self.most_watched = sys.maxsize if watches_all else MOST_WATCHED
        self.plan, self.incidence, self.structure = plan, incidence, plan.grid.structure
        self.middle, self._at_ky = self.structure.middle, lru_cache(2)(self._moved)
        self._operators = operators_for(plan, self._ky(self.middle), options, engines)
        self.space, self.engine = self._operators.space, self._operators.engine
        self._engines = engines
        self.residual = max(RESIDUAL_SHARE * options.tolerance, LEAST_RESIDUAL)
        self._ports: dict[float, Ports] = {}
        lattice, halves = self.structure.crystal.lattice, self.structure.half_spaces
        # A grating's orders are so far apart that the next one must be watched in any case.
        spacing = 2 * np.pi * max(half.buffer for half in halves) * lattice.is_line
        self.watched_decay = max(WATCHED_DECAY, spacing)
        self.orders, near = map(self._orders, (plan.reach, plan.reach + self.watched_decay))
        self._left_out = near[~(near[:, None] == self.orders).all(axis=2).any(axis=1)]

    def moved(self, plan: SlabPlan, incidence: Incidence) -> LitSlab:
        """A slab nearby with the same unknowns and orders, on which nothing is to be solved."""
        other = copy.copy(self)
        other.plan, other.incidence, other.structure = plan, incidence, plan.grid.structure
        other._ports, other._at_ky = {}, lru_cache(2)(partial(SlabOperators, plan))
        other._operators = SlabOperators(plan, other._ky(self.middle))
        other.space = other._operators.space
        return other

    def _orders(self, reach: float) -> Array:
        """Those that decay by less than exp(−reach) across their buffer, at any frequency."""
        lattice, f = self.structure.crystal.lattice, self.structure.frequencies
        k, found = self.wave_vectors(f), []
        along = k @ self.incidence.heading
        for one in k[np.unique([along.argmin(), len(f) // 2, along.argmax()])]:
            near = RayleighChannels.within(
                self.space, lattice, one, self.structure.half_spaces, f, (0, reach)
            )
            steps = np.rint((near.q - one) @ np.linalg.inv(lattice.reciprocal)).astype(int)
            found.append(np.column_stack([near.side, steps]))
        return np.unique(np.concatenate(found), axis=0)

    def wave_vectors(self, f: Array) -> Array:
        """The incident wave's, in the plane and in radians per a."""
        epsilon, mu = self.structure.half_spaces[-1].material.at(f)
        index = np.sqrt((epsilon[..., 0, 0] * mu[..., 0, 0]).real.clip(0))
        length = 2 * np.pi * f * index * np.sin(np.radians(self.incidence.angle))
        return np.asarray(length[..., None] * self.incidence.heading)

    def _ky(self, f: float) -> float:
        is_line = self.structure.crystal.lattice.is_line
        return float(self.wave_vectors(np.array(f))[1]) if is_line else 0.0

    def operators(self, f: float) -> SlabOperators:
        """Only those of a grating that is lit out of its plane depend on f."""
        ky = self._ky(f)
        return self._operators if ky == self._operators.ky else self._at_ky(ky)

    def _moved(self, ky: float) -> SlabOperators:
        """The unknowns are the same at every ky, and so is the order of their elimination."""
        known, moved = self._operators, copy.copy(self._operators)
        for name in ("estimator", "mass_slope"):
            vars(moved).pop(name, None)
        moved.ky, moved.space = ky, self.plan.space(ky)
        moved.space.elements = known.space.elements
        return moved

    def model(self, f: float) -> SlabModel:
        model = SlabModel(self.operators(f), self.wave_vectors(np.array(f)), [f])
        model.channels = self.channels(model.k, model.space)
        return model

    def channels(
        self, k: Array, space: SlabSpace | None = None, orders: Array | None = None
    ) -> RealChannels:
        """Those at k. The specular order, and any along z, has the incident wave's s and p."""
        orders, halves = self.orders if orders is None else orders, self.structure.half_spaces
        steps = orders[:, 1:] @ self.structure.crystal.lattice.reciprocal
        q = [k + steps[orders[:, 0] == half.side] for half in halves]
        channels = RealChannels(space or self.space, k, halves, q)
        x, y = self.incidence.heading
        own = ~steps.any(axis=1) | (np.hypot(*(k + steps).T) < 1e-12)
        channels.direction.reshape(-1, 2, 2)[own] = [[-y, x], [x, y]]
        return channels

    def ports(self, f: float) -> Ports:
        if f not in self._ports:
            channels = self.channels(self.wave_vectors(np.array(f)))
            is_lit = np.repeat((self.orders == (1, 0, 0)).all(axis=1), 2)
            self._ports[f] = Ports.at(f, channels, is_lit, self.incidence.jones)
        return self._ports[f]

    def solve(self, f: float, nearby: NearbyFactors | None = None) -> Excited:
        """The fields at f, from the response of a T₁ that lacks the `outer` channels' terms.

        Args:
            f: The frequency.
            nearby: Keeps the factors of one frequency for the next. Without it, f gets its own.
        """
        model, (_, D, incident, outgoing, _) = self.model(f), self.ports(f)
        form, residual = model.operators.closed(f), self.residual
        outer = (outgoing != 0) & (np.count_nonzero(outgoing) <= self.most_watched)
        outer |= incident.any(axis=1) | (self.ports(f).sizes > LARGEST_ITERATED)
        if self.engine == "petsc":
            solve = matrix_free(model, form, D * ~outer, residual, self._engines)
        else:
            if nearby is None or (self.structure.crystal.lattice.is_line and model.k[1]):
                nearby = NearbyFactors()
            solve = nearby.solver(model, form, D * ~outer, residual)
        driven = solve(np.eye(len(D))[:, outer], False)
        response = model.channels.amplitudes(driven)
        coupled = np.diag(1 / D[outer]) + response[outer]
        currents = np.linalg.solve(coupled, 2 * incident[outer])
        amplitudes = outgoing[:, None] * (response @ currents - incident)
        strength = abs(amplitudes).max(axis=1) + (outgoing != 0)
        watched = np.argsort(-strength)[: min(self.most_watched, np.count_nonzero(outgoing))]
        strengths = np.diag(outgoing.conj())[:, watched]
        # In an outer channel, the two terms of y's strength cancel at a cut-off unless so combined.
        given = (
            strengths[outer] / D[outer, None].conj() - response[~outer].conj().T @ strengths[~outer]
        )
        strengths[outer] = np.linalg.solve(coupled.conj().T, given)
        is_hermitian = form.is_hermitian and not D[~outer].imag.any()
        left = driven @ strengths[outer] if is_hermitian else solve(strengths, True)
        fields = np.hstack([driven @ currents, left])
        on_faces = self.ports(f).currents(model.channels.amplitudes(fields), watched)
        on_faces[outer] = np.hstack([currents, strengths[outer]])
        return Excited(fields, watched, on_faces, amplitudes, residual)

    def losses(self, f: float) -> list[Operator]:
        """For each absorber but the last, the form whose value is the power that it takes."""
        operators, k = self.operators(f), self.wave_vectors(np.array(f))
        weights, forms = maxwell_weights(self.space.materials, f), []
        absorbing = (weights.conj().swapaxes(-1, -2) - weights) / 2j
        for absorber in absorbers(self.structure)[:-1]:
            own = np.array([material == absorber for material in self.space.materials])
            forms.append(SlabForm(operators.space, absorbing * own[:, None, None, None]).at(k))
        return forms

    def mass(self) -> Operator:
        """∫ ω² |ε| |E|² at the middle frequency, by which the sizes of fields are compared."""
        k = self.wave_vectors(np.array(self.middle))
        return self.operators(self.middle).energy(self.middle, (0, 1)).at(k)

    def missed(self, f: float, fields: Array, currents: Array) -> tuple[Tails, Array]:
        """The energies that the elements miss of each x and y, and that the orders left out do."""
        model, at, count = self.model(f), np.full(fields.shape[1], f), self.incidence.jones.shape[1]

        def residual(space: SlabSpace, vectors: Array, _: bool) -> Array:
            form = SlabForm(space, maxwell_weights(space.materials, f))
            parts = [(form, vectors[:, :count]), (form.adjoint, vectors[:, count:])]
            images = [
                one.at(model.k)(x) for one, x in ([(form, vectors)] if form.is_hermitian else parts)
            ]
            return np.asarray(np.hstack(images) - model.channels.on(space).sources(currents))

        masses = (at / self.middle) ** 2
        tails = model.operators.estimator.tails(model.k, fields, None, residual, masses)
        # A wall doubles the amplitude u of an order that is left out, and takes away D |u|² / 2.
        others = self.channels(model.k, model.space, self._left_out)
        sizes = abs(others.admittances(f, np.zeros(len(others), bool)))
        return tails, sizes @ abs(others.amplitudes(fields)) ** 2 / 2
