"""What the command sets for its own process, and what it leaves to the user."""

import json
import os
import subprocess
import sys

SHOW = (
    "import json, os; from pcphot.cli import machine; machine.prepare(); "
    "print(json.dumps({k: v for k, v in os.environ.items() if 'THREADS' in k or 'BLAS' in k}))"
)


def variables_after_preparing(**given):
    bare = {k: v for k, v in os.environ.items() if "THREADS" not in k and "BLAS" not in k}
    shown = subprocess.run(
        [sys.executable, "-c", SHOW], env=bare | given, capture_output=True, check=True
    )
    return json.loads(shown.stdout)


def test_the_command_runs_on_one_thread():
    assert variables_after_preparing()["OPENBLAS_NUM_THREADS"] == "1"


def test_the_users_own_variables_stand():
    given = {"OMP_NUM_THREADS": "2", "OPENBLAS_CORETYPE": "Haswell"}
    assert variables_after_preparing(**given) == given
