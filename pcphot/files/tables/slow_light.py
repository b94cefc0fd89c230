"""The ranges with a flat group index, as text."""

from __future__ import annotations

from pcphot.analysis.scales import length_unit
from pcphot.files.tables.notes import aligned, decimals
from pcphot.spectra.results import BandStructure
from pcphot.values.units import from_frequency

MOST_ROWS = 6


def flat_band_lines(result: BandStructure) -> list[str]:
    """Nothing unless the result has a group index along a path."""
    if not any(bands.group_index is not None for bands in result.bands.values()):
        return []
    from pcphot.analysis.slow_light import flat_bands

    found, constant, digits = flat_bands(result), result.lattice.constant, decimals(result.run)
    unit = constant and length_unit(constant)
    rows = [["", "n_g", "from f", "to f", *([f"from {unit}", f"to {unit}"] if unit else ())]]
    rows[0] += ["width", "n_g x width"]
    for flat in found[:MOST_ROWS]:
        cells = [f"{f:.{digits}f}" for f in (flat.low, flat.high)]
        if unit:
            cells += [f"{x:.5g}" for x in from_frequency([flat.high, flat.low], unit, constant)]
        figures = f"{flat.relative_width:.2%}", f"{flat.product:.3f}"
        rows.append([flat.polarization, f"{flat.group_index:.4g}", *cells, *figures])
    more = [f"Showing {MOST_ROWS} of {len(found)}; a result file has all."] * bool(
        found[MOST_ROWS:]
    )
    title = "Where the group index stays within 10%"
    return [title, *aligned(rows, left=[0]), *more] if found else []
