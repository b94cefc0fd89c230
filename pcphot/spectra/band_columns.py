"""What a band structure can hold for each mode. Each line here is also a field of `Bands`."""

from __future__ import annotations

import math

from pcphot.spectra.columns import Column

COLUMNS = (
    Column("frequency"),
    Column("imag"),
    Column("quality", derived=True),
    Column("quality_is_bound", False),
    Column("imag_first_order"),
    Column("error", math.inf),
    Column("short", False),
    Column("velocity", math.nan, ("vx/c", "vy/c"), "z.5f", ("velocity_x", "velocity_y")),
    Column("group_index", math.inf, ("n_g",), ".5g"),
    Column("gvd", math.nan, ("d n_g/df",), "z.4g"),
    Column("velocity_z", math.nan, ("vz/c",), "z.5f"),
    # In CSV, `label` is the wave vector's name.
    Column("label", "", ("label",), "s", ("symmetry",)),
    Column("parity", 0, ("parity",), "+d"),
    Column("branch", -1),
    Column("guided", False, ("guided",)),
    Column("position", math.nan, ("position",), "z.2f"),
    Column("confinement", math.nan, ("confinement",), ".2f"),
    Column("energy", math.nan, ("energy in {}",), ".3f", keyed=True),
    Column("volume", math.nan, ("V/a^3",), ".4g"),
    Column("loss", math.nan, ("loss {}",), ".3f", keyed=True),
    Column("far_field", complex(math.nan, math.nan), components=("far_field_x", "far_field_y")),
    Column("fit_error", math.nan, ("fit error",), ".1e"),
    Column("of_fit", False, ("of the fit",)),
    Column("loss_of_fit", False, ("Q of the fit",)),
    Column("gradient", math.nan, ("df/d {}",), "z.5g", keyed=True),
    Column("imag_gradient", math.nan, ("d Im f/d {}",), "z.5g", keyed=True),
)
_BY_NAME = {column.name: column for column in COLUMNS}


def column_of(name: str) -> Column:
    """The column for a name such as "parity" or "gradient:shapes.0.radius"."""
    return _BY_NAME[name.partition(":")[0]]
