import numpy as np
import pytest

from pcphot.core.accuracy import NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger


def solve(degree, _):
    return degree, Ledger.of(1e-6, mesh=[10.0**-degree], iteration=6e-7)


def test_the_loop_ends_when_the_sum_of_the_errors_is_allowed():
    last = to_tolerance(4, solve, lambda last, _: last.plan + 1)
    assert (last.answer, last.shortfall) == (7, None)
    assert last.ledger.total == pytest.approx([7e-7])


@pytest.mark.parametrize(
    ("error", "said"), [(NoFinerPlanError("no room"), "no room"), (MemoryError(), "ran out")]
)
def test_an_obstacle_keeps_the_last_answer(error, said):
    def refine(last, _):
        if last.plan == 5:
            raise error
        return last.plan + 1

    last = to_tolerance(4, solve, refine)
    assert last.answer == 5 and last.shortfall.endswith(said)


def test_the_loop_gives_up():
    assert "3 refinements" in to_tolerance(1, solve, lambda *_: 1, most_refinements=3).shortfall


def test_an_unknown_error_is_not_met_and_a_source_must_exist():
    assert not Ledger.of(1.0, mesh=[np.nan]).met
    with pytest.raises(TypeError, match="luck"):
        Ledger.of(1.0, luck=0)
