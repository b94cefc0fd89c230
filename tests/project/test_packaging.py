import os
import shutil
import subprocess
from pathlib import Path

import pytest

from pcphot.errors import InputError
from pcphot.files.examples import example_path, list_examples, read_example

ROOT = Path(__file__).parents[2]
needs_bash = pytest.mark.skipif(os.name != "posix", reason="scripts/run is a shell script")

# A set-up that only leaves its stamp, and says that it ran.
QUICK_SETUP = """#!/usr/bin/env bash
root=$(cd -P "$(dirname "$0")/.." && pwd)
source "$root/scripts/state.sh"
mkdir -p "$venv/bin" && cp "$0" "$venv/bin/python" && printf %s "$wanted" >"$stamp"
echo set-up >&2
"""


def test_every_folder_is_a_package_that_a_wheel_will_hold():
    folders = {path.parent for path in (ROOT / "pcphot").rglob("*.py")}
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_examples_are_described_and_found_in_any_case():
    examples = list_examples()
    assert examples and all(examples.values())
    name = next(iter(examples))
    assert examples[name] in read_example(f"{name.upper()}.toml")
    with pytest.raises(InputError, match=f"did you mean '{name}'"):
        example_path(name + "x")


@pytest.fixture
def clone(tmp_path):
    root = tmp_path / "a clone"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    (root / "scripts/setup").write_text(QUICK_SETUP)
    for name in ("setup.cfg", "pyproject.toml"):
        shutil.copy(ROOT / name, root)
    return root


def run(root, *words, **variables):
    command, environment = [root / "scripts/run", *words], os.environ | variables
    return subprocess.run(command, capture_output=True, text=True, env=environment, cwd=root.parent)


@needs_bash
def test_run_sets_up_once_and_again_after_a_change(clone):
    assert [run(clone, "true").stderr for _ in range(2)] == ["set-up\n", ""]
    (clone / "setup.cfg").write_text("[metadata]\n")
    assert [run(clone, "true").stderr for _ in range(2)] == ["set-up\n", ""]


@needs_bash
def test_run_passes_on_words_status_and_the_users_settings(clone):
    done = run(clone, "sh", "-c", 'echo "$0" $OMPI_MCA_pml; exit 3', "a  b", OMPI_MCA_pml="ucx")
    assert (done.stdout, done.returncode) == ("a  b ucx\n", 3)
