"""Results as text for a terminal. No table ends in a line break."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import zip_longest

import numpy as np

from pcphot.analysis.following.links import light_cone_k
from pcphot.analysis.scales import constant_text, frequency_unit, length_unit
from pcphot.files.tables import notes
from pcphot.files.tables.gaps import gap_lines
from pcphot.files.tables.notes import aligned, decimals, largest_error, paragraphs, printable
from pcphot.files.tables.rows import mode_lines
from pcphot.files.tables.slow_light import flat_band_lines
from pcphot.spectra.polarization import ellipse_of
from pcphot.spectra.quality import quality_factor
from pcphot.spectra.results import BandStructure, ModeResult
from pcphot.values.units import UNITS, from_frequency

MAX_STEPS = 40


def bands_table(result: BandStructure) -> str:
    """The modes of each polarization, the gaps, and how far to trust them."""
    constant = result.lattice.constant
    units, parity = "f = a/wavelength", f" {result.sweep.parity}" if result.sweep.parity else ""
    if constant is not None:
        unit = frequency_unit(constant)
        at_one = float(from_frequency(1.0, unit, constant))
        units += f", with {constant_text(constant)}: f = 1 is {at_one:.6g} {unit}"
    which = f"{parity} modes{_at_kz(result.sweep.kz)}"
    return paragraphs(
        *([f"{name}{which}, {units}", *mode_lines(result, name)] for name in result.bands),
        gap_lines(result),
        flat_band_lines(result),
        [
            *notes.window_lines(result),
            *notes.guidance_lines(result),
            *notes.error_lines(largest_error([result]), [result.run], result.fit_errors),
            *notes.mark_lines(result),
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
    As in MPB, a slab's tags are `zeven` and `zodd`, and hybrid modes have none.
    """
    form = f".{max(decimals(result.run) + 1, 6)}g"
    kz = result.sweep.kz or 0
    magnitudes = np.hypot(np.linalg.norm(light_cone_k(result), axis=1), kz).tolist()
    tags = {"TE": "zeven", "TM": "zodd"} if "slab" in result.input else {"TE": "te", "TM": "tm"}
    lines = []
    for name, bands in result.bands.items():
        tag, count = tags.get(name, ""), max(map(len, bands.frequency))
        header = [f"{tag} band {n + 1}".strip() for n in range(count)]
        lines.append(", ".join([f"{tag}freqs:, k index, k1, k2, k3, kmag/2pi", *header]))
        for i, (k1, k2) in enumerate(result.sweep.k):
            row = np.asarray(bands.frequency[i]).tolist()
            cells = [format(f, form) for f in row + [math.nan] * (count - len(row))]
            place = f"{tag}freqs:, {i + 1}, {k1 + 0.0:g}, {k2 + 0.0:g}, {kz:g}, {magnitudes[i]:g}"
            lines.append(", ".join([place, *cells]))
            if bands.velocity is not None:
                along_z = [format(z, form) for z in bands.velocity_z[i]] if bands.velocity_z else []
                pairs = zip_longest(bands.velocity[i], along_z, fillvalue="0.0")
                vectors = [f"#({v[0]:{form}} {v[1]:{form}} {z})" for v, z in pairs]
                lines.append(", ".join([f"{tag}velocity:, {i + 1}", *vectors]))
    return "\n".join(lines)


def _mode_heading(mode: ModeResult) -> str:
    where = f" at k = ({mode.k[0]:g}, {mode.k[1]:g})" * (mode.input.get("open") is not True)
    return f"{printable(mode.polarization)} mode{where}{_at_kz(mode.kz)}"


def _at_kz(kz: float | None) -> str:
    return "" if kz is None else f" with kz = {kz:g}"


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
            bound = "> " * bool(mode.quality_is_bound and not suffix)
            facts.append(["Im f" + suffix, f"{bound}{imag:.6e}"])
            facts.append(
                ["Q" + suffix, f"{bound}{float(quality_factor(mode.frequency, imag)):.6g}"]
            )
    if mode.velocity is not None:
        parts = [*mode.velocity, *([] if mode.velocity_z is None else [mode.velocity_z])]
        facts.append(["group velocity", f"({', '.join(f'{v:z.6f}' for v in parts)}) c"])
    if mode.loss:
        shares = (f"{share:.1%} {printable(way)}" for way, share in mode.loss.items())
        facts.append(["loss", ", ".join(shares)])
    if mode.far_field is not None:
        angle, ellipticity = ellipse_of(mode.far_field)
        facts.append(["far field", f"{angle:z.1f} degrees from x, ellipticity {ellipticity:z.3f}"])
    if mode.volume is not None:
        facts.append(["mode volume", _volume_text(mode, mode.volume)])
    if mode.applications:
        facts.append(["applications", f"{mode.applications:,}"])
    return facts


def _volume_text(mode: ModeResult, volume: float) -> str:
    ways = [f"{volume:.4g} a^3"]
    if (constant := _recorded_constant(mode)) is not None:
        unit = length_unit(constant).replace("nm", "um")
        ways.append(f"{volume * (constant / UNITS[unit].value) ** 3:.4g} {unit}^3")
    if (index := mode.peak_index) and index >= 1:  # In a metal, λ/n means nothing.
        in_waves = volume * (index * mode.frequency) ** 3
        ways.append(f"{in_waves:.4g} (wavelength/n)^3 with n = {index:.4g}")
    return " = ".join(ways)


def _recorded_constant(mode: ModeResult) -> float | None:
    """A mode has its lattice only in the record of its input."""
    lattice = mode.input.get("lattice")
    constant = lattice.get("constant") if isinstance(lattice, Mapping) else None
    return constant if isinstance(constant, float) and constant > 0 else None
