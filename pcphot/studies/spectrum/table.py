"""What `pcphot spectrum` prints. All of it is ASCII."""

from __future__ import annotations

import numpy as np

from pcphot.files.tables.declared import declared_table, frequency_cells
from pcphot.files.tables.notes import aligned, decimals
from pcphot.studies.frequencies.tables import missed_lines, resonance_lines
from pcphot.studies.spectrum.request import Incidence
from pcphot.studies.spectrum.result import SlabSpectrum


def spectrum_table(result: SlabSpectrum, orders: bool = False) -> str:
    """R, T and A of each polarization, any resonances, and with `orders` a line for each order."""
    remarks = []
    for name in result.parts:
        remarks += _order_lines(result, name) if orders else []
    for name, shares in result.parts.items():
        if result.resonances:
            remarks += resonance_lines(name, result.resonances[name], result.lattice.constant)
        else:
            remarks += missed_lines(name, result.frequency, shares.samples)
    absorbers = max(len(shares.absorbed or ()) for shares in result.parts.values())
    left_out = ["absorptance"] * (absorbers < 2)
    return declared_table(result, f"light {direction_text(result)}", remarks, left_out)


def direction_text(result: SlabSpectrum | Incidence, degrees: str = " deg") -> str:
    azimuth = f", azimuth {result.azimuth:g}{degrees}" * bool(result.azimuth)
    return (f"at {result.angle:g}{degrees}" if result.angle else "at normal incidence") + azimuth


def _order_lines(result: SlabSpectrum, name: str) -> list[str]:
    header, places = frequency_cells(result.frequency, result.lattice.constant)
    rows = [[*header, "side", "order", "angle", "azimuth", "power"]]
    rows[0] += ["|s|", "phase s", "|p|", "phase p"]
    digits, shares = decimals(result.run), result[name]
    for n, place in enumerate(places):
        for side, waves in (("R", shares.reflected), ("T", shares.transmitted)):
            for i, order in enumerate(waves.order[n].tolist()):
                numbers = order[:1] if result.lattice.is_line else order
                cells = [side, ",".join(map(str, numbers))]
                cells += [f"{waves.angle[n][i]:z.2f}", f"{waves.azimuth[n][i]:z.2f}"]
                cells.append(f"{waves.power[n][i]:.{digits}f}")
                for amplitude in waves.s[n][i], waves.p[n][i]:
                    is_known = abs(amplitude) > max(10 * shares.error[n], 10.0**-digits)
                    phase = f"{np.angle(amplitude, deg=True):z.2f}" if is_known else "-"
                    cells += [f"{abs(amplitude):.{digits}f}", phase]
                rows.append([*place, *cells])
                place = [""] * len(place)
    return [f"{name} orders, with angles and phases in degrees", *aligned(rows), ""]
