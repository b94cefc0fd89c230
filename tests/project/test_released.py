"""What commit 9256529 released keeps working: its names, arguments, flags and crystal files.

Its results and checkpoints are opened in the tests of those files.
"""

import hashlib
import json
from pathlib import Path

import interface
import pytest

import pcphot
from pcphot.geometry.describe import describe

RELEASED = Path(__file__).parents[1] / "data/released"
RECORD = [
    json.loads(line) for line in (RELEASED / "interface.jsonl").read_text("utf-8").splitlines()
]
DIGESTS = json.loads((RELEASED / "digests.json").read_text())
# Only pcphot makes these, from parts that were never public.
MADE_BY_PCPHOT = {"pcphot.ModeField"}


def released(part):
    return [entry[1:] for entry in RECORD if entry[0] == part]


def test_names_and_members():
    ((names,),) = released("names")
    assert set(names) <= set(interface.record()["names"])
    for name, members in released("members"):
        assert set(members) <= set(interface.members(interface.public(name))), name


CALLS = {name: before for name, before in released("calls") if name not in MADE_BY_PCPHOT}


@pytest.mark.parametrize("name", CALLS)
def test_every_released_call_still_binds(name):
    before = CALLS[name]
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


def test_flags():
    now = interface.flags()
    for command, flags in released("flags"):
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("name", DIGESTS)
def test_a_released_crystal_file_means_what_it_did(name):
    crystal, sweep = pcphot.read_crystal(RELEASED / name)
    wanted = [sweep.k, sweep.polarization, sweep.count, sweep.window, sweep.decay_limit]
    text = json.dumps([describe(crystal), *wanted], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == DIGESTS[name]
