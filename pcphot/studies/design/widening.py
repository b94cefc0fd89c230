"""The widest gap within bounds on a design's parameters.

The optimiser sees only a few wave vectors. At its optimum the gap is settled over the sweep's whole
scope, and if an edge turns out to lie elsewhere, that wave vector joins them for another round.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.zone.zone_map import zone_sweep
from pcphot.arrays import Array, Point
from pcphot.core.options import Options, whole_number
from pcphot.errors import InputError
from pcphot.studies.design import optimisers
from pcphot.studies.design.design import Design
from pcphot.studies.design.gap_edges import Edges, GapEdges, Survey, relative_width
from pcphot.studies.design.optimum import Evaluation, Optimum
from pcphot.values import limits
from pcphot.values.checks import BadValueError, integer, within

log = logging.getLogger(__name__)

Report = Callable[[int, float, Array], None]

MANY_PARAMETERS = 60
"""Past this SLSQP needs more steps to learn the curvature than a soft maximum loses."""

MOST_ROUNDS = 8

FINEST_WIDTH = 1e-7
"""Widths closer than this, or than the tolerance, count as equal: each solve has a new mesh."""

ZONE_GRID = 4
"""The side of the grid of wave vectors to use where no symmetry says where the edges lie."""

SCOUTS_PER_PARAMETER, MOST_SCOUTS = 6, 24
"""Points to try if the gap starts closed: where two bands touch, its width has no slope."""


class _OutOfEvaluationsError(Exception):
    pass


class _Search:
    """Evaluates a design at points z of the unit cube, and keeps the record."""

    def __init__(self, gap: GapEdges, bounds: Array, most: int, report: Report | None) -> None:
        self._gap, self._bounds, self._most, self._report = gap, bounds, most, report
        self.history: list[Evaluation] = []
        self.k: list[Point] = []
        self._known: dict[bytes, Edges] = {}
        self.best = -np.inf, np.empty(0)

    def x(self, z: Array) -> Array:
        low, high = self._bounds.T
        return np.asarray((low + z * (high - low)).clip(low, high))

    def watch(self, k: list[Point]) -> None:
        """Look at these wave vectors too from now on."""
        self.k = list(dict.fromkeys([*self.k, *k]))
        self._known, self.best = {}, (-np.inf, np.empty(0))

    def edges(self, z: Array) -> Edges:
        if (key := z.tobytes()) in self._known:
            return self._known[key]
        # The last evaluation is kept for the survey.
        if len(self.history) + 1 >= self._most:
            raise _OutOfEvaluationsError
        try:
            edges = self._gap.at(self.x(z), self.k)
        except InputError as error:
            if not self._known:
                raise
            log.info("stepping back from a design that cannot be solved: %s", error)
            self._record(np.nan, z)
            last = next(reversed(self._known.values()))
            return last._replace(below=last.below + last.above.max())
        span, width = (
            np.ptp(self._bounds, axis=1),
            relative_width(max(edges.below), min(edges.above)),
        )
        self._record(width, z)
        if width > self.best[0]:
            self.best = width, z.copy()
        below, above = edges.below_jacobian * span, edges.above_jacobian * span
        self._known = {key: edges._replace(below_jacobian=below, above_jacobian=above)}
        return self._known[key]

    def survey(self, z: Array) -> Survey:
        survey = self._gap.survey(self.x(z))
        self._record(survey.width, z)
        return survey

    def _record(self, width: float, z: Array) -> None:
        values = self.x(z).tolist() if len(z) <= MANY_PARAMETERS else []
        self.history.append(Evaluation(width, tuple(values)))
        if self._report:
            self._report(len(self.history), width, self.x(z))


def widest_gap(
    design: Design,
    bounds: ArrayLike,
    band: int,
    options: Options,
    evaluations: int = 200,
    report: Report | None = None,
) -> Optimum:
    """A local maximum of the relative width of the gap above `band`. Collective."""
    started, bounds = time.perf_counter(), check_search(design, bounds, band, evaluations)
    band = integer(band)
    z = ((design.start - bounds[:, 0]) / np.ptp(bounds, axis=1)).clip(0, 1)
    gap = GapEdges(design, band, options, design.start.clip(*bounds.T))
    search = _Search(gap, bounds, integer(evaluations), report)
    z, survey, shortfalls = _rounds(search, z, max(options.tolerance, FINEST_WIDTH))

    result = survey.bands
    if survey.width <= 4 * options.tolerance or not survey.confirmed:
        shortfalls.append(f"no gap opened above band {band}; try other bounds or another start")
    return Optimum(
        dict(zip(design.names, search.x(z).tolist(), strict=True)),
        survey.width if survey.confirmed else 0.0,
        (float(survey.low), float(survey.high)),
        band,
        gap.name,
        result.sweep.scope,
        dict(zip(design.names, map(tuple, bounds.tolist()), strict=True)),
        search.history,
        replace(result.run, seconds=time.perf_counter() - started),
        (*shortfalls, *result.shortfalls),
        result.input,
        result.fit_errors,
    )


def _rounds(search: _Search, z: Array, precision: float) -> tuple[Array, Survey, list[str]]:
    survey, many = search.survey(z), len(z) > MANY_PARAMETERS
    best, sweep, lattice = (z, survey), survey.bands.sweep, survey.bands.lattice
    grid = zone_sweep(lattice, sweep, ZONE_GRID).k if sweep.scope == "zone" else sweep.k
    stops = list(sweep.k) if sweep.scope == "points" else [sweep.k[n] for n in sweep.labels]
    # Soft edges give away more than a new wave vector could take, up to their softness.
    allowed = optimisers.SOFTNESS[-1] if many else 10 * precision
    search.watch([*stops, *(grid if many else ())])
    for number in range(MOST_ROUNDS):
        search.watch([*survey.k, *(() if survey.confirmed else grid)])
        log.info("optimising over %d wave vectors", len(search.k))
        finished = False
        with suppress(_OutOfEvaluationsError):
            if many:
                optimisers.with_soft_edges(search.edges, z, optimisers.SOFTNESS[-bool(number) :])
            else:
                z = _scouted(search, z) if not number and survey.width <= 4 * precision else z
                optimisers.in_epigraph_form(search.edges, z, precision)
            finished = True
        expected, found = search.best
        if len(found):
            z, survey = found, search.survey(found)
            best = max(best, (z, survey), key=lambda both: both[1].width * both[1].confirmed)
        if not finished:
            return *best, [f"stopped after {len(search.history)} evaluations, short of a maximum"]
        if survey.confirmed and survey.width >= expected - allowed:
            return *best, []
    return *best, [f"the gap's edges still moved through the zone after {MOST_ROUNDS} rounds"]


def _scouted(search: _Search, start: Array) -> Array:
    """The best of the start and some points spread over the cube."""
    from scipy.stats.qmc import Halton

    count = min(SCOUTS_PER_PARAMETER * len(start), MOST_SCOUTS)
    for z in [start, *Halton(len(start), scramble=False).random(count + 1)[1:]]:
        search.edges(z)
    return search.best[1]


def check_search(design: Design, given: ArrayLike, band: int, evaluations: int) -> Array:
    """Refuse bad arguments of `widest_gap`, and return the bounds shaped (parameters, 2)."""
    with within("gap"):
        whole_number(integer(band), 1, limits.BANDS - 2)
    with within("evaluations"):
        whole_number(integer(evaluations), 3, 1_000_000)
    try:
        bounds = np.broadcast_to(np.array(given, float), (len(design.names), 2))
    except (TypeError, ValueError):
        problem = f"must be one pair (low, high), or {len(design.names)} of them"
        raise BadValueError("bounds", problem) from None
    for name, (low, high) in zip(design.names, bounds, strict=True):
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{name}: needs finite bounds with low < high, not {low:g}, {high:g}")
    return bounds
