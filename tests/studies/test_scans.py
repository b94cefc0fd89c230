"""Grids of any job: against single runs, and as files, arrays and pictures."""

import csv
import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from crystals import run

import pcphot
from pcphot import Crystal, Lattice, Layer, Material, Stack, Sweep
from pcphot.cli.main import main
from pcphot.studies.scan import command

FILM = """
lattice = { type = "rectangular", size = [0.1, 1], constant = "500 nm" }
parameters = { t = 0.4, tilt = 0, unused = 1 }
materials.m.epsilon = 9
shapes = [{ type = "layer", thickness = "t", material = "m" }]
bands = { polarization = "TM", count = 2, path = [[0, 0], [0, 0.5]], between = 1 }
stack = { polarization = "TM", rows = 1, frequencies = [0.3, 0.4], angle = "tilt" }
"""
GRID = "--vary t 0.2 0.4 2 --vary materials.m.epsilon 4 9 3"


@pytest.fixture
def scan(folder):
    (folder / "c.toml").write_text(FILM)
    return lambda words: main(["scan", "c.toml", *words.split()])


def airy(f, thickness, epsilon, degrees=0):
    """The reflectance of a film in air, for s."""
    outside = np.cos(np.radians(degrees))
    inside = np.sqrt(epsilon - 1 + outside**2)
    term = (
        (inside / outside - outside / inside) / 2 * np.sin(2 * np.pi * f * inside * thickness)
    ) ** 2
    return term / (1 + term)


@pytest.mark.parametrize("name", [pytest.param("s.json", marks=pytest.mark.slow), "s.csv"])
def test_a_grid_equals_its_single_runs_with_the_last_key_fastest(scan, name):
    assert scan(f"{GRID} -o {name}") == 0
    found = pcphot.read_result(name)
    assert found.parameters == ("t", "materials.m.epsilon")
    assert found.axes == ((0.2, 0.4), (4, 6.5, 9))
    points = [(t, epsilon) for t in (0.2, 0.4) for epsilon in (4, 6.5, 9)]
    for point, result in zip(points, found.results, strict=True):
        problem = pcphot.read_crystal("c.toml", dict(zip(found.parameters, point, strict=True)))
        assert np.array_equal(result["TM"].frequency, pcphot.bands(*problem)["TM"].frequency)
    assert found.widest["TM"][0] == (0.2, 9)
    widths = pcphot.to_xarray(found).widest_gap.sel(gap="TM")
    assert widths.dims == found.parameters
    assert widths.sel({"t": 0.2, "materials.m.epsilon": 9}) == found.widest["TM"][1].relative_width


@pytest.mark.parametrize("key", ["stack.angle", "tilt"])
def test_the_job_is_that_whose_table_holds_the_key(scan, key):
    assert scan(f"--vary {key} 0 40 3 --vary t 100nm 200nm 2 -o s.json") == 0
    stored = json.loads(Path("s.json").read_text())
    assert stored["parameters"] == [key, "t (nm)"] and "values" not in stored
    R = pcphot.to_xarray(pcphot.read_result("s.json")).reflectance.sel(polarization="TM")
    angle, t, f = np.ix_([0, 20, 40], [0.2, 0.4], [0.3, 0.4])
    assert R.values == pytest.approx(airy(f, t, 9, angle), abs=1e-6)


def test_a_job_takes_its_own_options(scan, capsys):
    assert scan("--vary t 0.25 0.5 2 --job mode --k 0,0.5 --band 1 -o s.json") == 0
    first = pcphot.read_result("s.json").results[0]
    # The lower edge of a quarter-wave stack's gap.
    assert first.frequency == pytest.approx(2 / 9, rel=1e-5)
    assert "0.222222" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary stack.angle 0 20 2 --job bands", "stack.angle changes nothing in the job bands"),
        ("--vary t 0.2 0.3 2 --vary unused 0 1 2", "unused changes nothing"),
        ("--vary bands.between 1 2 2 --job dos", "changes nothing in the job dos"),
        ("--vary t 0.2 0.3 2 --vary t 0.2 0.3 2", "given twice"),
        ("--vary t 0.2 90nm 2", "units of one kind"),
        ("--vary t 0.1 0.2 1000 --vary tilt 0 1 1000", "at most 100,000"),
        ("--vary t 0.2 0.3 2 --job show", "solves nothing"),
        ("--vary t 0.2 0.3 2 --job stak", "stak"),
        ("--vary t 0.2 0.3 2 --velocty", "did you mean --velocity"),
        ("--vary t 0.2 0.3 2 --job stack --field f.png", "the same file"),
    ],
)
def test_bad_input_names_its_cause(scan, words, message, capsys):
    assert scan(words) == 2
    assert message in capsys.readouterr().err


def test_an_interrupted_scan_solves_only_what_is_left(scan, folder, monkeypatch):
    solved, solve = [], command.solved_bands

    def counting(problem, *rest):
        if len(solved) == 4 and "go on" not in solved:
            raise KeyboardInterrupt
        solved.append(problem[0].shapes[0].thickness)
        return solve(problem, *rest)

    monkeypatch.setattr(command, "solved_bands", counting)
    monkeypatch.setattr("pcphot.cli.main._leave", lambda status: status)
    assert scan(f"{GRID} -o s.json") == 130
    solved[:] = ["go on"]
    assert scan(f"{GRID} --tolerance 1e-3 -o s.json --resume") == 2
    assert scan(f"{GRID} -o s.json --resume") == 0
    assert solved == ["go on", 0.4, 0.4] and not list(folder.glob("*checkpoint*"))
    assert len(pcphot.read_result("s.json").results) == 6


def test_modes_keep_their_branch_across_a_grid_in_which_they_cross():
    """An empty box has f = 1/width and f = 1/height at G."""

    def box(width, height):
        return Crystal(Lattice.rectangular(width, height)), Sweep([(0.02, 0.03)], "TM", count=5)

    found = pcphot.scan(box, {"w": [0.9, 1.0, 1.1], "h": [0.95, 1.05]}, tolerance=1e-4)
    (w, h), table = np.transpose(found.points), np.zeros((6, 5))
    for row, branches, result in zip(table, found.branches("TM"), found.results, strict=True):
        row[branches] = result["TM"].frequency[0]
    waves = [(0, -1), (0, 1), (-1, 0), (1, 0)]
    exact = [np.hypot((0.02 + m) / w, (0.03 + n) / h) for m, n in waves]
    assert table[:, 1:] == pytest.approx(np.transpose(exact), rel=1e-3)


def test_python_scans_a_stack_and_maps_it():
    def film(angle):
        layer = Layer((0, 0), 0.4, Material("m", 9))
        return Crystal(Lattice.rectangular(0.1, 1), [layer]), Stack(
            [0.4, 0.3], 1, "TM", angle=angle
        )

    found = pcphot.scan(film, [30, 0], "angle")
    cells = pcphot.figure(found).axes[0].collections[0].get_array()
    assert cells.data[::2] == pytest.approx(
        airy(np.array([0.3, 0.4]), 0.4, 9, np.c_[[0, 30]]), abs=1e-6
    )


def test_a_long_scan_survives_a_spreadsheet(scan):
    assert scan("--vary t 0.2 0.4 2 --tolerance 1e-2 -o s.json") == 0
    results = pcphot.read_result("s.json").results * 30
    pcphot.write_result(pcphot.Scan("t", np.linspace(0.1, 0.4, 60), results), "s.csv")
    header, *rows = csv.reader(Path("s.csv").read_text().splitlines())
    assert sum(len(row[-1]) for row in rows) > 2 * 32_767
    with open("s.csv", "w", newline="") as file:
        csv.writer(file).writerows([header, *([cell[:32_767] for cell in r] for r in rows[::-1])])
    again = pcphot.read_result("s.csv")
    assert np.array_equal(again.results[59]["TM"].frequency, results[59]["TM"].frequency)


def test_tick_labels_stay_apart(scan):
    assert scan("--vary t 0.20001 0.20017 2 --tolerance 1e-2 -o s.json") == 0
    figure = pcphot.figure(pcphot.read_result("s.json"))
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_xticklabels()]
    assert len(boxes) > 2 and all(a.x1 + 5 < b.x0 for a, b in pairwise(boxes))


@pytest.mark.petsc
@pytest.mark.slow
@pytest.mark.parametrize("job", ["bands", "stack"])
def test_ranks_share_the_points(scan, job):
    done = run("scan", "c.toml", *GRID.split(), "--job", job, "-o", "two.json", ranks=2)
    assert done.returncode == 0, done.stderr
    assert scan(f"{GRID} --job {job} -o one.json") == 0
    one, two = (pcphot.read_result(f"{name}.json") for name in ("one", "two"))
    name = "frequency" if job == "bands" else "reflectance"
    assert pcphot.to_xarray(two)[name].values == pytest.approx(
        pcphot.to_xarray(one)[name].values, abs=1e-5
    )
    assert {result.run.ranks for result in two.results} == {1}
