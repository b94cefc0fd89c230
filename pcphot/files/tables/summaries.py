"""Results as text for a terminal. No table ends in a line break."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from pcphot.analysis.following.links import light_cone_k
from pcphot.analysis.scales import constant_text, frequency_unit, length_unit
from pcphot.files.tables import notes
from pcphot.files.tables.gaps import gap_lines
from pcphot.files.tables.notes import aligned, decimals, largest_error, paragraphs, printable
from pcphot.files.tables.rows import mode_lines
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.results import BandStructure, ModeResult
from pcphot.values.units import from_frequency

MAX_STEPS = 40


def bands_table(result: BandStructure) -> str:
    """The modes of each polarization, the gaps, and how far to trust them."""
    constant = result.lattice.constant
    units, parity = "f = a/wavelength", f" {result.sweep.parity}" if result.sweep.parity else ""
    if constant is not None:
        unit = frequency_unit(constant)
        at_one = float(from_frequency(1.0, unit, constant))
        units += f", with {constant_text(constant)}: f = 1 is {at_one:.6g} {unit}"
    return paragraphs(
        *([f"{name}{parity} modes, {units}", *mode_lines(result, name)] for name in result.bands),
        gap_lines(result),
        [
            *notes.window_lines(result),
            *notes.guidance_lines(result),
            *notes.error_lines(largest_error([result]), [result.run], result.fit_errors),
            *notes.fit_marks(result),
            notes.run_line(result.run),
            *notes.shortfall_lines(result.shortfalls),
        ],
    )


def mode_table(result: ModeResult) -> str:
    """The convergence history, then the mode."""
    rows = [["step", "level", "unknowns", "eigenvalue", "residual", "inner"]]
    for number, step in enumerate(result.history, 1):
        sizes = [str(number), str(step.level), f"{step.unknowns:,}"]
        values = [f"{step.eigenvalue:.10f}", f"{step.residual:.2e}", str(step.inner_iterations)]
        rows.append(sizes + values)
    if len(result.history) > MAX_STEPS:
        rows[1 + MAX_STEPS // 2 : -(MAX_STEPS // 2)] = [["..."]]
    return paragraphs(
        aligned(rows) if result.history else [],
        [_mode_heading(result), *aligned(_mode_facts(result), left=[0, 1])],
        [
            *notes.error_lines(result.error, [result.run], result.fit_errors),
            notes.run_line(result.run),
            *notes.shortfall_lines(result.shortfalls),
        ],
    )


def compare_table(results: Mapping[str, ModeResult]) -> str:
    """One line for each solver's work on the same mode."""
    if not results:
        return "No solver ran."
    modes = list(results.values())
    lossy = any(mode.imag for mode in modes)
    header = ["solver", "eigenvalue", *["Im f"] * lossy, "residual", "outer", "inner"]
    rows = [[*header, "applications", "seconds"]]
    for name, mode in results.items():
        row = [printable(name), f"{mode.eigenvalue:.10f}", *[f"{mode.imag:.6e}"] * lossy]
        row.append(f"{mode.history[-1].residual:.2e}" if mode.history else "")
        inner = sum(step.inner_iterations for step in mode.history)
        row += [f"{count:,}" for count in (len(mode.history), inner, mode.applications)]
        rows.append([*row, f"{mode.run.seconds:.3f}"])
    error, runs = max(mode.error for mode in modes), [mode.run for mode in modes]
    missed = [f"{name}: {text}" for name, mode in results.items() for text in mode.shortfalls]
    return paragraphs(
        [_mode_heading(modes[0]), *aligned(rows, left=[0])],
        notes.error_lines(error, runs, modes[0].fit_errors) + notes.shortfall_lines(missed),
    )


def mpb_lines(result: BandStructure) -> str:
    """MPB's `tmfreqs:` and `tefreqs:` lines, and its `tmvelocity:` lines if there are velocities.

    They hold Re f. A window's shorter rows are filled with nan, so that all have one length.
    """
    form = f".{max(decimals(result.run) + 1, 6)}g"
    magnitudes = np.linalg.norm(light_cone_k(result), axis=1).tolist()
    lines = []
    for name, bands in result.bands.items():
        tag, count = name.lower(), max(map(len, bands.frequency))
        header = [f"{tag} band {n + 1}" for n in range(count)]
        lines.append(", ".join([f"{tag}freqs:, k index, k1, k2, k3, kmag/2pi", *header]))
        for i, (k1, k2) in enumerate(result.sweep.k):
            row = np.asarray(bands.frequency[i]).tolist()
            cells = [format(f, form) for f in row + [math.nan] * (count - len(row))]
            place = f"{tag}freqs:, {i + 1}, {k1 + 0.0:g}, {k2 + 0.0:g}, 0, {magnitudes[i]:g}"
            lines.append(", ".join([place, *cells]))
            if bands.velocity is not None:
                vectors = [f"#({x:{form}} {y:{form}} 0.0)" for x, y in bands.velocity[i]]
                lines.append(", ".join([f"{tag}velocity:, {i + 1}", *vectors]))
    return "\n".join(lines)


def _mode_heading(mode: ModeResult) -> str:
    return f"{printable(mode.polarization)} mode at k = ({mode.k[0]:g}, {mode.k[1]:g})"


def _mode_facts(mode: ModeResult) -> list[list[str]]:
    digits = decimals(mode.run) + 2
    facts = [["frequency f", f"{mode.frequency:.{digits}f}"]]
    if (constant := _recorded_constant(mode)) is not None:
        for name, unit in (("", frequency_unit(constant)), ("wavelength", length_unit(constant))):
            value = float(from_frequency(mode.frequency, unit, constant))
            facts.append([name, f"{value:.{digits}g} {unit}"])
    facts.append(["eigenvalue", f"{mode.eigenvalue:.{digits + 1}f}"])
    for imag, suffix in ((mode.imag, ""), (mode.imag_first_order, " (1st order)")):
        if imag:
            facts.append(["Im f" + suffix, f"{imag:.6e}"])
            facts.append(["Q" + suffix, f"{float(quality_factor(mode.frequency, imag)):.6g}"])
    if mode.velocity is not None:
        vx, vy = (round(v, 6) + 0.0 for v in mode.velocity)
        facts.append(["group velocity", f"({vx:.6f}, {vy:.6f}) c"])
    return [*facts, ["applications", f"{mode.applications:,}"]]


def _recorded_constant(mode: ModeResult) -> float | None:
    """A mode has its lattice only in the record of its input."""
    lattice = mode.input.get("lattice")
    constant = lattice.get("constant") if isinstance(lattice, Mapping) else None
    return constant if isinstance(constant, float) and constant > 0 else None
