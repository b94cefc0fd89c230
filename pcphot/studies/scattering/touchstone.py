"""Touchstone 1.1 files, which circuit simulators and scikit-rf read."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from pcphot.errors import InputError
from pcphot.files.atomic import PathLike, write_text
from pcphot.studies.scattering.result import ScatteringMatrix
from pcphot.values.checks import expect
from pcphot.values.units import from_frequency

# The format allows no more entries in a line.
PER_LINE = 4


def touchstone_ports(path: PathLike) -> int | None:
    """The N of a name that ends in .sNp, or None for any other name."""
    found = re.fullmatch(r"\.s(\d{1,4})p", Path(path).suffix.lower())
    return int(found[1]) if found else None


def write_touchstone(result: ScatteringMatrix, path: PathLike) -> None:
    """Write S as a Touchstone file, with one of its ports for each channel.

    Such files have the time dependence exp(+jωt), so it holds the complex conjugate of `s`.
    Frequencies are in Hz if the lattice has a constant, and otherwise f stands in their place.

    Args:
        result: It must have one polarization, and the same channels both ways at every frequency.
        path: Its name ends in .sNp, for N channels.
    """
    parts, refusal = expect(result, ScatteringMatrix, "result").parts, f"cannot write {path}: "
    if len(parts) > 1:
        raise InputError(f"{refusal}a Touchstone file holds one polarization")
    ((name, part),) = parts.items()
    channels = part.incoming[0].tolist()
    for f, incoming, outgoing in zip(result.frequency, part.incoming, part.outgoing, strict=True):
        if not incoming.tolist() == outgoing.tolist() == channels:
            ways = [", ".join(names) or "nothing" for names in (incoming, outgoing, channels)]
            other = f"it leaves by {ways[1]}"
            if ways[0] == ways[1]:
                other = f"at f = {result.frequency[0]:.6g} by {ways[2]}"
            raise InputError(
                f"{refusal}Touchstone needs the same channels throughout, but at f = {f:.6g} light "
                f"enters by {ways[0]}, and {other}; use .json or .csv"
            )
    if touchstone_ports(path) != (count := len(channels)):
        raise InputError(
            f"{refusal}the channels are {', '.join(channels)}, so it ends in .s{count}p"
        )
    f, first = np.unique(result.frequency, return_index=True)
    lines = [f"! {name} scattering matrix from pcphot, for the time dependence exp(+j omega t)"]
    lines += [
        f"! Shortfall: {text.encode('ascii', 'replace').decode()}" for text in result.shortfalls
    ]
    if (constant := result.lattice.constant) is None:
        lines.append("! The lattice has no constant, so f = a / wavelength stands in place of Hz")
    lines += [*(f"! Port[{n}] = {one}" for n, one in enumerate(channels, 1)), "# Hz S RI R 50"]
    for hertz, n in zip(from_frequency(f, "Hz", constant) if constant else f, first, strict=True):
        matrix = np.conj(part.s[n])
        # Two ports alone go column by column, in one line.
        rows = [matrix.T.ravel()] if count == 2 else matrix
        pieces = [row[at : at + PER_LINE] for row in rows for at in range(0, len(row), PER_LINE)]
        texts = [" ".join(f"{z.real:.15e} {z.imag:.15e}" for z in piece) for piece in pieces]
        lines += [f"{hertz:.15e} {texts[0]}", *(f"  {text}" for text in texts[1:])]
    write_text(path, "\n".join(lines) + "\n")
