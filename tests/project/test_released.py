"""What commits 9256529 and 5b5a3d5 released keeps working: names, arguments, flags and files.

`releases.py` made the records. The results and checkpoints of 9256529 are opened in the tests of
those files.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import interface
import pytest
import releases

import pcphot
from pcphot.cli.main import main

RELEASED = Path(__file__).parents[1] / "data/released"
COMMITS = ("9256529", "5b5a3d5")
RUNS = RELEASED / "5b5a3d5/runs"
COMMANDS = releases.commands(RUNS)
# Only pcphot makes these, from parts that were never public.
MADE_BY_PCPHOT = {"pcphot.ModeField"}
# These keys of a result tell how it was found, so a better method may change their values.
OF_THE_METHOD = {
    *("version", "run", "error", "history", "applications", "between", "evaluations"),
    *("low_k", "high_k", "position", "confinement"),
}


def released(commit, part):
    lines = (RELEASED / commit / "interface.jsonl").read_text("utf-8").splitlines()
    return [entry[1:] for entry in map(json.loads, lines) if entry[0] == part]


@pytest.mark.parametrize("commit", COMMITS)
def test_names_and_members(commit):
    ((names,),) = released(commit, "names")
    assert set(names) <= set(interface.record()["names"])
    for name, members in released(commit, "members"):
        assert set(members) <= set(interface.members(interface.public(name))), name


CALLS = [
    pytest.param(name, before, id=f"{commit} {name}")
    for commit in COMMITS
    for name, before in released(commit, "calls")
    if name not in MADE_BY_PCPHOT
]


@pytest.mark.parametrize(("name", "before"), CALLS)
def test_every_released_call_still_binds(name, before):
    owner, _, method = name.partition(":")
    thing = interface.public(owner)
    now = interface.parameters(getattr(thing, method) if method else thing)
    by_name = {parameter[0]: parameter for parameter in now}
    for place, (parameter, kind, default) in enumerate(before):
        if parameter not in by_name:
            # `plot` passes its keywords on to `figure`, whose own are checked.
            assert (name, kind, now[-1][1]) == ("pcphot.plot", "KEYWORD_ONLY", "VAR_KEYWORD")
            continue
        if kind == "POSITIONAL_OR_KEYWORD":
            assert now[place][:2] == [parameter, kind]
        assert default is None or by_name[parameter][2] is not None
    added = by_name.keys() - {parameter[0] for parameter in before}
    assert all(by_name[new][2] is not None or by_name[new][1].startswith("VAR") for new in added)


@pytest.mark.parametrize("commit", COMMITS)
def test_flags(commit):
    now = interface.flags()
    for command, flags in released(commit, "flags"):
        assert set(flags) <= set(now[command]), command


DIGESTS = [
    pytest.param(commit, entry, digest, id=f"{commit} {entry}")
    for commit in COMMITS
    for entry, digest in json.loads((RELEASED / commit / "digests.json").read_text()).items()
]


@pytest.mark.parametrize(("commit", "entry", "digest"), DIGESTS)
def test_a_released_crystal_file_means_what_it_did(commit, entry, digest):
    name, *table = entry.split()
    assert releases.digest(releases.meaning_of(RELEASED / commit / name, *table)) == digest


def keys_in(value, place=""):
    """The dotted keys at every depth. The entries of a list count as one."""
    if isinstance(value, dict):
        deeper = (keys_in(entry, f"{place}.{key}") for key, entry in value.items())
        return {f"{place}.{key}" for key in value}.union(*deeper)
    return (
        set().union(*(keys_in(entry, place) for entry in value)) if type(value) is list else set()
    )


def assert_holds(now, before, tolerance=0.0, unless=("version",), place="result"):
    """`now` has all the values of `before`, except under the keys `unless`. It may have more."""
    if isinstance(before, dict):
        for key in before.keys() - unless:
            assert key in now, place
            assert_holds(now[key], before[key], tolerance, unless, f"{place}.{key}")
    elif isinstance(before, list):
        assert len(now) == len(before), place
        for index, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, tolerance, unless, f"{place}[{index}]")
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=tolerance + 1e-12, abs=tolerance), place
    else:
        assert now == before, place


def document(path):
    return json.loads(Path(path).read_text())


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_result_is_read_with_nothing_lost(name, suffix, folder):
    pcphot.write_result(pcphot.read_result(RUNS / f"{name}{suffix}"), "again.json")
    assert_holds(document("again.json"), document(RUNS / f"{name}.json"))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_csv_file_keeps_its_released_rows_and_columns(name, folder):
    def rows(path):
        lines = Path(path).read_text().splitlines()
        return [{key: number(cell) for key, cell in row.items()} for row in csv.DictReader(lines)]

    def number(cell):
        return float(cell) if re.fullmatch(r"-?\d[\d.e+-]*", cell) else cell

    pcphot.write_result(pcphot.read_result(RUNS / f"{name}.json"), "again.csv")
    assert_holds(rows("again.csv"), rows(RUNS / f"{name}.csv"), unless=("record",))


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_result_is_drawn(name):
    assert pcphot.figure(pcphot.read_result(RUNS / f"{name}.json")).axes


def assert_same_answer(name, *more):
    """Run the released command in the working folder, as a user's script would."""
    for crystal in RUNS.glob("*.toml"):
        shutil.copy(crystal, ".")
    assert main([*COMMANDS[name], *more]) == 0
    now, before = document(f"{name}.json"), document(RUNS / f"{name}.json")
    assert keys_in(before) <= keys_in(now)
    if name == "bands":
        # The count ends inside the degenerate pair at M, so either of its two may be listed.
        assert now["bands"]["TM"]["label"][1][1] == "E"
        now["bands"]["TM"]["parity"][1][1] = before["bands"]["TM"]["parity"][1][1]
    # Velocities, gradients and shares of the energy are less accurate than frequencies.
    assert_holds(now, before, 30 * releases.TOLERANCE, OF_THE_METHOD)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_command_gives_the_same_keys_and_values(name, folder):
    assert_same_answer(name)


@pytest.mark.parametrize("name", sorted({p.name.split(".")[0] for p in RUNS.glob("*.checkpoint*")}))
def test_a_released_checkpoint_resumes(name, folder):
    """Its last row is lost, and the others get a size that shows whether they were used."""
    for path in RUNS.glob(f"{name}.json.checkpoint*"):
        kept = "\n".join(path.read_text().splitlines()[:-1])
        Path(path.name).write_text(re.sub(r'"unknowns": \d+', '"unknowns": 987654', kept))
    assert_same_answer(name, "--resume")
    assert '"unknowns": 987654' in Path(f"{name}.json").read_text()
    assert not list(folder.glob("*.checkpoint*"))
