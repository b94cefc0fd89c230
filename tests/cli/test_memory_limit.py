"""Under `ulimit -v` a command finishes, refuses at once, or keeps its last result."""

import json
import resource
import subprocess
import sys

import pytest
from crystals import ENVIRONMENT, disk, python_command

import pcphot
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.files.examples import example_path

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")


def limited(megabytes, *words):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)

    command = python_command("-m", "pcphot", *words)
    return subprocess.run(
        command, preexec_fn=limit, capture_output=True, text=True, env=ENVIRONMENT
    )


def test_too_little_room_for_the_libraries_is_refused():
    done = limited(150, "bands", example_path("square-rods"))
    assert done.returncode == 2 and "ulimit -v" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_last_result_that_fits_is_stored(tmp_path):
    path, veins = tmp_path / "bands.json", example_path("square-veins")
    one_point = "--set", "bands={k=[[0.3, 0]], count=2, polarization='TE'}"
    done = limited(420, "bands", veins, *one_point, "--tolerance", 1e-11, "-o", path)
    assert done.returncode == 3 and "the tolerance was not reached" in done.stderr
    errors = json.loads(path.read_text())["bands"]["TE"]["error"][0]
    assert len(errors) == 2 and 1e-11 < max(errors) < 1e-2


def test_a_sweep_goes_on_when_the_memory_runs_out_at_a_later_wave_vector(monkeypatch):
    search, fine_searches = Stage.search, []

    def scarce(stage, *rest):
        if stage.plan.degree > 6:
            fine_searches.append(stage.plan.degree)
            if len(fine_searches) > 1:
                raise MemoryError
        return search(stage, *rest)

    monkeypatch.setattr(Stage, "search", scarce)
    sweep = pcphot.Sweep([(0.5, 0), (0.4, 0), (0.3, 0)], "TM", count=2)
    result = pcphot.bands(disk(8.9), sweep, tolerance=1e-8, shortcuts=False, gaps=False)
    errors = [max(row) for row in result["TM"].error]
    assert errors[0] <= 1e-8 < min(errors[1:]) and "memory ran out" in result.shortfalls[0]
