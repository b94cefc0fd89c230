import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sample_results import RUN, SQUARE, empty_lattice, lossy, mode, reference, two_bands

from pcphot import Scan
from pcphot.files.tables.summaries import (
    bands_table,
    compare_table,
    mode_table,
    mpb_lines,
)
from pcphot.spectra.sweep import Sweep
from pcphot.studies.scan.table import scan_table


def lines(table):
    """With single spaces, so that the widths of the columns do not matter."""
    assert table.isascii()
    return [" ".join(line.split()) for line in table.splitlines()]


def test_bands_and_gaps():
    table = bands_table(reference("path-square"))
    assert any(line.startswith("21 X 0.5000 0.0000 0.2747") for line in lines(table))
    assert "TM 1-2 0.322395 0.442519 31.41%" in lines(table)
    assert "Showing" not in table and "not estimated" not in table
    assert max(map(len, table.splitlines())) <= 110


def test_gaps_in_physical_units():
    table = lines(bands_table(reference("path-hex", constant=500e-9)))
    assert "complete 0.429678 0.519681 18.96% 257.63 to 311.59 962.13 to 1163.7" in table


def test_a_lossy_window_states_all_that_it_holds():
    table = lines(bands_table(lossy()))
    for line in [
        "1 G 0.0000 0.0000 f 0.400000 0.800000",
        "nm 1250.00 625.000",
        "Q 100 inf",
        "Q (1st order) 500 500",
        "vy/c -0.10000 -0.20000",
        "2 0.2500 0.0000 none",
        "Window: 0.3 <= Re f <= 0.9 and -Im f <= 0.09 (max_decay).",
        "Excluded from the TE search: f = 0.6 to 0.65.",
        "Estimated relative error: at most 4.0e-05 (tolerance 1e-06).",
        "Fit of gold to its data: error 1.2e-02, on top of the solver's.",
        "Shortfall: the mesh reached its limit",
    ]:
        assert line in table


def test_a_fixed_discretisation_is_noted():
    run = replace(RUN, discretisation_estimated=False)
    tables = bands_table(replace(lossy(), run=run)), mode_table(mode(run=run))
    for table in (*tables, compare_table({"power": mode(run=run)})):
        assert "discretisation error was not estimated" in table


def test_a_long_sweep_is_thinned_to_keep_its_named_points():
    sweep = Sweep.along(SQUARE, between=222, polarization="TM", count=20)
    table = lines(bands_table(empty_lattice(SQUARE, sweep)))
    assert len(table) < 100
    assert {"1 G", "224 X", "447 M", "670 G"} <= {" ".join(line.split()[:2]) for line in table}
    assert any(line.startswith("f 17-20 ") for line in table)
    assert any("of 670 wave vectors" in line for line in table)


def test_mode():
    result = mode(steps=100, imag=-0.00125, input={"lattice": {"constant": 5e-7}})
    table = lines(mode_table(result))
    assert "2 0 36 2.5100000000 1.00e-01 7" in table
    assert {"frequency f 0.25000000", "wavelength 2000 nm", "Q 100", "..."} <= set(table)


def test_compare():
    table = lines(
        compare_table({"power": mode(), "newton": mode("newton", 3, shortfalls=["late"])})
    )
    assert "solver eigenvalue residual outer inner applications seconds" in table
    assert "power 2.5000000000 1.00e-05 6 42 120 0.250" in table
    assert "Shortfall: newton: late" in table


def test_scan():
    table = scan_table(Scan("r\x1b", [0.1, 0.2], [two_bands(0.4, 0.4), two_bands(0.3, 0.5)]))
    assert {"0.1 none", "0.2 TM 1-2 0.300000 0.500000 50.00%"} <= set(lines(table))
    assert "Widest TM gap: 50.00% at r = 0.2, from f = 0.300000 to 0.500000." in lines(table)


def test_mpb_lines():
    printed = mpb_lines(reference("path-hex", count=2)).splitlines()
    # Up to the frequencies, these are MPB's own lines for this lattice.
    assert printed[0] == "tmfreqs:, k index, k1, k2, k3, kmag/2pi, tm band 1, tm band 2"
    assert printed[21].startswith("tmfreqs:, 21, 0, 0.5, 0, 0.57735, ")
    assert printed[62 + 41].startswith("tefreqs:, 41, 0.333333, 0.666667, 0, 0.666667, ")
    table = np.loadtxt(printed[63:], delimiter=",", usecols=(6, 7))
    assert table == pytest.approx(np.array(reference("path-hex", count=2)["TE"].frequency))


def test_mpb_lines_of_a_window_have_one_length():
    printed = mpb_lines(lossy()).splitlines()
    assert "tefreqs:, 3, 0.5, 0, 0, 0.5, 0.5, nan" in printed
    assert "tevelocity:, 3, #(0.25 -0.125 0.0)" in printed


def test_printing_and_writing_need_only_numpy():
    code = (
        "import sys, pcphot.files.tables.summaries, pcphot.files.results.store; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "matplotlib", "meshio", "numba", "petsc4py", "yaml"} & set(loaded)
