import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from sample_results import DATA, HEXAGONAL, annotated, empty_zone, lossy, mode, reference, two_bands

import pcphot
from pcphot import Scan
from pcphot.analysis.zone.density import density_of_states
from pcphot.errors import InputError
from pcphot.files.atomic import atomic_path, write_text
from pcphot.files.results.store import check_result_path, read_result, result_text, write_result

RESULTS = {
    "bands": lambda: reference("path-hex"),
    "window": lossy,
    "every column": annotated,
    "no modes": lambda: reference("path-hex", window=(0.45, 0.5)),
    "mode": lambda: mode(imag=-0.01, velocity=(0.1, 0.2), imag_first_order=-1e-3),
    "no history": lambda: mode(steps=0, error=np.inf),
    "comparison": lambda: {"power": mode(), "newton": mode("newton", 3, shortfalls=["stalled"])},
    "scan": lambda: Scan("r", [0.2, 0.1], [two_bands(0.3, 0.5), lossy()]),
    "zone map": lambda: empty_zone(HEXAGONAL, 6, count=3),
    "density": lambda: density_of_states(empty_zone(HEXAGONAL, 6, count=3), bins=9),
}


@pytest.mark.parametrize("suffix", [".json", ".CSV"])
@pytest.mark.parametrize("kind", RESULTS)
def test_round_trip(tmp_path, kind, suffix):
    result, path = RESULTS[kind](), tmp_path / f"result{suffix}"
    write_result(result, path)
    again = read_result(path)
    assert type(again) is type(result)
    assert result_text(again) == result_text(result)


def test_json_has_the_keys_that_scripts_rely_on():
    document = json.loads(result_text(lossy()), parse_constant=pytest.fail)
    assert (document["format"], document["version"]) == (1, pcphot.__version__)
    assert document["k"] == [[0, 0], [0.25, 0], [0.5, 0]]
    assert document["bands"]["TE"]["frequency"] == [[0.4, 0.8], [], [0.5]]
    assert document["bands"]["TE"]["quality"] == [[100, None], [], [250]]
    assert document["excluded"] == [[0.6, 0.65]]
    assert document["max_decay"] == pytest.approx(0.09)
    assert document["converged"] is False
    assert document["input"] == {"background": "Größe"}
    assert {"engine", "solver", "ranks", "unknowns", "seconds"} <= set(document["run"])
    assert "imag" not in json.loads(result_text(two_bands(0.3, 0.5)))["bands"]["TM"]


def test_further_columns_have_their_keys_with_null_for_none():
    bands = json.loads(result_text(annotated()))["bands"]["TE"]
    assert bands["label"] == [["A1", None], [], ["E"]]
    assert bands["parity"] == [[1, None], [], [-1]]
    assert bands["branch"] == [[0, 1], [], [2]]
    assert bands["gradient"]["R"] == [[2, 3], [], [4]]
    assert bands["bulk"][2] == [[0.4, 0.6]]


def test_rows_of_one_length_index_like_an_array_and_stay_a_list():
    frequency = reference("path-hex")["TM"].frequency
    assert frequency[:, 1].tolist() == [row[1] for row in frequency]
    assert isinstance(frequency, list) and len(frequency + frequency[:2]) == 63
    assert lossy()["TE"].frequency[2, 0] == 0.5
    with pytest.raises(TypeError, match="from 0 to 2 modes"):
        lossy()["TE"].frequency[:, 0]


@pytest.mark.parametrize("name", ["format1.json", "format1.csv"])
def test_a_stored_file_of_format_1_still_reads(name):
    result = read_result(DATA / name)
    bands = result["TE"]
    assert [row.tolist() for row in bands.frequency] == [[0.4, 0.8], [], [0.5]]
    assert (bands.imag[2][0], bands.error[2][0]) == (-0.001, 4e-5)
    assert bands.velocity[0].tolist() == [[0.2, -0.1], [0.4, -0.2]]
    assert bands.excluded == ((0.6, 0.65),)
    assert (result.lattice.constant, result.sweep.labels) == (500e-9, {0: "G", 2: "X"})
    assert (result.run.unknowns, result.fit_errors) == (900, {"gold": 0.012})


def test_the_required_keys_are_enough(tmp_path):
    run = {"engine": "petsc", "solver": "lobpcg", "ranks": 2, "unknowns": 9216, "seconds": 1.2}
    bands = {"TM": {"frequency": [[0.2534, 0.3788]], "error": [[2e-8, 5e-8]]}}
    path = tmp_path / "small.json"
    path.write_text(json.dumps({"format": 1, "k": [[0.25, 0.5]], "bands": bands, "run": run}))
    assert read_result(path)["TM"].frequency[0].tolist() == [0.2534, 0.3788]


@pytest.mark.parametrize(
    ("delimiter", "point", "encoding"),
    [(";", ",", "cp1252"), ("\t", ".", "utf-16"), (",", ".", "utf-8-sig")],
)
def test_csv_saved_again_by_a_spreadsheet(tmp_path, delimiter, point, encoding):
    header, *rows = csv.reader(io.StringIO(result_text(lossy(), ".csv")))
    rows = [[cell.replace(".", point) for cell in row[:-1]] + row[-1:] for row in reversed(rows)]
    path = tmp_path / "saved.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        lines = [["Bänder"], [], [name.title() for name in header], *rows, [""] * len(header)]
        csv.writer(file, delimiter=delimiter).writerows(lines)
    assert result_text(read_result(path)) == result_text(lossy())


def test_a_name_is_no_formula_in_csv():
    result = two_bands(0.3, 0.5)
    result = replace(result, sweep=replace(result.sweep, labels={0: "@a,\nb"}))
    row = next(csv.DictReader(io.StringIO(result_text(Scan("=1+1", [1], [result]), ".csv"))))
    assert (row["parameter"], row["label"]) == ("'=1+1", "'@a, b")


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".json", lambda text: "", "empty"),
        (".json", lambda text: "[1]", "not a pcphot result"),
        (".json", lambda text: text[:300], "not valid JSON"),
        (".json", lambda text: text.replace('"format": 1', '"format": 2'), "newer pcphot"),
        (".json", lambda text: text.replace("[0.4, 0.8]", "[0.4]"), "bands.TE.imag[0]"),
        (".csv", lambda text: "a,b\n1,2\n", "no `record` column"),
        (".csv", lambda text: text[: text.rindex("TE,3")], "3 rows, not 4"),
        (".csv", lambda text: text[:-4], "line 5 has no column"),
        (".csv", lambda text: text.replace(",0.8,", ",#N/A,"), "line 3 has '#N/A' for frequency"),
    ],
)
def test_a_damaged_file_is_named_with_its_fault(tmp_path, suffix, damage, message):
    path = tmp_path / f"bad{suffix}"
    path.write_text(damage(result_text(lossy(), suffix)))
    with pytest.raises(InputError, match=f"bad{suffix}: .*{re.escape(message)}"):
        read_result(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.txt", "must end in"), ("missing/r.json", "folder does not exist"), ("d.json", "a folder")],
)
def test_a_bad_path_is_refused_before_the_work(tmp_path, name, message):
    (tmp_path / "d.json").mkdir()
    with pytest.raises(InputError, match=message):
        check_result_path(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["d.json"]


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "r.json"
    path.write_text("old")

    def interrupted():
        with atomic_path(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(found.name, found.read_text()) for found in tmp_path.iterdir()] == [("r.json", "old")]


def test_a_write_follows_links_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)
