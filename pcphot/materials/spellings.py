"""The forms in which ε, an index or μ may be given, brought to those that a material holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pcphot.errors import InputError
from pcphot.materials.profiles import Graded, Grid, Profile
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import ENTRIES, Isotropic, Tensor, scalar_of
from pcphot.materials.terms import bounded
from pcphot.values import limits, units
from pcphot.values.checks import BadValueError
from pcphot.values.formulas import Formula, formula_of


def permittivity(given: object) -> complex | Tensor | Profile:
    """From a number, a tensor or its dict, a function or an expression, or a table of samples."""
    if isinstance(given, Tensor | Graded | Grid):
        return given
    if isinstance(given, Mapping):
        return Tensor.of(given)
    if isinstance(given, str):
        formula = formula_of(given)
        return Graded(formula) if formula else bounded(units.parse_complex(given))
    if callable(given):
        return Graded(given)
    if isinstance(given, list | tuple | np.ndarray) and _is_table(given):
        return Grid(given)
    if isinstance(given, list | tuple) and len(given) == 2:
        return bounded(complex(*map(units.parse_number, given)))
    return bounded(given.item() if isinstance(given, np.ndarray) and not given.ndim else given)


def _is_table(given: list[object] | tuple[object, ...] | np.ndarray) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return any(isinstance(row, list | tuple | np.ndarray) for row in given)


def squared(given: object) -> complex | Tensor | Profile:
    """ε from a refractive index in any of the forms of `permittivity`."""
    match index := permittivity(given):
        case Grid():
            return Grid(index.samples**2, index.origin)
        case Graded(function=Formula() as formula):
            return Graded(replace(formula, text=f"({formula.text})^2"))
        case Graded():
            return Graded(lambda x, y: index.unchecked(np.asarray(x), np.asarray(y)) ** 2)
        case Tensor():
            for key, entry in zip(ENTRIES, index.entries, strict=True):
                if entry.name or (key in ("xy", "yx") and not entry.vanishes):
                    raise BadValueError(
                        key, "an index has numbers for xx, yy and zz only; use epsilon"
                    )
            return Tensor(*(_square(entry.constant) for entry in index.entries[:3]))
        case _:
            return _square(index)


def _square(index: complex) -> complex:
    if index.real < 0:
        raise InputError("n must not be negative")
    return bounded(index * index)


def permeability(given: object) -> complex | Tensor:
    """From a number, a scalar material, or a tensor whose diagonal is 1 where it is left out."""
    if isinstance(given, Isotropic | Scalar):
        entry = scalar_of(given)
        return Tensor(entry, entry, entry)
    mu = Tensor.of(given, diagonal=1) if isinstance(given, Mapping) else permittivity(given)
    if isinstance(mu, Graded | Grid):
        raise InputError("cannot be graded or sampled; only ε can")
    if isinstance(mu, complex):
        check_nonzero(mu)
    return mu


def check_nonzero(value: complex) -> None:
    if abs(value) < 1 / limits.LARGEST_MATERIAL_NUMBER:
        raise InputError("must not be zero")
