"""The best design by an objective of the user's own, within bounds and requirements."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.sharing import Row
from pcphot.spectra.run import Run
from pcphot.studies.design.criteria import Appraisal, Criteria
from pcphot.studies.design.optimum import Optimum
from pcphot.studies.design.record import OutOfEvaluationsError, Record, UnsolvableError
from pcphot.studies.design.trust_region import climb

log = logging.getLogger(__name__)

FINEST = 1e-7
"""Objectives closer than this share, or than the tolerance, count as equal: meshes differ."""

OF_FIELDS = 10
"""Q, V and ng come from a mode's field, and are this many times less precise than its f."""

WALL = 0.02
"""A design that cannot be solved holds the search back if it is this near the best."""


class Limits:
    """The requirements, each scaled to about its distance in the unit cube from where it fails.

    The optimiser is asked for a little more than they demand, since it meets them only nearly.
    """

    def __init__(self, first: Appraisal, record: Record, precision: float) -> None:
        self._span, self._spare = record.span, 2 * precision
        slopes = np.linalg.norm(first.jacobians[1] * record.span, axis=1)
        self._scales = np.maximum(slopes, abs(first.margins))
        self._scales[self._scales == 0] = 1

    def values(self, now: Appraisal) -> Array:
        return now.margins / self._scales - self._spare

    def jacobian(self, now: Appraisal) -> Array:
        return now.jacobians[1] * self._span / self._scales[:, None]

    def violation(self, now: Appraisal) -> float:
        return float(np.maximum(-now.margins / self._scales, 0).sum())


class _Search:
    """Evaluates a design at points z of the unit cube, and keeps the best."""

    def __init__(self, criteria: Criteria, record: Record, z: Array) -> None:
        assert criteria.objective
        self._criteria, self._record, self._sign = criteria, record, criteria.objective.sign
        self.precision = max(criteria.tolerance, FINEST)
        first = criteria.at(record.x(z))
        self.limits = Limits(first, record, self.precision)
        if any(reading.name in ("Q", "V", "ng") for reading in criteria.objective.readings):
            self.precision *= OF_FIELDS
        self.best, self._known = (z, first), {z.tobytes(): first}
        self.failures: list[tuple[Array, str]] = []
        self._note(z, first)

    def _merit(self, now: Appraisal) -> tuple[float, float]:
        return -self.limits.violation(now), now.terms.min()

    def _note(self, z: Array, now: Appraisal) -> None:
        self._record.add(self._sign * float(now.terms.min()), z, not self.limits.violation(now))
        if self._merit(now) >= self._merit(self.best[1]):
            self.best = z.copy(), now
            self._record.improved(self._record.x(z))

    def at(self, z: Array) -> Appraisal | None:
        """None where the design cannot be solved."""
        if (key := z.tobytes()) not in self._known:
            self._record.check_budget()
            try:
                self._known[key] = now = self._criteria.at(self._record.x(z))
            except UnsolvableError as error:
                log.info("stepping back %s", error)
                self.failures.append((z.copy(), str(error)))
                self._known[key] = None  # type: ignore[assignment]
                self._record.add(math.nan, z)
            else:
                self._note(z, now)
        return self._known[key]

    def run(self) -> str | None:
        """Returns why the search failed, if it did.

        The objective goes through asinh, which makes it a logarithm once it has grown. A Q may rise
        by orders of magnitude.
        """
        (start, first), span = self.best, self._record.span
        scale = abs(first.terms.min()) or abs(first.terms).max() or 1.0

        def values(z: Array) -> tuple[Array, Array] | None:
            now = self.at(z)
            return (np.arcsinh(now.terms / scale), self.limits.values(now)) if now else None

        def jacobians(z: Array) -> tuple[Array, Array]:
            now = self._known[z.tobytes()]
            slopes = now.jacobians[0] * span / np.hypot(scale, now.terms)[:, None]
            return slopes, self.limits.jacobian(now)

        return climb(values, jacobians, start, self.precision)


def best_design(criteria: Criteria, record: Record, start: Array) -> Optimum:
    """A local optimum of the criteria's objective. Collective."""
    assert criteria.objective
    started, search = time.perf_counter(), _Search(criteria, record, record.z(start))
    failure: str | None = "the evaluations ran out"
    try:
        with suppress(OutOfEvaluationsError):
            failure = search.run()
    except UnsolvableError as error:
        failure = str(error)
    z, best = search.best
    count, margins = len(record.history), criteria.margins_by_name(best.margins)
    shortfalls = [f"stopped after {count} evaluations, short of an optimum: {failure}"] * bool(
        failure
    )
    walls = [text for where, text in search.failures if np.linalg.norm(where - z) < WALL]
    shortfalls += [f"the search is held back {text}" for text in walls[-1:]]
    run = Run(**best.rows[0]["run"])
    verb = "maximize" if criteria.objective.sign > 0 else "minimize"
    return Optimum(
        dict(zip(record.names, record.x(z).tolist(), strict=True)),
        criteria.objective.sign * float(best.terms.min()),
        (math.nan, math.nan),
        0,
        best.rows[0]["polarization"],
        "points",
        dict(zip(record.names, map(tuple, record.bounds.tolist()), strict=True)),
        record.history,
        replace(run, seconds=time.perf_counter() - started),
        (*shortfalls, *unmet(margins, best.rows)),
        best.rows[0]["input"],
        best.rows[0]["fit_errors"],
        goal=f"{verb} {criteria.objective.text}",
        margins=margins,
        readings=readings_of(criteria, best),
    )


def readings_of(criteria: Criteria, best: Appraisal) -> dict[str, float]:
    values = (value for row in best.rows for value in row["values"])
    return dict(zip(map(str, criteria.readings), values, strict=True))


def unmet(margins: dict[str, float], rows: Sequence[Row]) -> list[str]:
    """The shortfalls of the requirements, and of the solves that they rest on."""
    missed = [
        f"no design met {text}: the best misses by {-m:.3g}" for text, m in margins.items() if m < 0
    ]
    return missed + [text for row in rows for text in row["shortfalls"]]
