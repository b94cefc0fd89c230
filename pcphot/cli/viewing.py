"""The commands that solve nothing: show, material, plot and example."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from pcphot.cli.common import about, as_options, read_problem
from pcphot.cli.job import Job
from pcphot.errors import InputError
from pcphot.files import examples
from pcphot.files.atomic import write_text
from pcphot.files.materials.report import report_materials
from pcphot.files.results.store import read_result
from pcphot.files.tables.notes import aligned, counted
from pcphot.plots import draw
from pcphot.plots.crystal import mesh_to_show, plot_crystal
from pcphot.plots.material import plot_materials
from pcphot.plots.style import check_plot_path, save_figure
from pcphot.spectra.results import BandStructure
from pcphot.values.checks import within
from pcphot.values.units import frequency_of


def show(words: Namespace, job: Job) -> int:
    crystal, sweep = read_problem(words)
    path = words.plot or f"{Path(words.file).stem}-crystal.png"
    job.on_first(lambda: check_plot_path(path))
    with about(words.file):
        mesh = mesh_to_show(crystal)
    job.on_first(lambda: plot_crystal(crystal, mesh, sweep, path))
    if mesh is None:
        job.say(f"Drew {path}: an open device of {counted(len(crystal.shapes), 'shape')}.")
    else:
        job.say(f"Drew {path}: {len(mesh):,} blocks, {len(mesh.corners):,} material corners.")
    return 0


def material(words: Namespace, job: Job) -> int:
    if words.plot:
        job.on_first(lambda: check_plot_path(words.plot))
    reports = report_materials(words.file, words.range and tuple(words.range), words.unit)
    job.say("\n\n".join(report.summary() for report in reports))
    if words.plot:
        job.on_first(lambda: save_figure(plot_materials(reports), words.plot))
    return 0


def plot(words: Namespace, job: Job) -> int:
    result, path = read_result(words.file), words.plot or Path(words.file).with_suffix(".png")
    with as_options(), within("limits"):
        limits = words.limits and _limits(words.limits, result)
    options = {name: getattr(words, name) for name in ("title", "unit", "colour", "group_index")}
    given = {name: value for name, value in options.items() if value not in (None, False)}
    job.on_first(lambda: draw.plot(result, path, limits=limits, **given))
    job.say(f"Drew {path}.")
    return 0


def _limits(texts: list[str], result: object) -> tuple[float, float]:
    bands = getattr(result, "results", [result])[0]  # a scan holds several
    low, high = sorted(frequency_of(text, getattr(bands, "lattice", None)) for text in texts)
    if isinstance(bands, BandStructure):
        top = max(row.max(initial=0) for one in bands.bands.values() for row in one.frequency)
        if low > 2 * top > 0:
            raise InputError(f'f = {low:g} is above every mode; a wavelength is written "900 nm"')
    return low, high


def example(words: Namespace, job: Job) -> int:
    if words.name is None:
        job.say("\n".join(aligned(list(examples.list_examples().items()), left=[0, 1])))
        return 0
    path = Path(words.output or examples.example_path(words.name).name)

    def write() -> None:
        if path.exists():
            raise InputError(f"{path} exists already; move it away, or give --output")
        source = examples.example_path(words.name)
        tables = {
            path.parent / t.name: t.read_text() for t in source.parent.glob(f"{source.stem}.csv")
        }
        for target, text in tables.items():
            if target.exists() and target.read_bytes() != text.encode():
                raise InputError(f"{target} exists already; move it away")
            write_text(target, text)
        write_text(path, examples.read_example(words.name))

    job.on_first(write)
    job.say(f"Wrote {path}. Try: pcphot bands {path} --plot bands.png")
    return 0
