"""The commands, run as a user runs them."""

import json
import logging
import signal
import subprocess
import time
from functools import partial

import meshio
import numpy as np
import pytest
from crystals import ENVIRONMENT, python_command, run, run_python

import pcphot
from pcphot.cli.job import Job
from pcphot.cli.main import main
from pcphot.cli.parser import parse
from pcphot.files.examples import example_path, list_examples

DISK, RODS = str(example_path("disk-constant")), str(example_path("square-rods"))
FEW = ["--set", "bands.between=2", "--set", "bands.count=3", "--tolerance", "1e-4"]

pytestmark = pytest.mark.usefixtures("folder")


def stored(name="r.json"):
    with open(name) as file:
        return json.load(file)


def is_picture(path):
    return path.read_bytes().startswith((b"\x89PNG", b"%PDF", b"<?xml"))


def test_bands_prints_stores_and_draws(folder, capsys):
    assert main(["bands", RODS, *FEW, "--output", "r.json", "--plot", "p.png", "--velocity"]) == 0
    assert "0.3224" in capsys.readouterr().out
    result = stored()
    assert (result["format"], len(result["k"]), result["run"]["engine"]) == (1, 10, "direct")
    assert np.shape(result["bands"]["TE"]["velocity"]) == (10, 3, 2)
    assert main(["plot", "r.json", "--plot", "again.svg"]) == 0
    assert sorted(p.name for p in folder.iterdir() if p.suffix != ".json" and is_picture(p)) == [
        "again.svg",
        "p.png",
    ]
    assert len(list(folder.iterdir())) == 3


def test_mpb_lines(capsys):
    assert main(["bands", RODS, *FEW, "--format", "mpb", "--polarization", "tm"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 11 and all(line.startswith("tmfreqs:, ") for line in lines)


def test_mode_stores_its_history_and_field(folder):
    words = ["--k", "-1/4,0.5", "--steps-per-mesh", "3", "--degree", "2", "--refine", "2"]
    files = ["--output", "r.json", "--plot", "m.png", "--history", "h.pdf", "--vtu", "m.vtu"]
    assert main(["mode", DISK, *words, *files, "--solver", "power", "--resolution", "20"]) == 0
    assert [step["level"] for step in stored()["history"][:7]] == [0, 0, 0, 1, 1, 1, 2]
    assert stored()["eigenvalue"] == pytest.approx(2.535169517, rel=2e-3)
    assert meshio.read("m.vtu").point_data["energy_density"].mean() == pytest.approx(1, rel=0.1)
    assert is_picture(folder / "m.png") and is_picture(folder / "h.pdf")


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        (["compare", DISK, "--engine", "direct", "--k", "X"], "arnoldi"),
        (["scan", RODS, *FEW, "--vary", "shapes.0.radius", "0.1", "0.3", "3"], "31.4"),
        (["dos", RODS, *FEW, "--grid", "6", "--bins", "10"], "States per cell"),
        (["contours", RODS, *FEW, "--grid", "6", "--frequencies", "0.2"], "Run:"),
        (["show", DISK], "9 blocks"),
        (["material", str(example_path("silver-rods"))], "silver"),
    ],
)
def test_the_other_commands_print_and_draw(words, printed, folder, capsys):
    assert main([*words, "--plot", "p.png"]) == 0
    assert printed in capsys.readouterr().out and is_picture(folder / "p.png")


def test_example_lists_and_writes_but_never_overwrites(folder, capsys):
    assert main(["example"]) == main(["example", "kagome"]) == 0
    assert "square-rods" in capsys.readouterr().out
    (folder / "kagome.toml").write_text("mine")
    assert main(["example", "kagome"]) == 2 and (folder / "kagome.toml").read_text() == "mine"


LARGE_EXAMPLES = "nanobeam", "silicon-on-oxide", "slow-light-slab", "w1-membrane"


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in LARGE_EXAMPLES)) for n in list_examples()],
)
def test_every_example_has_modes(name):
    if "[scattering]" in example_path(name).read_text():
        assert len(pcphot.read_scattering(example_path(name))[1].ports) > 1
        return
    if "[spectrum]" in (text := example_path(name).read_text()) and "[bands]" not in text:
        assert len(pcphot.read_spectrum(example_path(name))[1].frequencies)
        return
    if 'direction = "z"' in example_path(name).read_text():
        assert pcphot.read_wavenumbers(example_path(name))[1].index
        return
    crystal, sweep = pcphot.read_crystal(example_path(name))
    if name == "l3-membrane":  # It takes minutes, so scripts/benchmarks/slab_cavity.py solves it.
        assert crystal.slab and len(crystal.shapes) > 400
        return
    one = pcphot.Sweep(sweep.k[-1:], sweep.polarization, sweep.count, sweep.window, kz=sweep.kz)
    result = pcphot.bands(crystal, one, tolerance=1e-3)
    assert not result.shortfalls and all(len(b.frequency[0]) for b in result.bands.values())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["bands", "absent.toml"], "absent.toml"),
        (["bands", DISK, "--set", "shapes.0.radius=-1"], "shapes[0].radius"),
        (["bands", DISK, "--tolerance", "nan"], "--tolerance"),
        (["bands", DISK, "--degree", "0"], "--degree"),
        (["bands", DISK, "--solver", "lobpgc"], "did you mean 'lobpcg'"),
        (["bands", DISK, "--tolerence", "1e-3"], "did you mean --tolerance"),
        (["bands", DISK, "-tolerance", "1e-3"], "did you mean --tolerance"),
        (["bands", DISK, "-tol", "1e-3"], "did you mean --tolerance"),
        (["bands", DISK, "-v"], "did you mean --verbose"),
        (["bands", DISK, "-output=x.json"], "did you mean --output"),
        (["mode", DISK, "-steps_per_mesh", "3"], "did you mean --steps-per-mesh"),
        (["bands", DISK, "-options_file", "absent"], "no such file"),
        (["bands", DISK, "--plot", "no/such/folder.png"], "no/such"),
        (["bands", DISK, "--plot", "p.gif"], ".png"),
        (["bands", DISK, "--engine", "direct", "-log_view"], "--engine petsc"),
        (["bands", DISK, "--groups", "2"], "as many ranks"),
        (
            ["bands", str(example_path("silver-rods")), "--solver", "power"],
            "davidson, newton, nleigs",
        ),
        (["mode", DISK, "--k", "1,2,3"], "--k"),
        (["mode", DISK, "--near", "1550 nm"], "constant"),
        (["mode", DISK, "--shift", "-1"], "--shift"),
        (["mode", DISK, "--steps-per-mesh", "often"], "--steps-per-mesh"),
    ],
)
def test_bad_input_gets_one_line_and_spares_the_output(words, message, folder, capsys):
    (folder / "r.json").write_text("earlier")
    assert main([*words, "--output", "r.json"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and (folder / "r.json").read_text() == "earlier"


def test_an_incomplete_result_is_written_marked_and_exits_3(capsys):
    changes = ["--set", "bands.window=[1.17, 1.2]", "--output", "r.json"]
    assert main(["bands", str(example_path("disk-lorentz")), *changes]) == 3
    assert "a pole of ε" in capsys.readouterr().err
    assert stored()["excluded"] == [[1.17, 1.2]] and not stored()["converged"]


def test_petsc_options_may_stand_anywhere():
    words = parse(["-log_view", "mode", "-eps_target", "-1", "-eps_view", "c.toml", "--k", "-1,0"])
    assert words.petsc == ["-log_view", "-eps_target", "-1", "-eps_view"]
    assert (words.file, words.k.strip()) == ("c.toml", "-1,0")


def test_a_plain_run_imports_nothing_heavy():
    code = f"import sys, pcphot.cli.main as m; m.main(['bands', {DISK!r}]); print(*sys.modules)"
    loaded = set(run_python("-c", code).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"numba", "petsc4py", "mpi4py", "matplotlib", "meshio", "yaml"}


def test_o_is_short_for_output_and_verbose_shows_decisions(capsys):
    assert main(["bands", DISK, "-o", "r.json"]) == 0
    assert stored()["run"]["engine"] == "direct" and not capsys.readouterr().err
    assert main(["bands", DISK, "--verbose"]) == 0
    assert " s] " in capsys.readouterr().err


def test_a_warning_is_shown_once(capsys):
    with Job().logging(verbose=False):
        for text in ("look", "look", "again"):
            logging.getLogger("pcphot.anywhere").warning(text)
    assert capsys.readouterr().err == "pcphot: look\npcphot: again\n"


@pytest.mark.parametrize(
    ("words", "advice", "useless"),
    [
        (["--engine", "direct"], "loosen --tolerance", "machines"),
        (["--engine", "direct", "--degree", "4", "--refine", "1"], "lower --refine", "tolerance"),
    ],
)
def test_running_out_of_memory_gets_advice_that_fits(words, advice, useless, monkeypatch, capsys):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("pcphot.fem.space.Space.__init__", exhausted)
    assert main(["bands", DISK, *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert advice in line and "--engine petsc" in line and useless not in line


def test_a_problem_that_cannot_fit_is_refused_with_its_size(capsys):
    assert main(["bands", DISK, "--engine", "direct", "--degree", "8", "--refine", "14"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert " GB on the direct engine" in line and "lower --refine or --degree" in line


@pytest.mark.parametrize(
    ("stop", "ranks"),
    [
        (signal.SIGKILL, 1),
        (signal.SIGINT, 1),
        pytest.param(signal.SIGTERM, 2, marks=[pytest.mark.petsc, pytest.mark.slow]),
    ],
)
def test_a_stopped_sweep_resumes_to_the_same_result(stop, ranks, folder):
    words = ["bands", RODS, "--set", "bands.between=150", "--output", "r.json"]
    command = python_command("-m", "pcphot", *words, ranks=ranks)
    checkpoint = folder / "r.json.checkpoint"
    # A test run in the background inherits an ignored Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, env=ENVIRONMENT, preexec_fn=heed) as process:
        while process.poll() is None:
            if checkpoint.exists() and checkpoint.read_text().count("\n") > 1:
                break
            time.sleep(0.01)
        process.send_signal(stop)
    assert process.returncode and not (folder / "r.json").exists()

    # A frequency that no solve gives shows that the row was kept, and a torn line is passed over.
    header, first, *rest = checkpoint.read_text().splitlines()
    # Ctrl-C during a write makes the same rows be written again, and the last copy counts.
    rest = [line for line in rest if line != first]
    marked = json.loads(first)
    marked["row"]["frequency"][-1] = 9.0
    checkpoint.write_text("\n".join([header, json.dumps(marked), *rest, first[:40]]))
    other = run(*words, "--resume", "--tolerance", "1e-5", ranks=ranks)
    assert other.returncode == 2 and "not a checkpoint of this problem" in other.stderr

    assert run(*words, "--resume", ranks=ranks).returncode == 0
    assert [path.name for path in folder.iterdir()] == ["r.json"]
    resumed, whole = (
        stored()["bands"],
        pcphot.bands(*pcphot.read_crystal(RODS, {"bands.between": 150})),
    )
    polarization, _, place = marked["task"]
    assert resumed[polarization]["frequency"][place][-1] == 9.0
    whole[polarization].frequency[place][-1] = 9.0
    for name, bands in whole.bands.items():
        assert resumed[name]["frequency"] == pytest.approx(
            np.array(bands.frequency), rel=1e-6, abs=1e-8
        )
