"""The scripts behind the pictures of topology and design, at a small size."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def findings(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts" / "examples")
    return lambda name: import_module(name).example(small=True)[1]


@pytest.mark.slow
def test_each_wall_carries_waves_one_way(findings):
    chern, above, below = findings("one_way_edge")
    assert chern == [0, -1]
    assert above and below and max(above) * min(above) > 0 > max(above) * max(below)
    assert max(below) * min(below) > 0


@pytest.mark.slow
def test_wilson_loops_tell_wu_and_hus_phases_apart(findings):
    phases = findings("wu_hu")
    assert phases["shrunken"] == pytest.approx([0, 0, 0], abs=0.01)
    assert phases["expanded"] == pytest.approx([0, 1, 1], abs=0.01)


@pytest.mark.slow
def test_tuning_flattens_the_group_index(findings):
    before, after, *_ = findings("flat_group_index")
    assert after[1] / after[0] < 0.6 * before[1] / before[0]


@pytest.mark.slow
def test_a_gap_grows_from_random_samples(findings):
    optimum = findings("grown_gap")
    assert optimum.history[0].objective < 0.05 and optimum.objective > 0.35
