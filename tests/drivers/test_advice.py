"""A search that cannot end, is long, or is not what was meant, says so and names what helps."""

import re
import time

import pytest
from crystals import SQUARE, disk, solved

import pcphot
from pcphot import Circle, Crystal, InputError, Material, Sweep
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.core.ledger import Ledger
from pcphot.drivers import advice
from pcphot.drivers.adaptivity.budget import check_progress
from pcphot.solvers.search import slices

K = [(0.3, 0.1)]


def test_a_dense_row_of_overdamped_modes_is_refused_with_a_decay_that_works():
    copper = disk(Material("copper", -75e3 + 1.5e6j), 0.2)
    with pytest.raises(InputError, match="overdamped modes lie inside copper") as refusal:
        pcphot.bands(copper, Sweep([(0, 0)], "TM", window=(0.05, 1)))
    decay = float(re.search(r"max_decay = (\S+)", str(refusal.value))[1])
    result = solved(
        copper, Sweep([(0, 0)], "TM", window=(0.05, 1), max_decay=decay), tolerance=1e-3
    )
    assert result["TM"].frequency[0] == pytest.approx([0.541086], rel=1e-3)


def test_the_surface_plasmons_limit_is_refused_in_te_alone():
    with pytest.raises(InputError, match="surface plasmon's limit"):
        pcphot.bands(disk(-1), Sweep(K, "TE", window=(0.1, 0.6)))
    assert len(solved(disk(-1), Sweep(K, "TM", window=(0.1, 0.6)))["TM"].frequency[0]) == 1


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([(0.3, pcphot.AIR)], "uniform air in spite of its shapes: `background`"),
        ([(3, Material("rod", 9))], "uniform rod in spite of its shapes: they cover"),
        ([(0.1, Material("core", 2)), (0.3, Material("rod", 9))], "core is unused"),
        ([(0.3, Material("rod", 9))], None),
        ([], None),
    ],
)
def test_shapes_that_change_nothing_get_a_warning(shapes, words, caplog):
    crystal = Crystal(SQUARE, [Circle((0, 0), *shape) for shape in shapes])
    solved(crystal, Sweep(K, "TM", count=1), tolerance=1e-2)
    assert words in caplog.text if words else not caplog.text


def test_a_long_search_says_what_it_is_doing(monkeypatch, caplog):
    find_modes = slices.find_modes

    def held_up(*arguments):
        deadline = time.monotonic() + 20
        while not caplog.text and time.monotonic() < deadline:
            time.sleep(0.001)
        return find_modes(*arguments)

    monkeypatch.setattr(advice, "PATIENCE_SECONDS", 1e-3)
    monkeypatch.setattr(slices, "find_modes", held_up)
    solved(disk(8 + 0.1j), Sweep(K * 2, "TM", window=(0.1, 0.5)), tolerance=1e-3)
    (record,) = caplog.records
    assert "TM: still searching f = 0.1 to 0.5" in record.message and "tolerance" in record.message


def test_the_log_gives_the_mesh_each_refinement_and_each_count(caplog):
    caplog.set_level("INFO", "pcphot")
    solved(disk(8 + 0.1j), Sweep(K, "TM", window=(0.1, 0.5)), tolerance=1e-8)
    assert re.search("first mesh has.*count on.*errors on.*mesh.*count on", caplog.text, re.S)


def test_refinement_that_does_not_help_is_stopped():
    def check(*errors):
        check_progress([Ledger.of([1e-6], mesh=[error]) for error in errors])

    check(0.9, 0.4, 0.15)
    check(3e-5, 2e-5, 2e-5)
    with pytest.raises(NoFinerPlanError, match="refining does not help"):
        check(0.002, 0.54, 0.64, 0.5)
