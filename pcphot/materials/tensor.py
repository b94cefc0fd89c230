"""Tensors of ε and μ that keep TM and TE apart: a 2 × 2 block in the plane, and zz."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.rational import off_origin, singular_points
from pcphot.materials.scalar import Scalar
from pcphot.materials.terms import bounded
from pcphot.values import limits
from pcphot.values.checks import BadValueError, shown, suggestion, within

ENTRIES = ("xx", "yy", "zz", "xy", "yx")
COUPLING = ("xz", "zx", "yz", "zy")
COUPLING_REFUSED = (
    "couples TM and TE, which pcphot solves apart; a tensor may have xx, yy, zz, xy and yx"
)
# A determinant below this share of its two products is zero but for the rounding of the input.
_SINGULAR = 1e-12
# Frequencies at which a dispersive tensor is tested for a determinant that is always zero.
_PROBES = np.array([0.3137 + 0.1j, 2.718 + 0.7j])


@runtime_checkable
class Isotropic(Protocol):
    """What can stand for an entry, as a scalar `Material` can."""

    def as_entry(self) -> Scalar: ...


Entry = complex | Isotropic | Scalar


def scalar_of(given: object) -> Scalar:
    """A number, or a scalar material's ε(f)."""
    if isinstance(given, Scalar):
        return given
    return given.as_entry() if isinstance(given, Isotropic) else Scalar(bounded(given))


@dataclass(frozen=True, init=False)
class Tensor:
    """ε or μ as [[xx, xy, 0], [yx, yy, 0], [0, 0, zz]].

    An entry is a real or complex number, or a scalar `Material`, whose ε(f) it then is. `yx`
    defaults to a real `xy`, and must be given beside a complex one.

    >>> Tensor(14, 14, 1, xy=12.4j, yx=-12.4j).lossless
    True
    """

    xx: Scalar
    yy: Scalar
    zz: Scalar
    xy: Scalar
    yx: Scalar

    def __init__(
        self, xx: Entry, yy: Entry, zz: Entry, xy: Entry = 0, yx: Entry | None = None
    ) -> None:
        for key, given in zip(ENTRIES, (xx, yy, zz, xy, xy if yx is None else yx), strict=True):
            with within(key):
                object.__setattr__(self, key, scalar_of(given))
        if yx is None and not self.xy.lossless:
            raise BadValueError(
                "yx",
                "is needed beside a complex xy: the same for a reciprocal medium, "
                "or its negative for a magnetised one",
            )
        self._check_regular()

    @classmethod
    def of(cls, given: object, diagonal: float | None = None) -> Tensor:
        """From a mapping by the entries' names. `diagonal` stands for an xx, yy or zz left out."""
        if not isinstance(given, Mapping):
            raise InputError(f"must be a table of xx, yy, zz, xy and yx, not {shown(given)}")
        for key, value in given.items():
            if key in COUPLING:
                with within(key):
                    if not scalar_of(value).vanishes:
                        raise InputError(COUPLING_REFUSED)
            elif key not in ENTRIES:
                raise BadValueError(str(key), "unknown key" + suggestion(key, ENTRIES))
        entries = {} if diagonal is None else dict.fromkeys(ENTRIES[:3], diagonal)
        entries |= {key: value for key, value in given.items() if key in ENTRIES}
        for key in ENTRIES[:3]:
            if key not in entries:
                raise BadValueError(key, "is missing")
        return cls(**entries)

    def _check_regular(self) -> None:
        smallest = 1 / limits.LARGEST_MATERIAL_NUMBER
        if not self.zz.dispersive and abs(self.zz.limit) < smallest:
            raise BadValueError("zz", "must not be zero")
        if self.scalar_in_plane and self.xx.dispersive:
            return
        try:
            (xx, xy), (yx, yy) = np.moveaxis(self.in_plane(_PROBES), 0, -1)
        except InputError:  # Measured data have no value there, and are never singular throughout.
            return
        least = np.maximum(_SINGULAR * (abs(xx * yy) + abs(xy * yx)), smallest**2)
        if (abs(xx * yy - xy * yx) < least).all():
            raise InputError("is singular: xx·yy − xy·yx is zero, so it has no inverse")

    @property
    def entries(self) -> tuple[Scalar, ...]:
        return self.xx, self.yy, self.zz, self.xy, self.yx

    @property
    def block(self) -> tuple[Scalar, ...]:
        """The entries in the plane, row by row."""
        return self.xx, self.xy, self.yx, self.yy

    def in_plane(self, f: ArrayLike, angle: float = 0.0, slope: bool = False) -> Array:
        """The 2 × 2 block, or its derivative by f, along the last axes. `angle` turns it."""
        values = [entry.slope(f) if slope else entry(f) for entry in self.block]
        block = np.stack(values, axis=-1).reshape(*np.shape(f), 2, 2)
        return block if self.scalar_in_plane else turned(block, angle)

    def __call__(self, f: ArrayLike, angle: float = 0.0, slope: bool = False) -> Array:
        """The 3 × 3 matrix, or its derivative by f, along the last axes. `angle` turns it."""
        matrix = np.zeros((*np.shape(f), 3, 3), complex)
        matrix[..., :2, :2] = self.in_plane(f, angle, slope)
        matrix[..., 2, 2] = self.zz.slope(f) if slope else self.zz(f)
        return matrix

    @property
    def dispersive_in_plane(self) -> bool:
        return any(entry.dispersive for entry in self.block)

    @cached_property
    def singular_points(self) -> Array:
        """The frequencies at which the block has no inverse."""
        if self.diagonal:
            return np.concatenate([entry.zeros for entry in dict.fromkeys((self.xx, self.yy))])
        if not self.dispersive_in_plane:
            return np.empty(0, complex)
        products = [entry.times_f_squared() for entry in self.block]
        return off_origin(singular_points([products[:2], products[2:]]))

    @cached_property
    def diagonal(self) -> bool:
        return self.xy.vanishes and self.yx.vanishes

    @cached_property
    def scalar_in_plane(self) -> bool:
        return self.diagonal and self.xx == self.yy

    @cached_property
    def symmetric(self) -> bool:
        """Whether it equals its transpose, as in a reciprocal medium."""
        return self.diagonal or self.xy == self.yx

    @cached_property
    def hermitian_in_plane(self) -> bool:
        """Whether the block is Hermitian at every real frequency."""
        if not (self.xx.lossless and self.yy.lossless):
            return False
        if self.symmetric:
            return self.xy.lossless
        try:
            return (self.xy.times_f_squared() - self.yx.times_f_squared().mirrored()).is_zero
        except InputError:  # Measured data have no closed form.
            return False

    @property
    def lossless(self) -> bool:
        return self.hermitian_in_plane and self.zz.lossless


def turned(block: Array, angle: float) -> Array:
    """R `block` Rᵀ, for the anticlockwise rotation R by `angle` degrees.

    The parts that no rotation changes are left untouched, so Hermitian stays exactly Hermitian.
    """
    if angle % 180 == 0:
        return block
    twice = math.radians(2 * angle)
    cos, sin = (-1.0, 0.0) if angle % 90 == 0 else (math.cos(twice), math.sin(twice))
    xx, xy, yx, yy = (block[..., i, j] for i in (0, 1) for j in (0, 1))
    mean, twist, stretch, shear = (xx + yy) / 2, (xy - yx) / 2, (xx - yy) / 2, (xy + yx) / 2
    stretch, shear = cos * stretch - sin * shear, sin * stretch + cos * shear
    entries = [mean + stretch, shear + twist, shear - twist, mean - stretch]
    return np.stack(entries, axis=-1).reshape(block.shape)


def determinant(block: Array) -> Array:
    return np.asarray(block[..., 0, 0] * block[..., 1, 1] - block[..., 0, 1] * block[..., 1, 0])
