"""A real, positive ε that varies with position: graded by a formula, or sampled on a grid."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.values import limits
from pcphot.values.checks import pair, shown, within
from pcphot.values.formulas import Formula

# Where a Python function is evaluated to tell it from another. They share no symmetry.
_FINGERPRINT = 0.7 * np.sqrt(np.linspace(0, 1, 256)) * np.exp(2.4j * np.arange(256))
# The share by which squared lengths may differ in one lattice, when √3/2 is typed as 0.866.
_SAME_LATTICE = 1e-3


def _sha256(values: Array) -> str:
    import hashlib

    return hashlib.sha256(np.ascontiguousarray(values, "<f8").tobytes()).hexdigest()


def _usable(epsilon: Array) -> Array:
    largest = limits.LARGEST_MATERIAL_NUMBER
    return np.asarray((epsilon > 1 / largest) & (epsilon < largest))


@dataclass(frozen=True)
class Graded:
    """ε(x, y) from a function. x and y are in units of a, from the centre of the shape it fills.

    In the background they count from the origin. `name` is the material's, for messages.
    """

    function: Callable[[Any, Any], Any]
    name: str = field(default="", compare=False, repr=False)
    samples = None

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """ε at the points. A value that is not real, finite and positive is refused."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        epsilon = self.unchecked(x, y)
        if not (usable := _usable(epsilon.real) & (epsilon.imag == 0)).all():
            at = int(usable.argmin())
            raise InputError(
                f"ε in {self.name or 'a graded material'} is {epsilon.flat[at]:.4g} at "
                f"x = {x.flat[at]:.4g}, y = {y.flat[at]:.4g}; a graded ε must be real, finite "
                "and positive, and x and y count from the centre of its shape"
            )
        return np.array(epsilon.real, float)

    def unchecked(self, x: Array, y: Array) -> Array:
        """The function's values, also outside the region in which it is a permittivity."""
        with np.errstate(all="ignore"):
            try:
                epsilon = np.asarray(self.function(x, y))
            except (TypeError, ValueError):  # It was written for one point, with `math` or `if`.
                points = zip(x.ravel().tolist(), y.ravel().tolist(), strict=True)
                epsilon = np.array([self.function(*point) for point in points])
                epsilon = epsilon.reshape(x.shape + epsilon.shape[1:])
        if epsilon.dtype.kind not in "iufc" or epsilon.shape not in ((), x.shape):
            raise InputError(
                f"the function for ε in {self.name or 'a graded material'} must return one "
                f"number for each point, not {shown(epsilon.tolist())}"
            )
        return np.broadcast_to(epsilon, x.shape)

    def description(self) -> dict[str, Any]:
        """A formula's text and parameters, or a hash of a function's values."""
        if isinstance(self.function, Formula):
            return {"expression": self.function.text, "parameters": dict(self.function.parameters)}
        values = []
        for point in _FINGERPRINT:
            try:
                values.append(self.unchecked(np.array([point.real]), np.array([point.imag]))[0])
            except (ArithmeticError, ValueError):  # It need be defined only in its own shape.
                values.append(0.0)
        label = getattr(self.function, "__name__", type(self.function).__name__)
        return {"function": label, "sha256": _sha256(np.nan_to_num(np.real(values)))}


class Grid:
    """Samples of ε over the cell, bilinear and periodic between them.

    Entry (i, j) of the m × n `samples` lies at (i/m + origin₁) a₁ + (j/n + origin₂) a₂. `basis`
    has a₁ and a₂ as rows. A crystal fills it in, and it stays that cell's in a supercell.
    `made_for` has the vectors of the cell that was sampled, if they are known.
    """

    def __init__(
        self, samples: ArrayLike, origin: Point = (0.0, 0.0), made_for: Array | None = None
    ) -> None:
        self.samples = _checked(samples)
        with within("origin"):
            self.origin = pair(origin)
        self.made_for = None if made_for is None else tuple(map(pair, made_for))
        self.basis: Array | None = None

    def on(self, basis: Array) -> Grid:
        """This grid on the lattice with these vectors, unless it has a lattice already."""
        if self.basis is not None:
            return self
        placed = copy.copy(self)
        placed.basis = np.array(basis, float)
        if self.made_for is not None and not self._fits(placed.basis):
            own, given = (np.round(v, 6) + 0.0 for v in (self.made_for, placed.basis))
            raise InputError(
                f"the grid was made for the lattice vectors {own.tolist()}, but the crystal has "
                f"{given.tolist()}; give the grid's own as lattice.vectors"
            )
        return placed

    def _fits(self, basis: Array) -> bool:
        """Whether this lattice is the sampled one, but for a rotation or a mirror.

        Only the reciprocal vectors along which ε varies count, so layers fit a cell of any width.
        """
        varies = np.array(self.samples.shape) > 1
        own, given = (np.linalg.inv(np.array(v, float)).T[varies] for v in (self.made_for, basis))
        lengths = np.linalg.norm(own, axis=1)
        mismatch = abs(own @ own.T - given @ given.T)
        return bool((mismatch <= _SAME_LATTICE * np.outer(lengths, lengths)).all())

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """ε at points that count from the crystal's origin, whichever shape they lie in."""
        corners, weights = self.stencil(x, y)
        return np.asarray((self.samples.ravel()[corners] * weights).sum(axis=0))

    def stencil(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Each point's four samples, as flat indices, and their weights: both (4, ...)."""
        if self.basis is None:
            raise InputError("a grid has no positions until it is part of a crystal")
        fractions = np.stack(np.broadcast_arrays(x, y), axis=-1) @ np.linalg.inv(self.basis)
        m, n = self.samples.shape
        steps = np.moveaxis((fractions - self.origin) * (m, n), -1, 0)
        (i, j), (s, t) = np.floor(steps).astype(int), steps - np.floor(steps)
        corners = [(i + di) % m * n + (j + dj) % n for di in (0, 1) for dj in (0, 1)]
        return np.array(corners), np.array([u * v for u in (1 - s, s) for v in (1 - t, t)])

    def description(self) -> dict[str, Any]:
        """Its size, place and range, and a hash that stands for the samples."""
        return {
            "grid": list(self.samples.shape),
            "origin": list(self.origin),
            "vectors": None if self.basis is None else self.basis.tolist(),
            "range": [float(self.samples.min()), float(self.samples.max())],
            "sha256": self._key[-1],
        }

    @cached_property
    def _key(self) -> tuple[tuple[int, ...], Point, str]:
        return self.samples.shape, self.origin, _sha256(self.samples)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return False
        return (self._key, self.made_for) == (other._key, other.made_for)

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        (m, n), least, most = self.samples.shape, self.samples.min(), self.samples.max()
        return f"<{m} × {n} samples from {least:.4g} to {most:.4g}>"


def _checked(given: ArrayLike) -> Array:
    """The samples as a read-only table of floats."""
    try:
        samples = np.asarray(given)
    except ValueError:
        raise InputError("the table is ragged: its rows differ in length") from None
    if samples.ndim != 2 or not samples.size:
        raise InputError(f"the samples must form an m × n table, not one of shape {samples.shape}")
    limits.at_most(samples.size, limits.GRID_SAMPLES, "samples")
    if samples.dtype.kind not in "iufc":
        raise InputError(f"the samples must be numbers, not of type {samples.dtype.name}")
    faults: Mapping[str, Array] = {
        "finite": ~np.isfinite(samples),
        "real": samples.imag != 0,
        "positive": samples.real <= 0,
        f"within a factor {limits.LARGEST_MATERIAL_NUMBER:g} of 1": ~_usable(samples.real),
    }
    for quality, wrong in faults.items():
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(
                f"the sample in row {i + 1}, column {j + 1} is {samples[i, j]:.4g}; "
                f"a sampled ε must be {quality}"
            )
    table = np.array(samples.real, float, order="C")
    table.flags.writeable = False
    return table


Profile = Graded | Grid
