"""The widest gap within bounds on a design's parameters.

The optimiser sees only a few wave vectors. At its optimum the gap is settled over the sweep's whole
scope, and if an edge turns out to lie elsewhere, that wave vector joins them for another round.
"""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pcphot.analysis.zone.zone_map import zone_sweep
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.sharing import Row
from pcphot.errors import InputError
from pcphot.files.results.documents import from_document, to_document
from pcphot.studies.design import optimisers
from pcphot.studies.design.criteria import Criteria
from pcphot.studies.design.design import Design
from pcphot.studies.design.gap_edges import Edges, GapEdges, Survey, relative_width
from pcphot.studies.design.optimum import Optimum
from pcphot.studies.design.record import (
    MANY_PARAMETERS,
    OutOfEvaluationsError,
    Record,
    UnsolvableError,
)
from pcphot.studies.design.tuning import FINEST, Limits, readings_of, unmet

log = logging.getLogger(__name__)

MOST_ROUNDS = 8

ZONE_GRID = 4
"""The side of the grid of wave vectors to use where no symmetry says where the edges lie."""

SCOUTS_PER_PARAMETER, MOST_SCOUTS = 6, 24
"""Points to try if the gap starts closed: where two bands touch, its width has no slope."""


class _GapSearch:
    """Evaluates a design at points z of the unit cube, and keeps the best that is allowed."""

    def __init__(
        self, gap: GapEdges, record: Record, criteria: Criteria | None, z: Array, precision: float
    ) -> None:
        self._gap, self.record, self._criteria = gap, record, criteria
        self._limits = Limits(criteria.at(record.x(z)), record, precision) if criteria else None
        self.k: list[Point] = []
        self._known: dict[bytes, Edges] = {}
        self.best = (-np.inf, -np.inf), np.empty(0)

    def watch(self, k: list[Point]) -> None:
        """Look at these wave vectors too from now on."""
        self.k = list(dict.fromkeys([*self.k, *k]))
        self._known, self.best = {}, ((-np.inf, -np.inf), np.empty(0))

    def violation(self, z: Array) -> float:
        if self._limits is None or self._criteria is None:
            return 0.0
        return self._limits.violation(self._criteria.at(self.record.x(z)))

    def edges(self, z: Array) -> Edges:
        if (key := z.tobytes()) in self._known:
            return self._known[key]
        record, x = self.record, self.record.x(z)
        record.check_budget(kept=1)  # The last evaluation is the survey.

        def solve() -> Row:
            return {"edges": [part.tolist() for part in self._gap.at(x, self.k)]}

        try:
            edges = Edges(*map(np.array, record.solved(self.k, x, solve)["edges"]))
            if self._limits and self._criteria:
                now = self._criteria.at(x)
                edges = Edges(*edges[:4], self._limits.values(now), self._limits.jacobian(now))
        except UnsolvableError as error:
            if not self._known:
                raise
            log.info("stepping back %s", error)
            record.add(np.nan, z)
            last = next(reversed(self._known.values()))
            return last._replace(below=last.below + last.above.max())
        width, violation = relative_width(max(edges.below), min(edges.above)), self.violation(z)
        record.add(width, z, not violation)
        if (-violation, width) > self.best[0]:
            self.best = (-violation, width), z.copy()
            record.improved(x)
        below, above = edges.below_jacobian * record.span, edges.above_jacobian * record.span
        self._known = {key: edges._replace(below_jacobian=below, above_jacobian=above)}
        return self._known[key]

    def survey(self, z: Array) -> Survey:
        x = self.record.x(z)

        def solve() -> Row:
            *rest, bands = self._gap.survey(x)
            return {"survey": rest, "bands": to_document(bands)}

        row = self.record.solved("survey", x, solve)
        low, high, k, confirmed = row["survey"]
        survey = Survey(low, high, list(map(tuple, k)), confirmed, from_document(row["bands"]))
        self.record.add(survey.width, z, not self.violation(z))
        return survey


def widest_gap(
    design: Design, band: int, options: Options, record: Record, criteria: Criteria | None = None
) -> Optimum:
    """A local maximum of the relative width of the gap above `band`. Collective."""
    started, z = time.perf_counter(), record.z(design.start)
    if criteria and len(z) > MANY_PARAMETERS:
        raise InputError(f"a gap takes no requirements with over {MANY_PARAMETERS} parameters")
    options = options.for_crystal(design.at()[0])
    gap, precision = GapEdges(design, band, options, record.x(z)), max(options.tolerance, FINEST)
    z, survey, shortfalls = _rounds(_GapSearch(gap, record, criteria, z, precision), z, precision)

    margins, readings = {}, {}
    if criteria:
        best = criteria.at(record.x(z))
        margins, readings = criteria.margins_by_name(best.margins), readings_of(criteria, best)
        shortfalls += unmet(margins, best.rows)
    result = survey.bands
    if survey.width <= 4 * options.tolerance or not survey.confirmed:
        shortfalls.append(f"no gap opened above band {band}; try other bounds or another start")
    return Optimum(
        dict(zip(design.names, record.x(z).tolist(), strict=True)),
        survey.width if survey.confirmed else 0.0,
        (float(survey.low), float(survey.high)),
        band,
        gap.name,
        result.sweep.scope,
        dict(zip(design.names, map(tuple, record.bounds.tolist()), strict=True)),
        record.history,
        replace(result.run, seconds=time.perf_counter() - started),
        (*shortfalls, *result.shortfalls),
        result.input,
        result.fit_errors,
        margins=margins,
        readings=readings,
    )


def _rounds(search: _GapSearch, z: Array, precision: float) -> tuple[Array, Survey, list[str]]:
    survey, many = search.survey(z), len(z) > MANY_PARAMETERS
    best, sweep, lattice = (z, survey), survey.bands.sweep, survey.bands.lattice
    grid = zone_sweep(lattice, sweep, ZONE_GRID).k if sweep.scope == "zone" else sweep.k
    stops = list(sweep.k) if sweep.scope == "points" else [sweep.k[n] for n in sweep.labels]
    # Soft edges give away more than a new wave vector could take, up to their softness.
    allowed = optimisers.SOFTNESS[-1] if many else 10 * precision
    search.watch([*stops, *(grid if many else ())])

    def merit(z: Array, survey: Survey) -> tuple[float, float]:
        return -search.violation(z), survey.width * survey.confirmed

    for number in range(MOST_ROUNDS):
        search.watch([*survey.k, *(() if survey.confirmed else grid)])
        log.info("optimising over %d wave vectors", len(search.k))
        failure: str | None = "the evaluations ran out"
        with suppress(OutOfEvaluationsError):
            if many:
                optimisers.with_soft_edges(search.edges, z, optimisers.SOFTNESS[-bool(number) :])
                failure = None
            else:
                z = _scouted(search, z) if not number and survey.width <= 4 * precision else z
                steps = partial(optimisers.in_epigraph_form, search.edges, precision=precision)
                # A second run forgets a curvature that has misled the first.
                failure = steps(z) and steps(search.best[1])
        (_, expected), found = search.best
        if len(found):
            z, survey = found, search.survey(found)
            best = max(best, (z, survey), key=lambda both: merit(*both))
        if failure:
            count = len(search.record.history)
            return *best, [f"stopped after {count} evaluations, short of a maximum: {failure}"]
        if survey.confirmed and survey.width >= expected - allowed:
            return *best, []
    return *best, [f"the gap's edges still moved through the zone after {MOST_ROUNDS} rounds"]


def _scouted(search: _GapSearch, start: Array) -> Array:
    """The best of the start and some points spread over the cube."""
    from scipy.stats.qmc import Halton

    count = min(SCOUTS_PER_PARAMETER * len(start), MOST_SCOUTS)
    for z in [start, *Halton(len(start), scramble=False).random(count + 1)[1:]]:
        search.edges(z)
    return search.best[1]
