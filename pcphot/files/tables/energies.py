"""Where a mode's energy lies, as a table."""

from __future__ import annotations

from pcphot.analysis.fields.mode_field import ModeField
from pcphot.analysis.scales import length_unit
from pcphot.files.tables.notes import aligned, printable
from pcphot.values.units import metres_of

# A larger area, in m², has more than four digits in nm².
_MOST_IN_NM = 1e-14


def energy_table(field: ModeField) -> str:
    """The shares in each material, then the mode area."""
    energy = field.energy
    rows = [["Energy in", "of E", "of H", "total"]]
    for name in energy["total"]:
        rows.append([printable(name), *(f"{shares[name]:.1%}" for shares in energy.values())])
    return "\n".join([*aligned(rows, left=[0]), *_area_lines(field)])


def _area_lines(field: ModeField) -> list[str]:
    area, index, constant = field.area, field.peak_index, field.lattice.constant
    if hasattr(field, "volume"):  # A slab's mode has that instead, in its own table.
        has_none = field.volume is None and not field.lattice.is_line
        return ["No mode volume: E is infinite at a sharp corner. Give it a rounding."] * has_none
    if area is None:
        singular = "No mode area: in TE, E is infinite at a sharp corner. Give it a rounding."
        return [singular] if field.frequency else []
    ways = [f"{area:.4g} a^2"]
    if constant is not None:
        unit = length_unit(constant)
        unit = "um" if unit == "nm" and area * constant**2 > _MOST_IN_NM else unit
        ways.append(f"{area * (constant / metres_of(f'1 {unit}')) ** 2:.4g} {unit}^2")
    if index and index >= 1 and field.frequency:  # In a metal, λ/n means nothing.
        in_waves = area * (index * field.frequency.real) ** 2
        ways.append(f"{in_waves:.4g} (wavelength/n)^2 with n = {index:.4g}")
    return ["Mode area: " + " = ".join(ways)]
