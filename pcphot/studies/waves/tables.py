"""The tables of wavenumbers and of stacks. All of it is ASCII."""

from __future__ import annotations

import math

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.arrays import Array
from pcphot.files.tables.notes import aligned, counted, decimals, printable, run_line
from pcphot.studies.waves.resonances import missed_resonances
from pcphot.studies.waves.results import ComplexBands, StackSpectrum
from pcphot.values.units import UNITS, from_frequency


def wavenumbers_table(result: ComplexBands) -> str:
    """What `pcphot wavenumbers` prints: a line for each wave."""
    sweep, digits, constant = result.sweep, decimals(result.run), result.lattice.constant
    (x, y), (m, n) = sweep.origin, sweep.direction
    which = f"{sweep.parity} waves" if sweep.parity else "waves"
    line = f"k = ({x:g}, {y:g}) + t ({m}, {n}) with |Im t| <= {sweep.max_decay:g}"
    # Loss is quoted per a length that is thousands of periods, as it is in practice.
    per = "a" if constant is None else "cm" if constant < 1e-4 else "m"
    short = "a" if constant is None else length_unit(constant)
    in_short = 1 if constant is None else constant / UNITS[short].value
    lines = []
    for name, waves in result.waves.items():
        header, places = _frequency_cells(result.frequency, constant)
        rows = [[*header, "wave", "Re t", "Im t", "error", "flow", "angle", "group index"]]
        rows[0] += [f"decay ({short})", f"dB/{per}", *["parity"] * (waves.parity is not None)]
        lengths, losses = result.decay_length(name), result.attenuation(name)
        for i, place in enumerate(places):
            for j, t in enumerate(waves.real[i] + 1j * waves.imag[i]):
                flow, angle = waves.flow[i][j], waves.flow_angle[i][j]
                cells = [*(place if j == 0 else [""] * len(place)), str(j + 1)]
                cells += [
                    f"{t.real:.{digits}f}",
                    f"{t.imag:.{digits}f}",
                    f"{waves.error[i][j]:.0e}",
                ]
                cells += [" +-"[flow], "" if math.isnan(angle) else f"{round(angle, 1) + 0:.1f}"]
                cells.append(f"{waves.group_index[i][j]:.5g}" if flow else "")
                loss = losses[i][j] * (0.01 if per == "cm" else 1)
                cells += [f"{lengths[i][j] * in_short:.4g}", f"{loss:.4g}"] if t.imag else ["", ""]
                parity = [] if waves.parity is None else [("", "even", "odd")[waves.parity[i][j]]]
                rows.append(cells + parity)
            if not len(waves.real[i]):
                rows.append([*place, "none"])
        lines += [f"{name} {which} at {line}", *aligned(rows), ""]
    errors = [row for waves in result.waves.values() for row in waves.error]
    lines.append("Power flows along (+) or against (-) the direction, at the angle from +x.")
    return "\n".join([*lines, _error_line(np.concatenate(errors), result), run_line(result.run)])


def stack_table(result: StackSpectrum, orders: bool = False) -> str:
    """What `pcphot stack` prints: a line for each frequency, or with `orders` for each order."""
    sample, digits = result.sample, decimals(result.run)
    media = f"from {sample.incident} at {sample.angle:g} degrees into {sample.exit}"
    offset = f", offset {sample.offset:g}" if sample.offset else ""
    header, places = _frequency_cells(result.frequency, result.lattice.constant)
    rows = [[*header, *(f"{name} {key}" for name in result.shares for key in "RTA")]]
    columns = [
        np.round(column, digits) + 0
        for shares in result.shares.values()
        for column in (shares.reflectance, shares.transmittance, shares.absorptance)
    ]
    for place, values in zip(places, np.transpose(columns).tolist(), strict=True):
        rows.append([*place, *(f"{value:.{digits}f}" for value in values)])
    lines = [printable(f"{counted(sample.rows, 'row')}{offset}, lit {media}"), *aligned(rows), ""]
    for name in result.shares if orders else ():
        lines += [f"{name} diffraction orders", *_order_lines(result, name), ""]
    for name, shares in result.shares.items():
        if len(poles := missed_resonances(result.frequency, shares)):
            where = f"{counted(len(poles), 'resonance')} between the frequencies"
            lines.append(f"{name} seems to have {where}, first at f = {poles[0].real:.6g}; "
                         "--resolve adds more.")  # fmt: skip
    errors = np.concatenate([shares.error for shares in result.shares.values()])
    return "\n".join([*lines, _error_line(errors, result), run_line(result.run)])


def _order_lines(result: StackSpectrum, name: str) -> list[str]:
    header, places = _frequency_cells(result.frequency, result.lattice.constant)
    rows, digits = [[*header, "side", "order", "angle", "power", "amplitude"]], decimals(result.run)
    for i, place in enumerate(places):
        for side, orders in (("R", result[name].reflected), ("T", result[name].transmitted)):
            columns = orders.order[i], orders.angle[i], orders.power[i], orders.amplitude[i]
            for n, angle, power, z in zip(*columns, strict=True):
                numbers = f"{power:.{digits}f}", f"{z.real:.{digits}f}{z.imag:+.{digits}f}i"
                rows.append([*place, side, str(n), f"{angle:.2f}", *numbers])
                place = [""] * len(place)
    return aligned(rows)


def _frequency_cells(f: Array, constant: float | None) -> tuple[list[str], list[list[str]]]:
    """The header and the cells for f and its wavelength, with the digits that tell them apart."""
    closest = (np.diff(np.unique(f)) / f.max()).min(initial=1)
    more = max(0, math.ceil(-math.log10(closest)) - 4, math.ceil(-math.log10(f.min())) - 2)
    cells = [[f"{x:.{6 + more}f}"] for x in f.tolist()]
    if constant is None:
        return ["f"], cells
    unit = length_unit(constant)
    lengths = from_frequency(f, unit, constant).tolist()
    return ["f", unit], [[*c, f"{x:#.{6 + more}g}"] for c, x in zip(cells, lengths, strict=True)]


def _error_line(errors: Array, result: ComplexBands | StackSpectrum) -> str:
    worst = errors[~np.isnan(errors)].max(initial=0)
    return f"Estimated absolute error: at most {worst:.1e} (tolerance {result.run.tolerance:g})."
