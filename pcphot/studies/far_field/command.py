"""The command far-field, and its table."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from pcphot.cli.common import about, as_options, check_outputs, deliver, read_options, read_problem
from pcphot.cli.job import Job
from pcphot.cli.resuming import checkpoint_path, resumable
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.structure import band_structure
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.files.tables import notes
from pcphot.studies.far_field.result import FarFieldMap
from pcphot.studies.far_field.solve import check_resonances, square_about


def far_field(words: Namespace, job: Job) -> int:
    crystal, sweep = read_problem(words)
    options = read_options(words, job).for_crystal(crystal)
    if crystal.open is True and crystal.slab is None:
        from pcphot.studies.far_field.patterns import patterns_table, radiation_patterns

        check_outputs(words, job)
        with about(words.file):
            patterns = radiation_patterns(crystal, sweep, options)
        return deliver(patterns, patterns_table(patterns), patterns.shortfalls, words, job)
    with about(words.file):
        check_resonances(crystal, sweep)
    with as_options():
        around = words.around.strip("[]() ").split(",") if "," in words.around else words.around
        square = square_about(crystal, sweep, around, words.reach, words.grid, options)
    check_outputs(words, job)
    problem = crystal, square.sweep, options
    checkpoint = bands_checkpoint(checkpoint_path(words), *problem, False, words.resume)
    with resumable([checkpoint], words, job) as (journal,):
        with about(words.file):
            solved = band_structure(*problem, Request(gaps=False), job.progress, journal)
        found = square.unfolded(solved)
        return deliver(found, far_field_table(found), found.shortfalls, words, job)


def far_field_table(found: FarFieldMap) -> str:
    """A line for each band: its f and Q in the middle, its highest Q, and its charge."""
    result, k, middle = found.result, found.k, (found.n // 2,) * 2
    rows = [["band", "f", "Q", "lowest Q", "highest Q", "at kx", "ky", "charge"]]
    for sheet in found.sheets():
        quality, charge = sheet.quality, sheet.charge
        # Of equal peaks, the nearest to the middle.
        peaks = k[quality == np.nanmax(quality)]
        peak = peaks[np.linalg.norm(peaks - k[middle], axis=1).argmin()]
        cells = [f"{sheet.polarization} {sheet.number}"]
        cells.append(f"{sheet.frequency[middle]:.{notes.decimals(result.run)}f}")
        cells += [f"{q:.4g}" for q in (quality[middle], np.nanmin(quality), np.nanmax(quality))]
        cells += [f"{x:z.4f}" for x in peak]
        rows.append([*cells, "-" if charge is None else f"{charge:+g}" if charge else "0"])
    (x, y), reach = k[middle], k[-1, -1, 0] - k[middle][0]
    title = f"Resonances within {reach:.4g} of (kx, ky) = ({x:z.4g}, {y:z.4g}), in 2 pi/a"
    return notes.paragraphs(
        [title, *(notes.aligned(rows, left=[0]) if rows[1:] else ["None is in the window there."])],
        [
            "Charge: the turns of the polarization round the map's edge, where it can be followed.",
            *notes.mark_lines(result),
            *notes.window_lines(result),
            *notes.error_lines(notes.largest_error([result]), [result.run], result.fit_errors),
            notes.run_line(result.run),
            *notes.shortfall_lines(result.shortfalls),
        ],
    )
