"""The result of `emission`, and its table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.files.tables.declared import declared_table
from pcphot.spectra.columns import Column
from pcphot.spectra.tabulated import Tabulated


@dataclass(frozen=True, eq=False)
class EmittedPowers:
    """At each frequency, over the power of the same dipole in the endless background.

    Attributes:
        purcell: All that the dipole emits.
        error: The estimated error of each power, relative to `purcell`.
        radiated: What leaves the device.
        absorbed: What the device absorbs.
        gradient: With `--gradient`, the derivatives of these by each key.
    """

    purcell: Array
    error: Array
    radiated: Array
    absorbed: Array
    gradient: Mapping[str, Mapping[str, Array]] | None = None

    COLUMNS = (
        Column("purcell", headings=("Purcell",), form=".7g"),
        Column("error", math.inf),
        Column("radiated", headings=("radiated",), form=".7g"),
        Column("absorbed", headings=("absorbed",), form=".7g"),
    )


@dataclass(frozen=True, eq=False)
class PurcellMap:
    """The Purcell factor of the same dipole at other places.

    Attributes:
        frequency: The one f that it is for.
        x: The grid's columns, in units of a.
        y: Its rows.
        purcell: Shaped (rows, columns). It is NaN in an absorber or a conductor.
        error: The estimated relative error at each point.
        material: The position in the crystal's materials of that at each point.
    """

    frequency: float
    x: Array
    y: Array
    purcell: Array
    error: Array
    material: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Emission(Tabulated):
    """What a dipole emits. `purcell`, `radiated`, `absorbed` and `error` go with `frequency`.

    Attributes:
        position: Of the dipole, in units of a.
        dipole: Its direction, as it was given.
        map: The Purcell factor against position, if that was asked for.
    """

    PART = EmittedPowers
    ERROR = "relative"

    position: Sequence[float]
    dipole: Sequence[float]
    map: PurcellMap | None = None


def vector_text(values: Sequence[float]) -> str:
    return f"({', '.join(f'{value:z.6g}' for value in values)})"


def emission_table(result: Emission) -> str:
    """The split of the power is left out where nothing absorbs."""
    title = f"Dipole along {vector_text(result.dipole)} at {vector_text(result.position)}"
    remarks = ["Powers are over that of the same dipole in the endless background."]
    if (found := result.map) is not None and np.isfinite(found.purcell).any():
        row, column = np.unravel_index(np.nanargmax(found.purcell), found.purcell.shape)
        place = vector_text(np.round([found.x[column], found.y[row]], 3).tolist())
        remarks.append(
            f"The map at f = {found.frequency:.6g} has {len(found.x)} x {len(found.y)} points, "
            f"from {np.nanmin(found.purcell):.3g} to {np.nanmax(found.purcell):.4g} at {place}."
        )
    split = () if np.nan_to_num(result.absorbed).any() else ("radiated", "absorbed")
    return declared_table(result, title, remarks, split)
