"""Plane vectors as complex numbers x + iy, one by one or in arrays."""

from __future__ import annotations

from typing import Any

from pcphot.arrays import Array


def cross(a: Any, b: Any) -> Any:
    return a.real * b.imag - a.imag * b.real


def dot(a: Any, b: Any) -> Any:
    return a.real * b.real + a.imag * b.imag


def mapped(matrix: Array, vectors: Any) -> Any:
    """A real 2 × 2 `matrix` times each of `vectors`."""
    return complex(*matrix[:, 0]) * vectors.real + complex(*matrix[:, 1]) * vectors.imag
