"""The picture of a crystal, its mesh and its zone."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle
from pcphot.materials.models import Material
from pcphot.mesh.build import build_mesh
from pcphot.plots.crystal import crystal_figure, plot_crystal
from pcphot.spectra.sweep import Sweep

CRYSTAL = Crystal(Lattice.hexagonal(), [Circle((0.2, 0.1), 0.3, Material(r"_$\nonsense{$", 9))])


def test_the_rods_are_coloured_in_every_cell_and_the_air_is_not():
    figure = crystal_figure(CRYSTAL, build_mesh(CRYSTAL))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]

    def is_white(point):
        x, y = figure.axes[0].transData.transform(point).astype(int)
        return (image[y, x] == 255).all()

    assert not any(map(is_white, [(0.2, 0.1), (1.2, 0.1), (-1.3, -0.77), (0.7, 0.97)]))
    assert all(map(is_white, [(-0.3, 0.1), (1.2, -1.2)]))
    assert any("nonsense" in text.get_text() for text in figure.legends[0].get_texts())


def test_the_path_runs_to_the_corner_of_the_zone():
    zone = crystal_figure(CRYSTAL, build_mesh(CRYSTAL), Sweep.along(CRYSTAL.lattice)).axes[2]
    assert {text.get_text() for text in zone.texts} == {"Γ", "M", "K"}
    assert np.hypot(*zone.lines[0].get_data()).max() == pytest.approx(2 / 3)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_the_picture_is_saved(tmp_path, suffix, start):
    path = tmp_path / f"crystal.{suffix}"
    plot_crystal(CRYSTAL, build_mesh(CRYSTAL), Sweep([(0.1, 1.7)], count=1), path)
    assert path.read_bytes().startswith(start)
