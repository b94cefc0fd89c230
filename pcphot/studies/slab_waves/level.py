"""A slab's waves at one frequency on one discretisation, with their slopes and their errors."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.physics.slab.form import SlabForm, maxwell_slopes
from pcphot.physics.slab.model import WATCHED_DECAY, SlabModel, SlabOperators
from pcphot.physics.slab.rayleigh import RayleighChannels
from pcphot.physics.slab.space import SlabSpace
from pcphot.studies.slab_waves.equation import BlochForm, HalfSpaceTerm, WaveEquation, WaveSegment
from pcphot.studies.slab_waves.search import Cluster, Projection, left_vectors, waves_in

log = logging.getLogger(__name__)

# A slope is a central difference over this step in t, or this share of the way to a light line.
_STEP, _SHARE_OF_WAY = 1e-4, 1e-3
# Waves closer than this are told apart by their slopes and parities.
_DEGENERATE = 1e-7
# Without absorption, a smaller Im t is round-off: where nothing can radiate, and where it can.
BOUND_NOISE, LEAKY_NOISE = 1e-6, 1e-10


@dataclass(frozen=True, eq=False)
class FoundWave:
    """One wave. Its errors are absolute in t.

    Attributes:
        t: Its place on the line of k.
        slope: dt/df.
        flow: The sign of its power along the line.
        parity: Under the mirror, or 0 without one.
        iteration: The error that the search leaves.
        boundary: That of the orders that are left out.
        missed: The mesh's error, as the first four parts of `Tails`.
        vector: The field.
        orders: Those that carry it beyond the mesh.
        sheet: A real t from which their κ is continued.
    """

    t: complex
    slope: complex
    flow: int
    parity: int
    iteration: float
    boundary: float
    missed: Array
    vector: Array
    orders: HalfSpaceTerm
    sheet: float

    def reversed(self) -> FoundWave:
        """The wave at −t, which a reciprocal slab has too. Its field is not known."""
        return replace(self, t=-self.t, slope=-self.slope, flow=-self.flow)


class WaveLevel:
    """One factorisation, which serves every segment of the line.

    Args:
        operators: The discretisation.
        f: The frequency.
        model: Makes the model at a wave vector, which knows how fields transform.
        mirror: One that contains the line of k, if parities are wanted.
        residual: What the search may leave in a field. It leaves about its square in t.
    """

    def __init__(
        self,
        operators: SlabOperators,
        f: float,
        model: Callable[[SlabOperators, Array], SlabModel],
        mirror: Operation | None,
        residual: float,
    ) -> None:
        self._operators, self._f, self._model, self._mirror = operators, f, model, mirror
        self._form, self._residual = operators.closed(f), residual
        hermitian = operators.form((self._form.weights + self._form.adjoint.weights) / 2)
        self._inverter = operators.inverter(hermitian)
        self._mass, self._stiffness = (operators.energy(f, part) for part in ((0, 1), (1, 0)))
        self._by_f = operators.form(maxwell_slopes(operators.space.materials, f))
        self._form_on = cache(lambda space: SlabForm(space, self._form.weights))

    def waves(self, segment: WaveSegment) -> list[FoundWave]:
        """All in a segment.

        Raises:
            RootsLostError: If they may be incomplete.
        """
        operators, k = self._operators, segment.k(segment.middle)
        structure, halves = operators.structure, operators.structure.half_spaces
        # Toward the segment's ends, an order decays by this much less than at its middle.
        slack = (
            segment.radius * np.hypot(*segment.direction) * max([0, *(h.buffer for h in halves)])
        )
        reach = operators.plan.reach and operators.plan.reach + slack
        within = partial(
            RayleighChannels.within,
            operators.space,
            structure.crystal.lattice,
            k,
            halves,
            [self._f],
        )
        kept = within((0, reach))
        watched = HalfSpaceTerm(within((reach, reach and reach + WATCHED_DECAY)), segment)
        equation = WaveEquation(self._f, self._form, HalfSpaceTerm(kept, segment), segment)
        inverse = self._inverter(k)
        projection = Projection(equation, lambda b: inverse.solve(b, 0.0), self._mass.at(k))

        @cache
        def on(space: SlabSpace) -> WaveEquation:
            orders = HalfSpaceTerm(kept.on(space), segment)
            return WaveEquation(self._f, self._form_on(space), orders, segment)

        clusters = waves_in(projection, self._stiffness.at(k), self._residual)
        size = projection.basis.shape[1]
        log.info("%d waves near t = %.3g, from %d vectors", len(clusters), segment.middle, size)
        return [wave for one in clusters for wave in self._parted(projection, one, watched, on)]

    def _parted(
        self,
        projection: Projection,
        cluster: Cluster,
        watched: HalfSpaceTerm,
        on: Callable[[SlabSpace], WaveEquation],
    ) -> list[FoundWave]:
        """A cluster's waves, from the small problem yᴴ (T + δt dT/dt) x = 0."""
        equation, operators, f = projection.equation, self._operators, self._f
        (t, sheet, right), orders = cluster, equation.orders
        is_lossless = operators.structure.is_lossless
        is_bound = is_lossless and not orders.at(sheet).is_open(f).any()
        is_real = is_bound and abs(t.imag) < BOUND_NOISE
        left = right if is_real else left_vectors(projection, cluster, self._residual)
        at = np.full(right.shape[1], t)
        by_t, by_f = self._slopes(equation, at, sheet, right)
        left = left @ np.linalg.inv(left.conj().T @ by_t).conj().T
        steps, slopes = (-left.conj().T @ part for part in (equation.apply(at, sheet, right), by_f))
        parities = self._parities(equation.segment.k(t), right)
        mixing = np.linalg.eig(steps + _DEGENERATE * (slopes + np.pi * parities))[1]
        unmixing = np.linalg.inv(mixing)
        steps, slopes, parities = (
            (unmixing @ part @ mixing).diagonal() for part in (steps, slopes, parities)
        )
        right, left = right @ mixing, left @ unmixing.conj().T

        # δt = δ(yᴴ T x), and y is longer than x by as much as the wave is slow or ill-conditioned.
        lengths = projection.lengths(left) / projection.lengths(right)
        masses = np.full(len(at), (f / operators.structure.middle) ** 2)
        tails = operators.estimator.tails(
            equation.segment.k(t.real),
            right,
            None,
            lambda s, x, _: on(s).apply(at, sheet, x),
            masses,
        )
        missed = np.array(tails.scaled(lengths)[:4])
        amplitudes = watched.amplitudes(at, right)
        currents = replace(equation, orders=watched).currents(at, sheet, amplitudes.T[..., None])
        boundary = abs(amplitudes * currents[..., 0].T).sum(axis=0) * lengths / 2
        waves = []
        for n, own in enumerate((t + steps).tolist()):
            if is_real or (is_lossless and abs(own.imag) < LEAKY_NOISE):
                own = complex(own.real)
            # A wave that loses power decays along its flow. A bound one that decays carries none.
            flow = np.sign(own.imag) * (not is_bound) if own.imag else np.sign(slopes[n].real)
            errors = float(lengths[n] * self._residual**2), float(boundary[n]), missed[..., n]
            kind = complex(slopes[n]), int(flow), int(np.sign(parities[n].real))
            waves.append(FoundWave(own, *kind, *errors, right[:, n].copy(), orders, sheet))
        return waves

    def _slopes(
        self, equation: WaveEquation, t: Array, sheet: float, right: Array
    ) -> tuple[Array, Array]:
        """dT/dt and dT/df times the columns."""
        way = abs(equation.orders.branch_points(self._f) - t[0]).min(initial=1)
        step = min(_STEP, _SHARE_OF_WAY * way)
        before, after = (equation.apply(t + s, sheet, right) for s in (-step, step))
        lower, higher = (
            equation.radiated(t, sheet, right, self._f * (1 + s)) for s in (-step, step)
        )
        closed = BlochForm(self._by_f, equation.segment).apply(t, right)
        return (after - before) / (2 * step), closed + (higher - lower) / (2 * step * self._f)

    def _parities(self, k: Array, right: Array) -> Array:
        """The mirror's matrix among the columns."""
        if self._mirror is None:
            return np.zeros((right.shape[1],) * 2)
        model = self._model(self._operators, k.real)
        model.k = k
        plain, mirrored = (model.images(right, g) for g in (Operation(), self._mirror))
        return np.asarray(np.linalg.lstsq(plain, mirrored, rcond=None)[0])
