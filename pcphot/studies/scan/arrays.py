"""Any result as arrays with named dimensions, from which xarray's form and a scan's maps follow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from pcphot.analysis.gaps.listing import band_gaps
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.results.kinds import kind_of
from pcphot.spectra.quality import quality_factor
from pcphot.studies.offer import Offer, offer_for


class Variable(NamedTuple):
    """An array with a name for each axis. One that has its axis' own name is its coordinate."""

    dims: tuple[str, ...]
    data: Array


class NoArraysError(InputError):
    pass


Variables = dict[str, Variable]


def to_xarray(result: Any) -> Any:
    """Any result as an `xarray.Dataset`. Where rows differ in length, NaN fills the shorter.

    A scan has a dimension for each parameter, before those of its job.

    Example:
        to_xarray(scan(rods, {"r": radii, "n": indices})).widest_gap.sel(gap="TM").plot()
    """
    try:
        import xarray
    except ImportError:
        raise InputError('this needs xarray: pip install "pcphot[xarray]"') from None
    return xarray.Dataset({name: tuple(each) for name, each in variables_of(result).items()})


def variables_of(result: Any) -> Variables:
    if offer := offer_for(result):
        return _at_frequencies(result, offer)
    if hasattr(result, "result"):  # A map over the zone is a band structure on a grid.
        return variables_of(result.result)
    if (kind := kind_of(result).name) not in _BY_KIND:
        raise NoArraysError(f"a result of kind {kind} has no form as arrays")
    return _BY_KIND[kind](result)


def padded(rows: Any) -> Array:
    """Nested lists of arrays as one array.

    >>> padded([[1.0, 2.0], [3.0]]).tolist()
    [[1.0, 2.0], [3.0, nan]]
    """
    if not isinstance(rows, list | tuple):
        return np.asarray(rows)
    parts = [padded(row) for row in rows]
    if len({part.shape for part in parts}) < 2:
        return np.array(parts)
    depth = max(part.ndim for part in parts)
    parts = [part if part.ndim == depth else np.empty((0,) * depth, part.dtype) for part in parts]
    is_text = any(part.dtype.kind == "U" for part in parts)
    kind = object if is_text else np.result_type(float, *{part.dtype for part in parts})
    shape = np.max([part.shape for part in parts], axis=0)
    whole = np.full((len(parts), *shape), "" if is_text else math.nan, kind)
    for row, part in zip(whole, parts, strict=True):
        row[tuple(map(slice, part.shape))] = part
    return whole


def _stacked(parts: Sequence[Variables], dims: Mapping[str, Sequence[Any]]) -> Variables:
    """With these further dimensions in front. A coordinate that differs becomes a variable."""
    found = {name: _along(name, values) for name, values in dims.items()}
    shape = tuple(map(len, dims.values()))
    for name, (own, first) in {k: v for part in reversed(parts) for k, v in part.items()}.items():
        rows = [part[name].data if name in part else math.nan for part in parts]
        is_coordinate = own == (name,) or name in ("k1", "k2")
        if is_coordinate and all(np.array_equal(row, first) for row in rows):
            found[name] = Variable(own, first)
        else:
            data = padded(rows)
            name += "_values" * (own == (name,))
            found[name] = Variable((*dims, *own), data.reshape(shape + data.shape[1:]))
    return found


def _along(dim: str, values: Any) -> Variable:
    return Variable((dim,), np.array(values))


def _by_polarization(parts: Mapping[str, Variables]) -> Variables:
    return parts[""] if "" in parts else _stacked([*parts.values()], {"polarization": [*parts]})


def _variable(name: str, rows: Any, dims: tuple[str, ...]) -> Variable:
    """Axes beyond `dims` are named for the variable."""
    data = padded(rows)
    return Variable((*dims, *(f"{name}_{n + 1}" for n in range(data.ndim)))[: data.ndim], data)


def _bands(result: Any) -> Variables:
    parts = {}
    for name, bands in result.bands.items():
        columns = {key: list(rows) for key, rows in bands.columns.items()}
        if (imag := bands.imag or bands.imag_first_order) is not None:
            columns["quality"] = list(map(quality_factor, bands.frequency, imag))
        parts[name] = {key: _variable(key, rows, ("k", "mode")) for key, rows in columns.items()}
    names = [*result.bands, *["complete"] * (len(result.bands) > 1)]
    gaps = [gap for gap in band_gaps(result) if gap.is_clear and gap.low > 0]
    widest = [
        max((g.relative_width for g in gaps if g.polarization == n), default=0.0) for n in names
    ]
    k1, k2 = np.transpose(result.sweep.k)
    others = {"k1": _along("k", k1), "k2": _along("k", k2), "gap": _along("gap", names)}
    return _by_polarization(parts) | others | {"widest_gap": _along("gap", widest)}


def _at_frequencies(result: Any, offer: Offer) -> Variables:
    parts: dict[str, Variables] = {}
    for polarization, part in offer.parts_of(result).items():
        names = dict.fromkeys([*offer.values, *(field.name for field in fields(part))])
        columns = {name: getattr(part, name) for name in names}
        for key, rates in (getattr(part, "gradient", None) or {}).items():
            columns |= {f"gradient:{key}:{name}": rate for name, rate in rates.items()}
        axes = {column.name: column.per for column in getattr(part, "COLUMNS", ())}
        dims = ("frequency", *filter(None, [getattr(part, "PER", None)]))
        parts[polarization] = {
            name: _variable(name, rows, (*dims, *axes.get(name.rpartition(":")[2], ())))
            for name, rows in columns.items()
            if isinstance(rows, np.ndarray | list | tuple)
            and len(rows) == len(result.frequency)
            and padded(rows).dtype.kind in "biufc"
        }
    return _by_polarization(parts) | {"frequency": _along("frequency", result.frequency)}


def _mode(result: Any) -> Variables:
    names = ("frequency", "imag", "quality", "error", "area", "volume")
    given = {name: getattr(result, name, None) for name in names}
    return {name: Variable((), np.array(x)) for name, x in given.items() if x is not None}


def _topology(result: Any) -> Variables:
    """A band has the numbers of its group."""
    parts = {}
    for name, groups in result.groups.items():
        each = [group for group in groups for _ in range(group.bands[0], group.bands[1] + 1)]
        parts[name] = {
            "chern": _along("band", [float(group.chern) for group in each]),
            "gap": _along("band", [group.gap for group in each]),
            "curvature": _variable("k", [group.curvature for group in each], ("band", "i", "j")),
        }
    return _by_polarization(parts)


def _density(result: Any) -> Variables:
    parts = {name: {"density": _along("frequency", row)} for name, row in result.density.items()}
    return _by_polarization(parts) | {"frequency": _along("frequency", result.frequency)}


def _optimum(result: Any) -> Variables:
    objective, values = zip(
        *((step.objective, step.values) for step in result.history), strict=True
    )
    found = {
        "parameter": _along("parameter", [*result.best]),
        "best": _along("parameter", result.x),
    }
    if values[0]:
        found["values"] = Variable(("evaluation", "parameter"), np.array(values))
    return found | {"objective": _along("evaluation", objective)}


def _scan(scan: Any) -> Variables:
    parts = [variables_of(result) for result in scan.results]
    taken = {name for part in parts for key, each in part.items() for name in (key, *each.dims)}
    names = [f"value:{name}" if name in taken else name for name in scan.parameters]
    return _stacked(parts, dict(zip(names, scan.axes, strict=True)))


_BY_KIND = {
    "bands": _bands,
    "density_of_states": _density,
    "mode": _mode,
    "comparison": lambda modes: _stacked([*map(_mode, modes.values())], {"solver": [*modes]}),
    "topology": _topology,
    "optimum": _optimum,
    "scan": _scan,
}
