"""A passive model with few poles for sampled permittivity.

Terms are added one at a time. For given poles the best residues solve a linear least-squares
problem, with Im ε ≥ 0 at all real frequencies as its constraints. An outer iteration moves the
poles (variable projection). Inside, frequencies are in units of the highest one in use.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from pcphot.arrays import Array
from pcphot.materials.fitting.pole_terms import FitTerm, KeepOut, passive_residues, trial_terms
from pcphot.materials.models import Material
from pcphot.materials.scalar import relative_error

MOST_TERMS = 7  # Each adds poles that every search must keep clear of, and few data justify more.
_GOOD_ENOUGH = 1e-4  # Loss below this share of |ε| is left out, as it would not be resolved.
_GOOD_ENOUGH_LOSSLESS = 1e-5
_WORTHWHILE = 0.8  # Each term must shrink the misfit by this factor.
_RIDGE = 1e-2  # The price of a term as large as ε, as a share of the misfit so far.
# Poles enter the searched region if the error without is above the first number of a pair, and
# that divides it by the second.
_WORTH_ENTERING = ((0.01, 10.0), (0.05, 1.5))
_MOST_SAMPLES = 100  # Several for each of the model's numbers; more only cost time.
_NEIGHBOUR_WEIGHT = 0.3  # Rows outside the range in use steady the fit, but must not bend it.
# Modes gather at a pole, so poles keep out of the range in use widened by these factors, down to
# this many times `max_decay`. Where the data hold a resonance they keep only the narrow margin.
_MARGIN, _NARROW_MARGIN, _DEPTH_MARGIN = (0.85, 1.1), (0.995, 1.005), 1.2
_MOST_STALLS = 2  # A resonance may need two terms before the misfit falls.
_MOST_FREEDOMS = 0.75  # With more numbers than this for each value, a fit follows the noise.
_IDLE = 1.05  # A term is dropped if the misfit grows by less than this without it.


@dataclass(frozen=True, eq=False)
class FitSamples:
    """ε at rising frequencies. Those in `used` span the range in use; the rest steady the fit."""

    f: Array
    epsilon: Array
    used: slice

    def error(self, material: Material) -> float:
        """The largest relative error over the range in use."""
        f, epsilon = self.f[self.used], self.epsilon[self.used]
        return float(relative_error(material.permittivity(f), epsilon).max())


def fit_poles(samples: FitSamples, max_decay: float) -> Material:
    """The fit. Its poles avoid the range in use down to −Im f = `max_decay`, with a margin.

    Only where the data hold a resonance that this would blur do the poles come closer.
    """
    # The search amplifies round-off, and the same data in other units should give the same fit.
    unit = float(samples.f[samples.used][-1])
    f, epsilon = _rounded(samples.f / unit), _rounded(samples.epsilon)
    span = samples.used.indices(len(f))[:2]
    fit = _fit(f.tobytes(), epsilon.tobytes(), span, round(max_decay / unit, 6))
    return replace(fit, poles=tuple(pole.scaled(unit) for pole in fit.poles))


def _rounded(values: Array) -> Array:
    return values.astype(np.complex64).astype(complex) + 0.0


@lru_cache(maxsize=64)  # A parameter scan asks for the same fit at every step.
def _fit(f: bytes, epsilon: bytes, span: tuple[int, int], max_decay: float) -> Material:
    samples = FitSamples(
        np.frombuffer(f, complex).real, np.frombuffer(epsilon, complex), slice(*span)
    )
    away = _GreedyFit(samples, max_decay).run()
    error = samples.error(away)
    if gains := [gain for least, gain in _WORTH_ENTERING if error > least]:
        near = _GreedyFit(samples, None).run()
        if samples.error(near) * min(gains) < error:
            return near
    return away


class _GreedyFit:
    """The greedy search. Without `max_decay`, poles keep only the samples' spacing away."""

    def __init__(self, samples: FitSamples, max_decay: float | None) -> None:
        self.samples, self.ridge = samples, 0.0
        size = np.maximum(abs(samples.epsilon), 1)
        loss = samples.epsilon.imag / size
        self.lossless = bool(loss[samples.used].max() < _GOOD_ENOUGH)

        weight = np.full(len(size), _NEIGHBOUR_WEIGHT)
        weight[samples.used] = 1
        rows = np.arange(len(size))
        if len(rows) > _MOST_SAMPLES:
            even = np.geomspace(samples.f[0], samples.f[-1], _MOST_SAMPLES)
            rows = np.unique(np.interp(even, samples.f, rows).round().astype(int))
        self.f, self.epsilon = samples.f[rows], samples.epsilon[rows]
        # A small loss decides a quality factor, so it counts for more than its share of |ε|.
        emphasis = np.zeros_like(loss) if self.lossless else 1 / np.sqrt(loss + 0.01)
        self.weights = np.concatenate([(weight / size)[rows], (weight * emphasis / size)[rows]])
        self.weights /= np.sqrt(len(rows))

        spacing = float(np.median(np.diff(self.f))) if len(rows) > 1 else 0.0
        low = float(samples.f[samples.used][0])
        if max_decay is None:
            self.keep_out = KeepOut(low * _NARROW_MARGIN[0], _NARROW_MARGIN[1], spacing)
        else:
            depth = max(_DEPTH_MARGIN * max_decay, spacing)
            self.keep_out = KeepOut(low * _MARGIN[0], _MARGIN[1], depth)

    def run(self) -> Material:
        best, best_misfit = self._constant()
        target = _GOOD_ENOUGH_LOSSLESS if self.lossless else _GOOD_ENOUGH
        values = len(self.f) * (1 if self.lossless else 2)
        terms: list[FitTerm] = []
        stalls = 0
        for _ in range(MOST_TERMS):
            if stalls == _MOST_STALLS or self.samples.error(best) <= target:
                break
            self.ridge = _RIDGE * best_misfit
            misfit, terms = min(map(self._refined, self._starts(terms)), key=lambda pair: pair[0])
            terms = self._needed(terms, misfit)
            if (
                len(terms) > 1
                and 1 + sum(term.freedoms for term in terms) > _MOST_FREEDOMS * values
            ):
                break
            stalls += 1
            added = max(len(terms) - len(best.poles), 0.1)
            if misfit < best_misfit * _WORTHWHILE**added and (model := self._material(terms)):
                best, best_misfit, stalls = model, misfit, 0
        return best

    def _constant(self) -> tuple[Material, float]:
        squares = self.weights.reshape(2, -1) ** 2
        real = np.average(self.epsilon.real, weights=squares[0])
        imag = 0 if self.lossless else np.average(self.epsilon.imag, weights=squares[1])
        epsilon = complex(real, imag) or 1
        return Material("fit", epsilon), float(np.linalg.norm(self._split(self.epsilon - epsilon)))

    def _starts(self, terms: list[FitTerm]) -> list[list[FitTerm]]:
        """`terms` with one more: the best trial of each kind."""
        kinds = trial_terms(terms, self.keep_out, self.lossless, self.epsilon[0].real < 0)
        return [min(([*terms, new] for new in kind), key=self._misfit) for kind in kinds]

    def _refined(self, terms: list[FitTerm]) -> tuple[float, list[FitTerm]]:
        ends = np.cumsum([len(term.position) for term in terms])[:-1]

        def placed(position: Array) -> list[FitTerm]:
            parts = np.split(position, ends)
            return [replace(term, position=part) for term, part in zip(terms, parts, strict=True)]

        start = np.concatenate([term.position for term in terms])
        lower, upper = np.concatenate([term.bounds for term in terms]).T
        scale = max(self._misfit(terms), 1e-12)
        result = least_squares(
            lambda position: self._solve(placed(position))[1] / scale,
            start.clip(lower + 1e-9, upper - 1e-9),
            bounds=(lower, upper),
            diff_step=1e-6,
            ftol=3e-3,
            xtol=1e-6,
            max_nfev=25,
        )
        return float(np.linalg.norm(result.fun[: len(self.weights)])) * scale, placed(result.x)

    def _needed(self, terms: list[FitTerm], misfit: float) -> list[FitTerm]:
        """`terms` without those that later ones have made idle."""
        for term in list(terms):
            rest = [other for other in terms if other is not term]
            if rest and self._misfit(rest) < max(_IDLE * misfit, _GOOD_ENOUGH_LOSSLESS / 10):
                terms = rest
        return terms

    def _misfit(self, terms: list[FitTerm]) -> float:
        return float(np.linalg.norm(self._solve(terms)[1]))

    def _split(self, values: Array) -> Array:
        """Weighted real parts above weighted imaginary parts."""
        return np.asarray((np.concatenate([values.real, values.imag]).T * self.weights).T)

    def _solve(self, terms: list[FitTerm], strict: bool = False) -> tuple[Array | None, Array]:
        """The coefficients of (1, the terms' columns) in ε − 1, and the residual."""
        columns = [np.ones((len(self.f), 1)), *(term.columns(self.f) for term in terms)]
        matrix, target = self._split(np.hstack(columns)), self._split(self.epsilon - 1)
        return passive_residues(matrix, target, terms, self.ridge, strict)

    def _material(self, terms: list[FitTerm]) -> Material | None:
        coefficients, _ = self._solve(terms, strict=True)
        if coefficients is None:
            return None
        parts = np.split(coefficients[1:], np.cumsum([term.width for term in terms])[:-1])
        poles = [term.pole(part) for term, part in zip(terms, parts, strict=True)]
        return Material("fit", 1 + max(float(coefficients[0]), 0), poles)
