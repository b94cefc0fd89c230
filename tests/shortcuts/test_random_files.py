"""A sample of the comparison that scripts/random_crystals.py makes on far more crystals."""

import pytest
from shortcut_cases import compare, random_file

# Each kind of crystal once, and each job.
SEEDS = (1, 2, 7, 8, 13, 19, 20, 22)


@pytest.mark.parametrize("seed", SEEDS, ids=lambda n: f"{random_file(n).kind}-{random_file(n).job}")
def test_a_sweep_agrees_with_its_points_solved_in_full(seed, tmp_path):
    case = random_file(seed)
    assert compare(case, tmp_path, seed) == case.job
