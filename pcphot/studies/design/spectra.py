"""The derivatives of what a study at given frequencies offers, such as R and T."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.errors import InputError
from pcphot.studies.design.design import Design
from pcphot.studies.design.differences import derivative
from pcphot.studies.design.rates.nearby import STEP
from pcphot.studies.offer import Offer, offer_for


def differentiable(design: Design, x: Array | None) -> Offer:
    """The design's study, after all that can be refused before the work."""
    crystal, request = design.at(x)
    offer = offer_for(request)
    if offer is None or not offer.values:
        raise InputError(f"a {type(request).__name__} has no gradients")
    design.variations(x, crystal, request)
    return offer


def by_adjoint(design: Design, x: Array | None, options: Options) -> Any:
    """The result at x with its gradients, or None if its study has no adjoint for them."""
    crystal, request = design.at(x)
    if not (offer := offer_for(request)) or not offer.slopes:
        return None
    variations = design.variations(x, crystal, request, STEP)
    return offer.slopes(crystal, request, options.for_crystal(crystal), variations)


def with_gradients(result: Any, design: Design, x: Array | None, options: Options) -> Any:
    """The result of the design at x, with `gradient[key][name]` beside its values. Collective."""
    offer, x = differentiable(design, x), design.point(x)
    crystal, request = design.at(x)
    parts, options = offer.parts_of(result), options.for_crystal(crystal)
    names = [(part, name) for part in parts for name in offer.values]
    names = [(part, name) for part, name in names if getattr(parts[part], name) is not None]
    here = {(part, name): getattr(parts[part], name) for part, name in names}
    shapes = [np.shape(row) for rows in here.values() for row in rows]
    # Resolving the resonances has added frequencies, which then stay where they are.
    is_resolved = tuple(result.frequency) != tuple(request.frequencies)

    if not is_resolved and (exact := by_adjoint(design, x, options)):
        found = offer.parts_of(exact)
        return offer.with_parts(
            result, {n: replace(parts[n], gradient=found[n].gradient) for n in parts}
        )

    def flat(some: Any) -> Array:
        rows = [row for part, name in names for row in getattr(offer.parts_of(some)[part], name)]
        if [np.shape(row) for row in rows] != shapes:
            raise InputError("a small change alters the number of channels, so it has no gradient")
        return np.concatenate([np.ravel(row) for row in rows]).astype(float)

    def values_at(unit: Array, change: float) -> Array:
        other, asked = design.at(x + change * unit)
        if is_resolved:
            if asked.frequencies != request.frequencies:
                raise InputError("a key that moves the frequencies has no gradient with --resolve")
            asked = replace(asked, frequencies=result.frequency.tolist())
        return flat(offer.solve(other, asked, options))

    gradients: dict[str, dict[str, dict[str, Any]]] = {part: {} for part in parts}
    doubts = []
    for key, unit, value in zip(design.names, np.eye(len(x)), x, strict=True):
        how = max(abs(value), 1), options.tolerance
        slopes, doubtful = derivative(partial(values_at, unit), flat(result), *how, checked=True)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
        rows = iter(map(np.reshape, np.split(slopes, ends[:-1]), shapes))
        for (part, name), values in here.items():
            own = [next(rows) for _ in values]
            kept = np.array(own) if isinstance(values, np.ndarray) else own
            gradients[part].setdefault(key, {})[name] = kept
        if doubtful.any():
            row = np.searchsorted(ends, doubtful.argmax(), "right") % len(result.frequency)
            doubts.append(
                f"the gradient by {key} is uncertain at f = {result.frequency[row]:.9g}, where "
                "the values change too quickly; a smaller tolerance may settle it"
            )
    parts = {name: replace(part, gradient=gradients[name]) for name, part in parts.items()}
    return replace(offer.with_parts(result, parts), shortfalls=(*result.shortfalls, *doubts))
