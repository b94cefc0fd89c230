"""df/dp for any equation, from its operator for two crystals nearby on one moving mesh.

    df/dp = −wᴴ(∂T/∂p)u / wᴴ(∂T/∂f)u

The unknowns stay the same as the mesh moves, so ∂T/∂p is a central difference of two operators.
Nothing is solved for either, and the result is the derivative of the discrete problem.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import layering_of
from pcphot.geometry.symmetry import space_group
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.medium import Medium
from pcphot.physics.scalar.polarization import TM
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep
from pcphot.studies.design.rates.moving import MovingMesh, moved_ends
from pcphot.studies.design.rates.rates import Rates, rates_from
from pcphot.studies.design.rates.variation import Variation

STEP = 1e-5
"""Of a parameter, and relative of f. Round-off then leaves enough digits for a Q of 10⁷."""

# Takes pairs of a left and a right mode, and a frequency for each. Gives wᴴT(f)u for each.
Products = Callable[[Array, Array], Array]


class Nearby(NamedTuple):
    """A crystal near the one that was solved.

    Attributes:
        crystal: Itself.
        sweep: Its sweep.
        k: Its Cartesian wave vector.
        mesh: Takes a mesh of the solved crystal and this one's medium, and gives this one's mesh.
        kept: What has been built for this crystal, and may serve the next wave vector.
    """

    crystal: Crystal
    sweep: Sweep
    k: Array
    mesh: Callable[[Mesh, Medium], Mesh]
    kept: dict[str, Any]


class NearbySensitivity:
    """The rates of hybrid modes, slabs and open devices by the `variations`."""

    def __init__(self, crystal: Crystal, sweep: Sweep, variations: Sequence[Variation]) -> None:
        self._crystal, self._sweep, self._variations = crystal, sweep, variations
        self._moving: MovingMesh | None = None
        self._kept: dict[tuple[int, int], dict[str, Any]] = {}
        self._products = _of_slab if crystal.slab else _of_device if crystal.open else _of_hybrid
        for variation in variations:
            sides = variation.lower, variation.upper
            fits = [[scalar.fit for m in one.materials for scalar in m.scalars] for one in sides]
            if fits[0] != fits[1]:
                raise InputError(f"{variation.name} has no gradient: it changes a material's fit")
            if any(one.polarizations != sweep.polarizations for one in variation.sweeps):
                raise InputError(f'{variation.name} breaks the mirror in z; ask for "hybrid" modes')
            if crystal.slab and len({len(layering_of(one).faces) for one in (crystal, *sides)}) > 1:
                raise InputError(f"{variation.name} has no gradient here: it parts two heights")

    def of(self, solution: Solution, k: Point) -> Rates:
        """`k` is the wave vector as the sweep names it. Collective."""

        def products(pairs: Array, f: Array) -> tuple[Array, Array]:
            own = Nearby(self._crystal, self._sweep, solution.k, lambda mesh, _: mesh, {})
            at = self._products(solution, own)
            by_f = (at(pairs, f * (1 + STEP)) - at(pairs, f * (1 - STEP))) / (2 * STEP * f)
            by_p = []
            for p, variation in enumerate(self._variations):
                sides = (self._nearby(p, side, solution.k, k) for side in (0, 1))
                lower, upper = (self._products(solution, side)(pairs, f) for side in sides)
                by_p.append((upper - lower) / variation.step)
            return np.transpose(by_p), by_f

        is_finite_slab = self._crystal.slab and self._crystal.open is True
        how = partial(self._of_finite_slab, solution) if is_finite_slab else products
        return rates_from(solution, len(self._variations), how)

    def _of_finite_slab(self, solution: Any, pairs: Array, f: Array) -> tuple[Array, Array]:
        """Its modes have been parted from each other already, so none couples to another."""
        from pcphot.studies.design.rates.tiles import changes_of

        steps = np.array([variation.step for variation in self._variations])
        sides = [self._nearby(p, s, solution.k, (0, 0)) for p in range(len(steps)) for s in (0, 1)]
        by_p, by_f = np.zeros((len(f), len(steps)), complex), np.zeros(len(f), complex)
        for n in np.flatnonzero(pairs[:, 0] == pairs[:, 1]):
            mode = solution.modes[pairs[n, 0]]
            changes = changes_of(mode, [_slab_plan(mode.tiles.plan, side) for side in sides])
            by_p[n], by_f[n] = (changes[1::2] - changes[::2]) / steps, mode.slope
        return by_p, by_f

    @property
    def breaks_mirror(self) -> str | None:
        """A parameter that breaks a mirror of a finite slab, of which one side alone is solved."""
        if self._crystal.slab and self._crystal.open is True:
            own = _mirrors(self._crystal)
            return next((v.name for v in self._variations if own - _mirrors(v.upper)), None)
        return None

    def _nearby(self, p: int, side: int, folded: Array, k: Point) -> Nearby:
        variation = self._variations[p]
        other, change = (variation.lower, variation.upper)[side], variation.changes[side]
        fractions = folded @ np.linalg.inv(self._crystal.lattice.reciprocal)
        fractions = fractions + change * variation.k_rates.get(k, np.zeros(2))

        def moved(mesh: Mesh, medium: Medium) -> Mesh:
            if self._moving is None or self._moving.patches is not mesh.patches:
                seen = [
                    replace(v, lower=_plane(v.lower), upper=_plane(v.upper))
                    for v in self._variations
                ]
                self._moving = MovingMesh(_plane(self._crystal), mesh, seen)
            return self._moving.moved(mesh, p, change, _plane(other), medium)

        # A finite device has no next wave vector, and its matrices are large.
        kept = {} if self._crystal.open is True else self._kept.setdefault((p, side), {})
        cartesian = fractions @ other.lattice.reciprocal
        if other.open == "y":  # Its second lattice vector means nothing.
            cartesian[1] = folded[1]
        return Nearby(other, variation.sweeps[side], cartesian, moved, kept)


def _mirrors(crystal: Crystal) -> set[bytes]:
    """Those along and across a₁, by their matrices."""
    axis = crystal.lattice.basis[0] / np.linalg.norm(crystal.lattice.basis[0])
    operations = space_group(replace(crystal, cell=None, open=False), precision=0).operations
    matrices = (one.matrix for one in operations if one.reflects and not one.reverses)
    return {(m.round(6) + 0).tobytes() for m in matrices if abs(axis @ m @ axis) > 1 - 1e-6}


def _plane(crystal: Crystal) -> Crystal:
    return layering_of(crystal).plane if crystal.slab else crystal


def _of_hybrid(solution: Solution, nearby: Nearby) -> Products:
    from pcphot.fem.hcurl.space import EdgeSpace
    from pcphot.physics.kz.equation import MaxwellWeights
    from pcphot.physics.kz.waves import Moments

    (model, right, left), materials = solution.vectors, nearby.crystal.materials
    old, (test, trial) = model.space, model.waves(left, right)
    degrees = old.degrees[:: 4**old.level].clip(1)
    space = EdgeSpace(nearby.mesh(old.mesh, TM.medium(materials)), degrees, old.level)
    changes: Any = {"space": space, "k": nearby.k, "kz": 2 * np.pi * (nearby.sweep.kz or 0)}
    test, trial = replace(test, **changes), replace(trial, **changes)

    def products(pairs: Array, f: Array) -> Array:
        moments = Moments.of(test, trial, len(materials), pairs)
        return moments.product(MaxwellWeights.of(materials, f))

    return products


def _of_device(solution: Solution, nearby: Nearby) -> Products:
    from pcphot.fem.integrals import material_moments
    from pcphot.fem.space import Space

    problem, right, left = solution.vectors
    old, name = problem.space, problem.split.polarization
    materials = [nearby.crystal.materials[m] for m in old.mesh.substance]
    split = type(problem.split)(materials, name, old.mesh)
    space = Space(
        nearby.mesh(old.mesh, split.kind.medium(materials)), old.degree, old.level, old.ranks
    )

    def products(pairs: Array, f: Array) -> Array:
        vectors = right[:, pairs[:, 1]], left[:, pairs[:, 0]]
        gradients, squares = material_moments(space, *vectors, nearby.k, len(materials))
        coefficients = split.coefficients(f)
        stiffness = np.einsum("mnij,mijn->n", split.tensors(coefficients), gradients)
        total = np.asarray(stiffness + (split.mass.T @ coefficients * squares).sum(axis=0))
        if nearby.crystal.open == "y":
            total += _beyond_walls(problem, split, nearby, *vectors, f)
        return total

    return products


def _beyond_walls(
    problem: Any, split: Any, nearby: Nearby, right: Array, left: Array, f: Array
) -> Array:
    """The share of a guide's Rayleigh orders. Its walls only stretch, with the period."""
    own, traces = problem.orders, copy.copy(problem.orders.traces)
    traces.period = abs(nearby.crystal.lattice.vectors[0][0])
    orders = type(own)(traces, split, nearby.k[0])
    admittances = np.array([orders.fractions(one, own.is_open(one.real))[0] for one in f])
    squares = (
        own.amplitudes(left).conj() * own.amplitudes(right) * traces.period / own.traces.period
    )
    return np.asarray((admittances.T * squares).sum(axis=0))


def _of_slab(solution: Solution, nearby: Nearby) -> Products:
    """The same orders of the half-spaces go along."""
    from pcphot.physics.slab.model import SlabOperators
    from pcphot.physics.slab.rayleigh import RayleighChannels

    model, right, left = solution.vectors
    other, channels, lattice = copy.copy(model), model.channels, nearby.crystal.lattice
    if nearby.crystal is not model.structure.crystal:
        ky = nearby.k[1] * lattice.is_line
        if nearby.kept.get("plan") is not model.plan or nearby.kept["operators"].ky != ky:
            operators = SlabOperators(_slab_plan(model.plan, nearby), ky)
            nearby.kept.update(plan=model.plan, operators=operators)
        other.operators, other.k = nearby.kept["operators"], nearby.k
        steps = (channels.q - model.k) @ np.linalg.inv(model.structure.crystal.lattice.reciprocal)
        q, halves = nearby.k + steps @ lattice.reciprocal, other.operators.structure.half_spaces
        orders = [q[channels.half == n][::2] for n in range(len(halves))]
        other.channels = RayleighChannels(other.operators.space, nearby.k, halves, orders)

    def products(pairs: Array, f: Array) -> Array:
        found = np.zeros(len(f), complex)
        for value in np.unique(f):
            i, j = pairs[f == value].T
            images = other.operator(value, channels.is_open(value.real))(right[:, j])
            found[f == value] = np.einsum("ij,ij->j", left[:, i].conj(), images)
        return found

    return products


def _slab_plan(plan: Any, nearby: Nearby) -> Any:
    from pcphot.physics.slab.structure import SlabStructure

    old, grid = plan.grid.structure, plan.grid
    new = SlabStructure(nearby.crystal, old.polarization, old.frequencies)
    mesh: Mesh | Array
    if isinstance(grid.mesh, Mesh):
        mesh = nearby.mesh(grid.mesh, TM.medium(new.plane.materials))
    else:
        regions = np.unique(grid.filling, axis=0, return_inverse=True)[1].ravel()
        mesh = moved_ends(grid.mesh, regions, old.plane, new.plane)
    faces = grid.faces + np.interp(grid.faces, old.faces, new.faces - old.faces)
    grid = replace(grid, structure=new, mesh=mesh, faces=faces)
    return replace(plan, grid=grid)
