"""The Purcell factor against the dipole's position, at one frequency.

For dipoles ℓᵢ at all points, the powers are the diagonal of Y = ℓᴴ (T⁻¹ − T⁻ᴴ) ℓ / 2i. Y is smooth,
and of about the rank of the number of ways in which light can leave. So its products with some
random vectors give all of it (Nyström's approximation), and further ones bound what is missing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.refine import LARGEST_DEGREE
from pcphot.drivers.open.shared_tiles import SharedTiles
from pcphot.engines.direct.engine import DirectEngine
from pcphot.fem.space import Space
from pcphot.geometry.crystal import Crystal
from pcphot.physics.open.dipole import free_power, point_functionals, strengths
from pcphot.physics.open.enclosure import tight_enclosure
from pcphot.physics.open.problem import DeviceProblem
from pcphot.shortcuts.tiles.tiling import repeated_tiles
from pcphot.studies.emission.device import DrivenSetting, driven_device, driven_plan
from pcphot.studies.emission.request import Dipole
from pcphot.studies.emission.result import PurcellMap
from pcphot.values import limits

TIGHTEST = 1e-2
"""A map is for the eye: it is held to this relative error, or to a looser tolerance."""

POINTS_ACROSS, MOST_POINTS = 120, 250_000
"""By default the longer side of a map has so many points."""

_MARGIN = 0.12
"""A map shows this share of the device's size around it."""

_BLOCK, _LARGEST_RANK = 48, 400
"""Random vectors come in blocks. Points that so many have not settled get a solve each."""

_PROBE_SHARE, _STEP = 0.1, 2


def purcell_map(
    crystal: Crystal, dipole: Dipole, f: float, resolution: int | None, options: Options
) -> tuple[PurcellMap, tuple[str, ...]]:
    """The map over the device, with `resolution` points per length a, and its shortfalls.

    It is solved on one rank. Beside an absorber or a sharp corner the rate varies faster than the
    mesh follows, so those points have their errors reported and are not held to the tolerance.
    """
    x, y = _grid(crystal, complex(*dipole.position[:2]), resolution)
    points = (x + 1j * y[:, None]).ravel()
    options = replace(options, tolerance=max(options.tolerance, TIGHTEST))
    power, error, free, shortfalls = np.zeros(len(points)), np.zeros(len(points)), 0.0, []
    for name in dipole.polarizations:
        setting = driven_device(crystal, name, np.array([f]), options.tolerance, points)
        last = _converged(setting, dipole.direction, f, points, options)
        power, error = power + last.answer, error + last.answer * last.ledger.total
        free += free_power(setting.split, dipole.direction, f)
        shortfalls += [f"the {name} map: {last.shortfall}"] * bool(last.shortfall)
    material = setting.mesh.material[
        setting.mesh.locate(np.column_stack([points.real, points.imag]))[0]
    ]
    values = (part.reshape(len(y), len(x)) for part in (power / free, error / power, material))
    return PurcellMap(f, x, y, *values), tuple(shortfalls)


def _grid(crystal: Crystal, position: complex, resolution: int | None) -> tuple[Array, Array]:
    tight = tight_enclosure(crystal, (True, True))
    corners = tight.center + tight.axis * (tight.half * [[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ [
        1,
        1j,
    ]
    corners = np.append(corners, position)
    margin = _MARGIN * max(abs(tight.size), 1)
    spans = [(v.min() - margin, v.max() + margin) for v in (corners.real, corners.imag)]
    per_length = resolution or POINTS_ACROSS / max(high - low for low, high in spans)
    counts = [math.ceil(per_length * (high - low)) + 1 for low, high in spans]
    limits.at_most(math.prod(counts), MOST_POINTS, "points in a map")
    x, y = (np.linspace(*span, count) for span, count in zip(spans, counts, strict=True))
    return x, y


def _converged(
    setting: DrivenSetting, direction: Array, f: float, points: Array, options: Options
) -> Attempt[Plan, Array]:
    """The powers at the points, with the change from a lower degree as their error."""
    first = driven_plan(setting, np.array([f]), options)
    mesh, absorbing = first.mesh, setting.absorbing(np.array([f]))
    located = np.array(mesh.locate(np.column_stack([points.real, points.imag])))
    block = located[0].astype(int)
    has_rate = (setting.filled & ~absorbing)[mesh.material[block]]
    # A block is not held to the tolerance if it touches an absorber, or a block at a corner.
    rough = mesh.vertices[absorbing[mesh.material] | mesh.singular]
    is_held = has_rate & ~np.isin(mesh.vertices[block], rough).any(axis=1)

    def powers(plan: Plan) -> Array:
        values, accuracy = np.full(len(points), np.nan), _PROBE_SHARE * options.tolerance
        where = block[has_rate], *located[1:, has_rate]
        product = _loss_matrix(setting, plan, direction, f, where, options)
        values[has_rate] = _diagonal(product, int(has_rate.sum()), accuracy, options.shortcuts)
        return values

    def solve(plan: Plan, before: Attempt[Plan, Array] | None) -> tuple[Array, Ledger]:
        values = powers(plan)
        allowed = np.where(is_held, options.tolerance, np.inf)
        ledger = Ledger.of(allowed, reduction=_PROBE_SHARE * options.tolerance)
        if options.fixed:
            return values, ledger
        coarser = before.answer if before else powers(plan.with_degree(plan.degree - _STEP))
        # Where the field has a node, the rate is small beside that of the points around.
        scale = np.maximum(abs(values), options.tolerance * np.nanmedian(values))
        return values, ledger.plus(mesh=np.nan_to_num(abs(values - coarser) / scale))

    def refine(last: Attempt[Plan, Array], ledgers: Sequence[Ledger]) -> Plan:
        if last.plan.degree + _STEP > LARGEST_DEGREE or last.plan.critical.any():
            raise NoFinerPlanError(f"degree {last.plan.degree} is the highest")
        return last.plan.with_degree(last.plan.degree + _STEP)

    return to_tolerance(first, solve, refine)


def _loss_matrix(
    setting: DrivenSetting,
    plan: Plan,
    direction: Array,
    f: float,
    located: Sequence[Array],
    options: Options,
) -> Callable[[Array], Array]:
    """The product of Y with real columns."""
    repeats = repeated_tiles(plan.mesh) if options.shortcuts else None
    operators = (
        SharedTiles(Space(plan.mesh, plan.degree), repeats)
        if repeats
        else DirectEngine().discretise(plan.mesh, plan.degree)
    )
    problem, block = DeviceProblem(operators, setting.split), located[0]
    weights = strengths(setting.split, direction, f)[plan.mesh.material[block]]
    entries = np.einsum("pa,paji->pji", weights, point_functionals(problem.space, *located))
    starts = entries[0].size * np.arange(len(block) + 1)
    pattern = entries.ravel(), problem.space.nodes.index[block].ravel(), starts
    loads = sparse.csc_array(pattern, (problem.size, len(block)))
    readings, inverse, adjoint = (
        loads.conj().T,
        problem.inverse(f),
        problem.inverse(f, adjoint=True),
    )

    def product(columns: Array) -> Array:
        sources = problem.admissible(loads @ columns)
        fields = inverse.solve(sources, 0)
        if setting.split.reciprocal:
            return np.asarray((readings @ fields).imag)
        return np.asarray(readings @ (fields - adjoint.solve(sources, 0)) / 2j)

    return product


def _diagonal(
    product: Callable[[Array], Array], size: int, accuracy: float, low_rank: bool
) -> Array:
    """The diagonal of a Hermitian matrix, each entry to a relative `accuracy`."""
    generator, values, unsettled = np.random.default_rng(0), np.zeros(size), np.arange(size)
    probes = images = np.empty((size, 0))
    while low_rank and probes.shape[1] < min(_LARGEST_RANK, len(unsettled)):
        fresh = generator.standard_normal((size, _BLOCK))
        seen = product(fresh)
        if probes.shape[1]:
            sizes, directions = np.linalg.eigh(probes.T @ images)
            kept = abs(sizes) > np.finfo(float).eps * size * abs(sizes).max()
            factor = images @ directions[:, kept]
            values = abs(factor) ** 2 @ (1 / sizes[kept])
            missed = seen - (factor / sizes[kept]) @ (factor.conj().T @ fresh)
            # This is the norm of a row of what is missing, and so bounds its diagonal entry.
            bound = np.sqrt((abs(missed) ** 2).mean(axis=1))
            unsettled = np.flatnonzero(bound > accuracy * abs(values))
            if len(unsettled) <= _BLOCK:
                break
        probes, images = np.hstack([probes, fresh]), np.hstack([images, seen])
    for some in np.array_split(unsettled, len(unsettled) // _BLOCK + 1) if len(unsettled) else ():
        units = np.zeros((size, len(some)))
        units[some, np.arange(len(some))] = 1
        values[some] = product(units)[some, np.arange(len(some))].real
    return values
