"""The commands wavenumbers and stack: their files, pictures, checkpoints and ranks."""

import json

import numpy as np
import pytest
from crystals import run

import pcphot
from pcphot.cli.main import main
from pcphot.files.examples import example_path

pytestmark = pytest.mark.usefixtures("folder")

RODS = str(example_path("rods-stack"))
COMMANDS = pytest.mark.parametrize("command", ["wavenumbers", "stack"])


def few(command):
    return [command, RODS, "--tolerance=1e-3", f"--set={command}.frequencies=[0.37, 1.1, 0.2]"]


def stored(path):
    document = json.loads(path.read_text())
    document["run"].pop("seconds")
    return document


@COMMANDS
def test_results_come_back_from_json_and_csv_and_are_drawn(command, folder, capsys):
    more = ["--bands", "--orders"] if command == "stack" else ["--set=wavenumbers.max_decay=0.1"]
    assert main([*few(command), *more, "--output", "r.csv"]) == 0
    printed, result = capsys.readouterr().out, pcphot.read_result("r.csv")
    assert result.frequency.tolist() == [0.37, 1.1, 0.2]
    pcphot.write_result(result, "a.json")
    pcphot.write_result(again := pcphot.read_result("a.json"), "b.json")
    assert stored(folder / "a.json") == stored(folder / "b.json")
    table = (
        pcphot.stack_table(again, True) if command == "stack" else pcphot.wavenumbers_table(again)
    )
    assert table + "\n" == printed and printed.isascii()
    assert main(["plot", "r.csv"]) == 0 and (folder / "r.png").stat().st_size > 10_000

    damaged = stored(folder / "a.json")
    damaged[command]["TE"]["error"].pop()
    (folder / "a.json").write_text(json.dumps(damaged))
    with pytest.raises(pcphot.InputError, match=r"damaged: .*TE\.error"):
        pcphot.read_result("a.json")


@COMMANDS
def test_fields_are_drawn_and_stored(command, folder):
    words = ["--field", "f.png", "--vtu", "f.vtu", "--at", "0.3", "--resolution", "8"]
    assert main([*few(command), "--polarization", "TE", "--panels", "Ex", *words]) == 0
    assert (folder / "f.png").exists() and "H_real" in (folder / "f.vtu").read_text()


def test_a_stopped_sweep_goes_on(folder):
    crystal, sweep = pcphot.read_wavenumbers(RODS, {"wavenumbers.frequencies": [0.2, 0.3, 0.4]})
    totals = []

    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pcphot.wavenumbers(crystal, sweep, checkpoint="c", progress=stop)
    resumed = pcphot.wavenumbers(
        crystal, sweep, checkpoint="c", progress=lambda _, n: totals.append(n)
    )
    assert totals == [2, 2] and all(len(t) for waves in resumed.waves.values() for t in waves.t)
    with pytest.raises(pcphot.InputError, match="not a checkpoint of this problem"):
        pcphot.wavenumbers(crystal, sweep, checkpoint="c", tolerance=1e-3)


@pytest.mark.petsc
def test_ranks_share_the_frequencies():
    done = run(*few("stack"), "--output", "r.json", ranks=2)
    assert done.returncode == 0 and done.stdout.count("Run:") == 1, done.stderr
    shared = pcphot.read_result("r.json")
    alone = pcphot.stack(*pcphot.read_stack(RODS, {"stack.frequencies": [0.37, 1.1, 0.2]}))
    assert shared.run.ranks == 2
    assert shared["TE"].transmittance == pytest.approx(alone["TE"].transmittance, abs=1e-3)


def test_measured_data_are_interpolated_at_wavelengths_evenly_spaced(folder):
    (folder / "ink.csv").write_text("wavelength (nm),n,k\n400,1.2,0.5\n600,2.0,0.1\n800,1.6,0.3\n")
    (folder / "film.toml").write_text("""
        lattice = { type = "square", constant = "100 nm" }
        materials.ink.file = "ink.csv"
        [stack]
        rows = 1
        exit = "ink"
        frequencies = { from = "500 nm", to = "700 nm", count = 3 }
    """)
    index = np.array([1.6 + 0.3j, 2 + 0.1j, 1.8 + 0.2j])
    result = pcphot.stack(*pcphot.read_stack("film.toml"))
    assert result["TM"].reflectance == pytest.approx(abs((index - 1) / (index + 1)) ** 2, abs=1e-6)
    with pytest.raises(pcphot.InputError, match="the data cover 400 nm to 800 nm"):
        pcphot.stack(*pcphot.read_stack("film.toml", {"stack.frequencies": "900 nm"}))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["stack", "--set=stack.rows=0"], "stack.rows: must be at least 1"),
        (["stack", "--set=stack.exit=glas"], "stack.exit: unknown material"),
        (["stack", "--set=stack.frequencies.count=1"], "frequencies.count: must be at least 2"),
        (["stack", "--at=0.3"], "needs --field"),
        (["wavenumbers", "--set=wavenumbers.direction=[0.5, 0]"], "whole number"),
        (["wavenumbers", "--set=wavenumbers.max_decay=9"], "round-off"),
        (["wavenumbers", "--set=wavenumbers.frequencies=[0.2, 0]"], "frequencies[1]: must be pos"),
    ],
)
def test_bad_input_names_its_key(words, message, capsys):
    assert main([words[0], RODS, *words[1:]]) == 2
    assert message in capsys.readouterr().err
