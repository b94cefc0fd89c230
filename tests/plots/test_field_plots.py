"""Pictures of fields, drawing on the user's axes, and the notebook."""

from pathlib import Path

import numpy as np
import pytest
from crystals import disk
from matplotlib.figure import Figure
from sample_results import SQUARE, empty_zone

import pcphot

NOTEBOOK = Path(__file__).parents[2] / "docs/tour.ipynb"


@pytest.fixture(scope="module")
def standing():
    return pcphot.mode(disk(8.9), "X", "TE", tolerance=1e-3)


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


def test_the_default_panels_suit_the_mode(standing):
    travelling = pcphot.mode(disk(8.9), (0.3, 0.1), tolerance=1e-3)
    assert titles(pcphot.plot(standing.on_grid(3, 8))) == ["Re $H_z$", "Electric energy density"]
    assert titles(pcphot.plot(travelling.on_grid(3, 8))) == ["$|E_z|$", "Phase of $E_z$"]


def test_components_share_the_scale_of_their_vector(standing):
    fields = standing.on_grid(1, 16)
    drawn = pcphot.figure(fields, panels="ex,Ey,epsilon")
    x, y, epsilon = (axes.collections[0].get_array().data.ravel() for axes in drawn.axes)
    peaks = np.array([abs(fields.Ex).max(), abs(fields.Ey).max()])
    assert [abs(x).max(), abs(y).max()] == pytest.approx(peaks / peaks.max(), abs=0.01)
    assert set(epsilon) == {1, 8.9}
    with pytest.raises(pcphot.InputError, match="Ez is zero in TE"):
        pcphot.figure(fields, panels=["Ez"])


def test_every_picture_goes_on_the_users_axes(standing):
    zone = empty_zone(SQUARE, 6, count=3)
    crystal, states = disk(8.9), pcphot.density_of_states(zone)
    for result in (
        standing,
        standing.on_grid(1, 8),
        pcphot.permittivity(crystal, 1, 8),
        crystal,
        zone,
        states,
    ):
        figure = Figure()
        mine, other = figure.subplots(1, 2)
        assert pcphot.plot(result, ax=mine, title="mine") is figure
        assert mine.has_data() and mine.get_title() == "mine"
        assert not (other.has_data() or figure.legends or figure.get_suptitle())


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_results():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [output["data"] for cell in cells for output in cell.outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 4
    assert max(len(data["text/plain"]) for data in shown) < 600
