"""A result that only declares its columns gets its JSON, CSV, table and repr."""

from __future__ import annotations

import csv
import io
import json
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytest

from pcphot import InputError, Lattice, read_result, write_result
from pcphot.arrays import Array
from pcphot.files.results import kinds
from pcphot.files.results.store import result_text
from pcphot.files.tables.declared import declared_table
from pcphot.spectra.columns import Column
from pcphot.spectra.run import Run
from pcphot.spectra.tabulated import Tabulated


@dataclass(frozen=True)
class Orders:
    order: Sequence[Array]
    amplitude: Sequence[Array]

    PER = "order"
    COLUMNS = (
        Column("order", int, components=("m", "n"), names_entries=True),
        Column("amplitude", complex, ("r({})",), ".2f"),
    )


@dataclass(frozen=True)
class Values:
    reflectance: Array
    error: Array
    reflected: Orders | None = None
    matrix: Sequence[Array] | None = None
    incoming: Sequence[Array] | None = None
    absorbed: Mapping[str, Array] | None = None
    gradient: Mapping[str, Mapping[str, Array]] | None = None

    COLUMNS = (
        Column("reflectance", headings=("R",)),
        Column("rest", headings=("1-R",), derived=True),
        Column("error", np.inf),
        Column("reflected", group=Orders),
        Column("matrix", complex, ("S{}{}",), ".1f", per=("to", "from")),
        Column("incoming", str, per=("from",)),
        Column("absorbed", headings=("A in {}",), keyed=True),
    )

    @property
    def rest(self):
        return 1 - self.reflectance


@dataclass(frozen=True)
class Modes:
    index: Sequence[Array]
    error: Sequence[Array]

    PER = "wave"
    COLUMNS = (Column("index", complex, ("n",), ".3f"), Column("error"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measured(Tabulated):
    PART = Values
    angle: float = 0.0
    ports: Sequence[str] = ()
    map: Array | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fibre(Tabulated):
    PART = Modes


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    own = kinds.Kind("measured", "_:Measured", ""), kinds.Kind("fibre", "_:Fibre", "")
    monkeypatch.setattr(kinds, "all_kinds", lambda: own)
    monkeypatch.setattr(kinds.Kind, "_named", lambda _, place: globals()[place[2:]])


SHARED = {
    "lattice": Lattice.line("1 um"),
    "frequency": np.array([0.4, 0.5, 0.8]),
    "run": Run("direct", "lu", 1, 10, 0.1, 1e-4, 3),
}
PLAIN = Values(np.array([0.25, 0.5, 1 / 3]), np.array([1e-5, 2e-5, 1e-6]))
FULL = replace(
    PLAIN,
    reflected=Orders(
        [np.zeros((0, 2), int), np.array([[0, 0]]), np.array([[-1, 0], [0, 0]])],
        [np.zeros(0), np.array([0.5j]), np.array([0.1 - 0.2j, 0.3])],
    ),
    matrix=[np.zeros((0, 1)), np.zeros((2, 0)), np.array([[1, 2j], [3, 4], [5, 6]])],
    incoming=[np.array(["left"]), np.array([], str), np.array(["left", "top"])],
    absorbed={"gold {1}": np.array([0.1, np.nan, 0])},
    gradient={"slab.thickness": {"reflectance": np.array([1.0, -2, 3])}},
)
WAVES = Modes([np.array([]), np.array([1.4 + 0.001j, 1.2]), np.array([1.45])], [[], [0, 0], [1e-6]])
RESULTS = [
    Measured(**SHARED, parts={"s": FULL, "p": PLAIN}, angle=10.0, ports=("left", "top")),
    Measured(**SHARED, parts={"": FULL}, map=np.random.default_rng(0).random((80, 90))),
    Fibre(**SHARED, parts={"hybrid": WAVES}, shortfalls=("one is missing",)),
]


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize("result", RESULTS)
def test_a_result_is_read_back_as_it_was(tmp_path, result, suffix):
    write_result(result, path := tmp_path / f"result{suffix}")
    if suffix == ".csv":  # A spreadsheet may sort the lines, and cuts long cells.
        header, *lines = csv.reader(io.StringIO(path.read_text()))
        random.Random(0).shuffle(lines)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(
                [[cell[:32_767] for cell in row] for row in [header, *lines]]
            )
    assert result_text(read_result(path)) == result_text(result)


def test_the_keys_and_headers():
    stored = json.loads(result_text(RESULTS[0]))
    assert stored["angle"] == 10
    assert stored["measured"]["p"]["rest"] == pytest.approx([0.75, 0.5, 2 / 3])
    assert stored["measured"]["s"]["reflected"]["amplitude"][1] == [[0, 0.5]]
    assert stored["measured"]["s"]["gradient"]["slab.thickness"] == {"reflectance": [1, -2, 3]}
    assert json.loads(result_text(RESULTS[1]))["measured"]["reflectance"][0] == 0.25
    lines = list(csv.DictReader(io.StringIO(result_text(RESULTS[0], ".csv"))))
    assert [line["reflected:amplitude[0 0]_real"] for line in lines[:3]] == ["", "0.0", "0.3"]
    assert lines[2]["matrix[1][2]_imag"] == "2.0"
    waves = csv.DictReader(io.StringIO(result_text(RESULTS[2], ".csv")))
    assert [line["f_index"] + line["wave"] for line in waves] == ["1", "21", "22", "31"]


def test_the_table_and_the_repr():
    text = declared_table(RESULTS[0], "light", leave_out=["matrix"])
    header, first, _, third = (line.split("  ") for line in text.splitlines()[1:5])
    assert {"um", "1-R", "r(-1 0)", "A in gold {1}", "d R/d slab.thickness"} <= {
        heading.strip() for heading in header
    }
    assert "0.10-0.20i" in third and "0.7500" in first and "S11" not in text
    assert "absolute error: at most 2.0e-05" in text
    text = declared_table(RESULTS[2], "modes")
    assert "none" in text and "1.400+0.001i" in text and "Shortfall: one is missing" in text
    assert repr(RESULTS[2]) == (
        "<Fibre: hybrid at 3 frequencies from 0.4 to 0.8, 1 shortfall; with index, error>"
    )
    assert RESULTS[1].reflectance is FULL.reflectance and RESULTS[0]["P"] is PLAIN


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("reflectance", [1, 2], "reflectance has 2 rows, not 3"),
        ("reflectance", None, "reflectance is missing"),
        ("incoming", [["left"], [], ["left"]], r"incoming\[2\] should be 2 text"),
        ("reflected", {"order": [[], [[0, 0.5]], []], "amplitude": [[], [], []]}, "whole numbers"),
        ("absorbed", [1, 2, 3], "absorbed should be a table"),
    ],
)
def test_damage_is_named(tmp_path, key, value, message):
    stored = json.loads(result_text(RESULTS[0]))
    stored["measured"]["s"][key] = value
    (path := tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        read_result(path)
