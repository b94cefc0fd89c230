"""The largest inputs that pcphot takes. Anything past them is refused before work starts."""

from __future__ import annotations

from pcphot.errors import InputError

FILE_BYTES = 20_000_000
SHAPES = 20_000
SUPERCELL_CELLS = 20_000
SUPERCELL_EDITS = 5_000
POLYGON_VERTICES = 2_000
TOTAL_VERTICES = 200_000
MATERIALS = 1_000
PARAMETERS = 1_000
POLES = 100
WAVE_VECTORS = 100_000
BANDS = 2_000
TABLE_ROWS = 200_000
EXPRESSION_CHARACTERS = 200
FORMULA_CHARACTERS = 1_000  # An expression in x and y
GRID_SAMPLES = 1024 * 1024

# Lengths are in units of a. These mostly catch a length whose unit was left out.
SMALLEST_LENGTH = 1e-6
LARGEST_LENGTH = 1e4
CELLS_ACROSS_SHAPE = 20
WAVELENGTHS_ACROSS_CELL = 200
LARGEST_WAVE_VECTOR = 1e6
LARGEST_MATERIAL_NUMBER = 1e15  # ε, or a number of a pole in units of c/a


def at_most(number: float, limit: int, what: str) -> None:
    """Refuse `number` of `what` if that is past `limit`."""
    if number > limit:
        shown = f"{number:,.0f}" if number < 1e15 else "so many"
        raise InputError(f"{shown} {what} are more than the limit of {limit:,}")
