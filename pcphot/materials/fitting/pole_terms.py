"""The terms of a pole fit, and the residues that make their sum passive.

Frequencies are in units of the highest one in use. A term's `position` holds logarithms.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.optimize import nnls

from pcphot.arrays import Array
from pcphot.materials.models import Lorentz, PolePair

_FARTHEST = 20.0
_MARGIN = 1e-7  # Keeps Im ε positive between the frequencies at which it is checked.
_ANGLES = {fine: np.tan(np.linspace(-1.5, 1.5, 301 if fine else 15)) for fine in (False, True)}
_DECADES = {
    False: np.concatenate([[1e-7, 1e-4], np.geomspace(1e-3, 1e2, 60), [1e3, 1e6]]),
    True: np.geomspace(1e-7, 1e6, 3000),
}


@dataclass(frozen=True)
class KeepOut:
    """Where no pole may lie: Re f between `low` and `high`, and −Im f less than `depth`."""

    low: float
    high: float
    depth: float

    def least_decay(self, real: float) -> float:
        """The smallest −Im f for a pole. It falls smoothly outside, so that poles can slide."""
        outside = max(math.log(self.low / real), math.log(real / self.high), 0.0)
        return self.depth * math.exp(-((outside / 0.15) ** 2))


@dataclass(frozen=True, eq=False)
class FitTerm(ABC):
    position: Array
    keep_out: KeepOut
    width: ClassVar[int] = 1  # The number of its real coefficients.

    @property
    def freedoms(self) -> int:
        return len(self.position) + self.width

    @property
    @abstractmethod
    def bounds(self) -> Array:
        """The least and the greatest of each entry of `position`, as rows."""

    @abstractmethod
    def columns(self, f: Array) -> Array:
        """What each coefficient adds to ε at the frequencies `f`."""

    @abstractmethod
    def pole(self, coefficients: Array) -> Lorentz | PolePair:
        """The term as part of a material."""


class Undamped(FitTerm):
    """A lossless resonance, which stays on its side of the range."""

    @property
    def bounds(self) -> Array:
        low, high = self.keep_out.low, self.keep_out.high
        return np.log([(high, _FARTHEST) if self.position[0] > 0 else (low * 1e-3, low)])

    def columns(self, f: Array) -> Array:
        return 1 / (math.exp(2 * self.position[0]) - f[:, None] ** 2)

    def pole(self, coefficients: Array) -> Lorentz:
        return Lorentz(max(float(coefficients[0]), 0.0), math.exp(self.position[0]))


class Drude(FitTerm):
    """Free carriers. Their poles lie on the imaginary axis, away from any window."""

    @property
    def bounds(self) -> Array:
        return np.log([(self.keep_out.low * 1e-5, 1e4)])

    def columns(self, f: Array) -> Array:
        return -1 / (f * (f + 1j * math.exp(self.position[0])))[:, None]

    def pole(self, coefficients: Array) -> Lorentz:
        return Lorentz(max(float(coefficients[0]), 0.0), 0.0, math.exp(self.position[0]))


class Pair(FitTerm):
    """A damped resonance with a complex residue, which lets it take an absorption edge's shape."""

    width = 2

    @property
    def place(self) -> complex:
        real = math.exp(self.position[0])
        return complex(real, -self.keep_out.least_decay(real) - math.exp(self.position[1]))

    @property
    def bounds(self) -> Array:
        low = self.keep_out.low
        return np.log([(low * 0.2, _FARTHEST), (low * 1e-3, _FARTHEST)])

    def columns(self, f: Array) -> Array:
        place = self.place
        one, other = 1 / (f - place), 1 / (f + place.conjugate())
        return np.array([one - other, 1j * (one + other)]).T

    def pole(self, coefficients: Array) -> PolePair:
        return PolePair(self.place, complex(*coefficients))


def trial_terms(
    present: Sequence[FitTerm], keep_out: KeepOut, lossless: bool, metal: bool
) -> list[list[FitTerm]]:
    """Starting points for one more term, by kind. A metal begins with its free carriers."""
    low, high = keep_out.low, keep_out.high
    above, below = high * np.array([1.1, 1.5, 2.5, 5]), low * np.array([0.25, 0.5, 0.8])
    if lossless:
        return [[Undamped(np.log([x]), keep_out) for x in side] for side in (above, below)]
    kinds: list[list[FitTerm]] = [
        [Pair(np.log([x, x * share]), keep_out) for x in places for share in (0.03, 0.3)]
        for places in (np.geomspace(low, high, 10), [*above, *below])
    ]
    if not any(isinstance(term, Drude) for term in present):
        kinds.append([Drude(np.log([low * share]), keep_out) for share in (0.01, 0.1, 1, 10)])
    return kinds[-1:] if metal and not present else kinds


def passive_residues(
    matrix: Array, target: Array, terms: Sequence[FitTerm], ridge: float, strict: bool
) -> tuple[Array | None, Array]:
    """The c with the least |matrix c − target| for which ε is passive, and the residual.

    c holds ε(∞) − 1 and then the terms' coefficients. Passivity is imposed on a coarse grid. With
    `strict`, that grid grows until a fine one shows no gain. c is None if that fails. The residual
    ends with `ridge` times the size of each term, which keeps large terms from cancelling.
    """
    scale = 1 / np.linalg.norm(matrix, axis=0)
    size = len(scale)
    system = np.vstack([matrix * scale, ridge * np.eye(size)])
    target = np.concatenate([target, np.zeros(size)])
    orthogonal, triangle = np.linalg.qr(system)
    inverse = np.linalg.inv(triangle)
    free = inverse @ (orthogonal.T @ target)

    signed = [True, *(term.width == 1 for term in terms for _ in range(term.width))]
    rows = np.eye(size)[signed]
    pairs = any(isinstance(term, Pair) for term in terms)
    margins = np.zeros(len(rows))
    if pairs:
        rows = np.vstack([rows, _loss_rows(terms, scale, _grid(terms, fine=False))])
        margins = np.pad(margins, (0, len(rows) - len(margins)), constant_values=_MARGIN)
    for _ in range(40):
        step = _least_distance(rows @ inverse, margins - rows @ free)
        if step is None:
            break
        solution = free + inverse @ step
        gain = _gain_rows(terms, scale, solution) if strict and pairs else rows[:0]
        if not len(gain):
            return solution * scale, system @ solution - target
        rows = np.vstack([rows, gain])
        margins = np.append(margins, np.full(len(gain), 10 * _MARGIN))
    return None, -target


def _grid(terms: Sequence[FitTerm], fine: bool) -> Array:
    """Frequencies over many decades, and closer together round each pole."""
    places = [term.place for term in terms if isinstance(term, Pair)]
    f = np.concatenate([_DECADES[fine], *(p.real + p.imag * _ANGLES[fine] for p in places)])
    return np.sort(f[f > 0])


def _loss_rows(terms: Sequence[FitTerm], scale: Array, f: Array) -> Array:
    """Unit rows whose products with the scaled coefficients have the sign of Im ε at `f`."""
    rows = np.hstack([np.zeros((len(f), 1)), *(term.columns(f).imag for term in terms)]) * scale
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _gain_rows(terms: Sequence[FitTerm], scale: Array, solution: Array) -> Array:
    """The loss rows at those local minima of Im ε that are not safely positive."""
    f = _grid(terms, fine=True)
    for _ in range(3):  # Each pass looks closer round the minima of the last.
        rows = _loss_rows(terms, scale, f)
        loss = np.pad(rows @ solution, 1, constant_values=np.inf)
        minima = np.flatnonzero((loss[1:-1] <= loss[:-2]) & (loss[1:-1] <= loss[2:]))
        minima = minima[np.argsort(loss[minima + 1])[:50]]
        before, after = f[np.maximum(minima - 1, 0)], f[np.minimum(minima + 1, len(f) - 1)]
        f = np.unique(np.linspace(before, after, 33))
    return np.asarray(rows[minima[loss[minima + 1] < _MARGIN / 2]])


def _least_distance(rows: Array, least: Array) -> Array | None:
    """The shortest x with rows x ≥ least, through its dual: a non-negative least-squares fit."""
    if (least <= 0).all():
        return np.zeros(rows.shape[1])
    norms = np.linalg.norm(rows, axis=1)
    unit = (least / norms).max()
    dual = np.vstack([rows.T, least / unit]) / norms
    last = np.eye(len(dual))[-1]
    try:
        residual = dual @ nnls(dual, last, maxiter=10 * len(rows))[0] - last
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return np.asarray(-unit * residual[:-1] / residual[-1]) if residual[-1] < -1e-12 else None
