"""Approximate modes at one wave vector: which of them count, and how wrong each may be."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2, Split
from pcphot.solvers.projected.ritz import Box, RitzPairs

# Errors are relative to max(|f|, FLOOR), so that a mode at f = 0 can meet a tolerance.
FLOOR = 0.01
# A Ritz value with an error bound above this says nothing, and may belong to no mode.
MEANINGLESS = 0.3
# The iteration may leave a neighbour this share of its distance from the nearer boundary.
NEIGHBOUR_SHARE = 0.1
# Outside the counted box nothing bounds an error. This gap, relative to the box's right end, gives
# a figure that tells modes from meaningless pairs.
NOMINAL_GAP = 0.2


class Basis(Protocol):
    """A matrix, or what multiplies coordinates as one would."""

    def __matmul__(self, coordinates: Array, /) -> Array: ...


def relative_error(lambda_error: Array, f: Array) -> Array:
    """The relative error in f that an absolute error in λ makes, also near f = 0."""
    squares = lambda_error / LAMBDA_PER_F2
    shift = squares / np.maximum(2 * abs(f), np.sqrt(squares) + np.finfo(float).tiny)
    return shift / np.maximum(abs(f), FLOOR)


@dataclass(frozen=True, eq=False)
class Selection:
    """The Ritz pairs inside the counted `box`, and the nearest few outside it.

    `distance` is each pair's relative distance from being `wanted`. Those outside the box are
    `improved` with the rest if they lie close enough to hold them back.
    """

    pairs: RitzPairs
    box: Box
    wanted: Array
    distance: Array
    improved: Array
    static_count: int = 0

    @cached_property
    def counted(self) -> Array:
        return self.box.depth(self.pairs.f) > 0

    @cached_property
    def static(self) -> Array:
        """The pairs that stand for the modes known to have f = 0."""
        nearest_to_zero = np.argsort(abs(self.pairs.f))[: self.static_count]
        return np.isin(np.arange(len(self.pairs)), nearest_to_zero) & self.counted

    def allowed(self, tolerance: float) -> Array:
        """The error that each pair may have. A neighbour need only stay between both boundaries."""
        to_box = self.box.depth(self.pairs.f) / np.maximum(abs(self.pairs.f), FLOOR)
        allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * np.minimum(self.distance, to_box))
        return np.where(self.counted, allowed, np.inf)

    def errors(self, squared_residuals: Array, shift: float) -> Array:
        """Bounds on the pairs' errors, from residuals in the dual norm of `energy_form`.

        The modes that the subspace lacks lie outside the box, which bounds T⁻¹ on them. A static
        mode's frequency is known, so its vector is only asked to be as good as the others.
        """
        f = abs(self.pairs.f)
        gap = np.where(self.counted, self.box.depth(self.pairs.f), NOMINAL_GAP * self.box.right)
        amplification = ((f + gap) ** 2 + shift**2) / (gap * (2 * f + gap))
        scale = np.where(self.static, self.box.right, f)
        return relative_error(amplification * squared_residuals, scale)

    def roots(self, errors: Array) -> tuple[Array, Array]:
        """The roots of det T that were found inside the box, and those known outside it.

        Where a contour encloses f = 0, it also encloses the mirror images −f of the nearest modes.
        """
        f = self.pairs.f[errors <= MEANINGLESS]
        if np.isfinite(self.box.top) and self.box.left < 0:
            f = np.concatenate([f, -f])
        inside = self.box.depth(f) > 0
        return f[inside], f[~inside]

    def rounding(self, split: Split, matrices: Array) -> Array:
        """The error in λ from rounding the projected `matrices`, which grows with contrast."""
        pairs = self.pairs
        right, left = abs(pairs.right), abs(pairs.right if pairs.left is None else pairs.left)
        sizes = (left * (abs(matrices) @ right)).sum(axis=1)
        weights = abs(split.coefficients(np.maximum(abs(pairs.f), np.finfo(float).eps)))
        return np.finfo(float).eps * (weights * sizes).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Modes:
    """What a search found: the modes in its counted `box`, and the nearest few outside it.

    `errors` bounds the relative error that the iteration left, and `rounding` the absolute one in
    λ that round-off did. `failure` says why the set may be wrong, if it may. `discretisation` holds
    rough estimates of the mesh's errors, where they came without the vectors.

    With `carries_phase` the elements held the whole Bloch wave, and the vectors interpolate its
    periodic part. They are then less accurate than the frequencies suggest.

    The vectors are `basis` @ the coordinates of `pairs`, and are made on first use.
    """

    pairs: RitzPairs
    basis: Basis
    box: Box
    counted: Array
    wanted: Array
    static: Array
    distance: Array
    errors: Array
    rounding: Array
    failure: str | None = None
    discretisation: Array | None = None
    carries_phase: bool = False

    @classmethod
    def of(
        cls,
        selection: Selection,
        basis: Basis,
        errors: Array,
        rounding: Array,
        failure: str | None = None,
        discretisation: Array | None = None,
    ) -> Modes:
        """Meaningless pairs are dropped, except inside a box whose count disagrees."""
        static = selection.static & (errors <= MEANINGLESS)
        pairs = replace(selection.pairs, f=np.where(static, 0, selection.pairs.f))
        roles = selection.counted, selection.wanted, static, selection.distance
        found = np.where(static | ~selection.counted, 0, errors), np.where(static, 0, rounding)
        modes = cls(pairs, basis, selection.box, *roles, *found, failure, discretisation)
        return modes[(errors <= MEANINGLESS) | selection.counted & bool(failure)]

    def __getitem__(self, which: Array) -> Modes:
        arrays = {name: getattr(self, name)[which] for name in PER_MODE}
        if self.discretisation is not None:
            arrays["discretisation"] = self.discretisation[which]
        return replace(self, **arrays)

    @property
    def f(self) -> Array:
        return self.pairs.f

    @cached_property
    def spanning(self) -> Array:
        """The right vectors, then the left ones if they differ."""
        return self.basis @ self.pairs.both

    @cached_property
    def vectors(self) -> Array:
        """Scaled like Ritz coordinates, as `left` is."""
        return self.spanning[:, : len(self.f)]

    @property
    def left(self) -> Array:
        return self.vectors if self.pairs.left is None else self.spanning[:, len(self.f) :]

    def with_fields(self, **fields: Array) -> Modes:
        """The same modes and vectors, with other errors or roles."""
        modes = replace(self, **fields)  # type: ignore[arg-type]
        if "spanning" in self.__dict__:
            modes.__dict__["spanning"] = self.spanning
        return modes

    def with_vectors(self, f: Array, spanning: Array) -> Modes:
        """The same modes with these frequencies and vectors, and no hold on a larger basis."""
        unit = np.eye(spanning.shape[1])
        left = None if self.pairs.left is None else unit[:, len(f) :]
        modes = replace(self, pairs=RitzPairs(f, unit[:, : len(f)], left), basis=spanning)
        modes.__dict__["spanning"] = spanning
        return modes


PER_MODE = ("pairs", "counted", "wanted", "static", "distance", "errors", "rounding")
