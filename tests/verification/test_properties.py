"""Properties that need no reference. scripts/random_crystals.py tries them on far more crystals."""

import pytest
from crystal_kinds import KINDS, random_case
from properties import PROPERTIES, check

# Each kind of material once, and each property at least once.
SEEDS = range(len(KINDS))


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{KINDS[seed % len(KINDS)]}-{seed}")
def test_a_random_crystal(seed):
    assert check(random_case(seed), seed) == PROPERTIES[seed % len(PROPERTIES)].__name__
