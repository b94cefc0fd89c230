"""A slab's closed problem around one real frequency, factored once for every wave vector."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.physics.slab.form import SlabForm, maxwell_weights
from pcphot.physics.slab.model import SlabModel, SlabOperators
from pcphot.solvers.response.search import Search
from pcphot.solvers.response.subspace import Shifted

# The materials' change over the range is sampled at this many frequencies. A part of it below
# this share is round-off.
_SAMPLES, _NEGLIGIBLE = 24, 1e-12
# What an iterative inverse may leave.
INNER_RESIDUAL = 1e-8


class Shift:
    """T₀(f) = P + Σₜ δₜ(f) Bₜ for `low` ≤ Re f ≤ `high`, with P = T₀ at their middle.

    There is one term without dispersion, and about one more for each dispersive material.

    Args:
        operators: The discretisation.
        low: The lowest frequency.
        high: The highest.
        frequencies: Where to sample the materials, if they are known only at some real f.
    """

    def __init__(
        self, operators: SlabOperators, low: float, high: float, frequencies: Array | None = None
    ) -> None:
        self.operators, self.low, self.high = operators, low, high
        self.f = float(np.sqrt((low**2 + high**2) / 2))
        self._smooth: Array | None = None
        self._gradients: int | None = None
        materials = operators.space.materials
        used = np.unique(operators.space.filling)
        self._mass, self._stiffness = (operators.energy(self.f, p) for p in ((0, 1), (1, 0)))
        self.at_shift = maxwell_weights(materials, self.f)
        self.is_linear = not any(materials[m].dispersive for m in used)
        sizes = (self._stiffness.weights - self._mass.weights)[used]
        self.is_definite = self.is_linear and np.allclose(sizes, self.at_shift[used], 1e-12, 1e-13)
        if self.is_linear:
            weights = -self.at_shift * np.array([0, 1])[:, None, None]
            self.terms = [self._mass if self.is_definite else operators.form(weights)]
            return
        f = np.linspace(low, high, _SAMPLES) if frequencies is None else frequencies
        self._scale = np.zeros((len(materials), 2, 1, 1))
        self._scale[used] = 1 / abs(self.at_shift[used]).max(axis=(-1, -2), keepdims=True)
        _, values, axes = np.linalg.svd(self._differences(f), full_matrices=False)
        self._axes = axes[values > _NEGLIGIBLE * values[0]]
        terms = self._axes.reshape(-1, *self.at_shift.shape)
        terms = terms * (abs(terms) > 1e-15) / np.where(self._scale > 0, self._scale, np.inf)
        self.terms = [operators.form(term) for term in terms]

    def _differences(self, f: Array) -> Array:
        weights = maxwell_weights(self.operators.space.materials, f)
        return np.asarray(((weights - self.at_shift) * self._scale).reshape(*np.shape(f), -1))

    def changes(self, f: Array) -> Array:
        """δₜ(f), with the terms along a last axis."""
        if self.is_linear:
            return np.asarray(1 - (np.asarray(f, complex)[..., None] / self.f) ** 2)
        return np.asarray(self._differences(f) @ self._axes.conj().T)

    @cached_property
    def _inverter(self) -> Callable[[Array], Inverse]:
        return self.operators.inverter(self.operators.form(self.at_shift))

    @cached_property
    def _inertias(self) -> list[Callable[[Array], int]]:
        return [self.operators.inertia(self.operators.closed(f)) for f in (self.low, self.high)]

    @cached_property
    def _adjoints(self) -> tuple[Callable[[Array], Inverse], list[SlabForm]]:
        at_shift = self.operators.form(self.at_shift)
        inverter = (
            self._inverter if at_shift.is_hermitian else self.operators.inverter(at_shift.adjoint)
        )
        return inverter, [term.adjoint for term in self.terms]

    def search(self, model: SlabModel, counted: bool = True, lowest: float = 0.0) -> Search:
        """The search at a model's wave vector. `counted` adds inertia, where that applies.

        `lowest` is a frequency that no mode of the closed problem lies below, but the static ones.
        """
        k, space = model.k, model.space
        solve, mass = _exactly(self._inverter(k)), self._mass.at(k)
        terms = [mass if term is self._mass else term.at(k) for term in self.terms]
        generator, drawn = np.random.default_rng(0), list[int]()

        stiffness, is_counted = self._stiffness.at(k), counted and self.is_definite

        def probes(count: int) -> Array:
            # Where inertia has the last word, the smooth fields of another k serve as well.
            if (
                is_counted
                and self._smooth is not None
                and not drawn
                and count == self._smooth.shape[1]
            ):
                drawn.append(count)
                return stiffness(self._smooth)
            noise = generator.standard_normal((space.size, 2 * count)).view(complex)
            # The curl takes out the gradients, which would drown the modes.
            sources = stiffness(solve(mass(space.admissible(noise))))
            if is_counted and self._smooth is None:
                self._smooth = solve(sources)
            drawn.append(count)
            return sources

        count = None
        if is_counted:
            below, above = self._below(k, lowest), self._inertias[1](k)
            count = self.low, self.high, above - below
        problem = Shifted(solve, terms, self.changes, mass, self.is_definite)
        return Search(problem, model.channels, probes, count)

    def _below(self, k: Array, lowest: float) -> int:
        """The inertia at the lower end. Where only gradients lie below, it is the same at any k."""
        if lowest <= self.low:
            return self._inertias[0](k)
        if self._gradients is None:
            self._gradients = self._inertias[0](k)
        return self._gradients

    def adjoint(self, k: Array) -> Shifted:
        """T₀(f̄)ᴴ, whose modes are the left vectors."""
        inverter, terms = self._adjoints
        return Shifted(
            _exactly(inverter(k)),
            [term.at(k) for term in terms],
            lambda f: self.changes(np.conj(f)).conj(),
            self._mass.at(k),
        )


def _exactly(inverse: Inverse) -> Operator:
    return lambda sources: inverse.solve(sources, INNER_RESIDUAL)
