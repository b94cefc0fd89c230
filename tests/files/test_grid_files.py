"""Files of samples that could pass for something else. HDF5 files are laid out as MPB 1.11's."""

import numpy as np
import pytest

import pcphot
from pcphot import InputError, read_grid
from pcphot.cli.main import main

h5py = pytest.importorskip("h5py")
pytestmark = pytest.mark.usefixtures("folder")

SAMPLES = 1 + 11 * np.random.default_rng(0).random((6, 5))
ROWS, COLUMNS = np.indices(SAMPLES.shape).reshape(2, -1) + 1
MPB_HEXAGONAL = [[0.75**0.5, 0.5], [0.75**0.5, -0.5]]


def crystal_with(keys, lattice='type = "square"'):
    with open("c.toml", "w") as file:
        file.write(f'background = "m"\nlattice.{lattice}\nmaterials.m = {{ {keys} }}\n')
    return pcphot.read_crystal("c.toml")[0]


def write_mpb(
    data=SAMPLES, vectors=((1, 0), (0, 1)), what="dielectric function, epsilon", **tensor
):
    with h5py.File("e.h5", "w") as file:
        file["data"], file["description"] = data, np.bytes_(what)
        file["lattice vectors"] = [[*vectors[0], 0], [*vectors[1], 0], [0, 0, 1]]
        for entry, values in ({"xx": data, "yy": data, "zz": data} | tensor).items():
            file[f"epsilon.{entry}"] = values


LISTS = {
    "i, j": [ROWS, COLUMNS],
    "j, i from 0": [COLUMNS - 1, ROWS - 1],
    "x, y": [np.round((ROWS - 0.5) / 6, 3), (COLUMNS - 0.5) / 5],
    "hexagonal, in nm": [70 * ROWS + 42 * COLUMNS, 72.7 * COLUMNS],
    "x, y, z": [ROWS, COLUMNS, 1 + 0 * ROWS],
    "scattered": np.random.default_rng(1).random((2, 30)),
    "x": [np.arange(1, 31) * 2.5],
}


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("coordinates", LISTS)
def test_a_list_of_points_is_not_taken_for_a_table(coordinates, transposed):
    table = np.array([*LISTS[coordinates], SAMPLES.ravel()])
    np.savetxt("g.csv", table if transposed else table.T, delimiter=",")
    np.save("g.npy", table if transposed else table.T)
    for name in ("g.csv", "g.npy"):
        with pytest.raises(InputError, match="(list points|hold coordinates).*table of ε alone"):
            read_grid(name)


def test_a_table_that_only_looks_like_a_list_is_read_once_it_is_placed():
    np.savetxt("g.csv", table := np.c_[ROWS, COLUMNS, SAMPLES.ravel()])
    assert (read_grid("g.csv", "nodes").samples == table).all()


@pytest.mark.parametrize("shape", [(4, 3), (3, 4), (8, 2), (4, 4), (40, 3)])
def test_narrow_tables_of_two_materials_or_a_ramp_are_read(shape):
    random = np.random.default_rng(2)
    tables = [random.choice([1, 12.0], shape) for _ in range(30)]
    for table in [*tables, np.arange(1.0, 1 + np.prod(shape)).reshape(shape)]:
        np.save("g.npy", table)
        assert (read_grid("g.npy").samples == table).all()


@pytest.mark.parametrize(
    "text", ["1,5, 2,25\n3,5, 4,5", "1,5 , 2,25", "1, 2, 3\n1,5, 2", "1,05\n2,25", "1,5,\t2,25"]
)
def test_commas_that_may_be_decimal_are_refused(folder, text):
    (folder / "g.csv").write_text(text)
    with pytest.raises(InputError, match="commas may be decimal"):
        read_grid("g.csv")


@pytest.mark.parametrize("text", ['"1,5", "2,25"', "1,5; 2,25", "1,5 2,25", "1.5,2.25, # 1,5, 2"])
def test_commas_with_one_meaning_are_read(folder, text):
    (folder / "g.csv").write_text(text)
    assert read_grid("g.csv").samples.tolist() == [[1.5, 2.25]]


def test_a_command_states_the_size_of_its_grid(capsys):
    np.savetxt("g.csv", [[1, 2, 3], [4, 5, 6.5]])
    crystal_with('grid = "g.csv"')
    assert main(["bands", "c.toml", "--set", "bands.k=[[0.5, 0]]", "--degree", "2"]) == 0
    assert "g.csv: 2 x 3 samples, from 1 to 6.5" in capsys.readouterr().err


@pytest.mark.parametrize("vectors", [[[1.0, 0.0], [0.0, 2.0]], MPB_HEXAGONAL])
def test_a_file_of_another_lattice_is_refused_with_both(vectors):
    write_mpb()
    crystal_with('grid = "e.h5"')  # The same samples on their own lattice come first.
    write_mpb(vectors=vectors)
    with pytest.raises(InputError) as refusal:
        crystal_with('grid = "e.h5"')
    rounded = str(np.round(vectors, 6).tolist())
    assert rounded in str(refusal.value) and "[[1.0, 0.0], [0.0, 1.0]]" in str(refusal.value)
    assert crystal_with('grid = "e.h5"', f"vectors = {rounded}").background.profile


def test_a_turned_lattice_fits_and_layers_fit_any_width():
    write_mpb(vectors=MPB_HEXAGONAL)
    assert crystal_with('grid = "e.h5"', 'type = "hexagonal"').background.profile
    write_mpb(SAMPLES[:, 0])
    assert crystal_with('grid = "e.h5"', "vectors = [[1, 0], [0, 0.1]]").background.profile
    with pytest.raises(InputError, match="made for the lattice"):
        crystal_with('grid = "e.h5"', 'type = "hexagonal"')


@pytest.mark.parametrize(
    "material", [{"zz": 12}, {"xx": 3}, {"yy": 12, "zz": 12}, {"xy": 0.5}, {"xy.i": 0.5}]
)
def test_an_anisotropic_material_is_refused(material):
    rod = np.pad(np.ones((3, 3)), 2)
    air, inside = dict.fromkeys(("xx", "yy", "zz"), 1), {"xx": 2, "yy": 2, "zz": 2} | material
    write_mpb(1 + rod, **{key: np.where(rod, inside[key], air.get(key, 0)) for key in inside})
    with pytest.raises(InputError, match=f"anisotropic.*zz = {material.get('zz', 2)},"):
        read_grid("e.h5")


def test_the_tensors_of_averaged_interfaces_are_no_anisotropic_material():
    share = np.array([0, 0, 0.3, 1, 1, 0.6])
    along, across = 1 + 11 * share, 1 / (1 - share + share / 12)
    write_mpb(along, xx=across, yy=along, zz=along)
    assert sorted(read_grid("e.h5").samples.ravel()) == sorted(along)


@pytest.mark.parametrize(
    "what", ["permeability mu", "D field energy density, kpoint 1, band 1, freq=0.192285"]
)
def test_another_quantity_is_not_taken_for_epsilon(what):
    write_mpb(what=what)
    with pytest.raises(InputError, match=f"{what[:15]}.*a grid holds ε"):
        read_grid("e.h5")


@pytest.mark.parametrize(("placement", "within_pixel"), [("nodes", 0), ("Pixels", 0.5)])
@pytest.mark.parametrize(("name", "corner"), [("e.h5", -0.5), ("e.npy", 0)])
def test_placements(name, corner, placement, within_pixel):
    """MPB 1.11 puts entry (1, 2) of a 4 × 4 epsilon-input-file at (-1/8, 1/8), as pixels does."""
    write_mpb()
    np.save("e.npy", SAMPLES)
    grid = crystal_with(f'grid = "{name}", placement = "{placement}"').background.profile
    x, y = (corner + (i - 1 + within_pixel) / m for i, m in ((ROWS, 6), (COLUMNS, 5)))
    assert grid(x, y) == pytest.approx(SAMPLES.ravel())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('grid = "e.h5", placement = "middle"', 'placement: a placement is "nodes", or "pixels"'),
        ('epsilon = 2, placement = "pixels"', "placement: .* needs grid"),
    ],
)
def test_a_misused_placement(keys, message):
    with pytest.raises(InputError, match=message):
        crystal_with(keys)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        ({"shape": (1024, 1024), "dtype": np.dtype(("f8", (64, 62)))}, "numbers, not arrays"),
        ({"shape": (1024, 1024), "dtype": "S30000"}, "numbers, not text"),
        ({"shape": (2, 2, 0), "dtype": "f8"}, "no samples.* 2 × 2 × 0"),
        ({"dtype": "f8"}, "no samples"),
        (
            {"shape": (2, 2), "dtype": "f8", "maxshape": (None, None), "chunks": (9999, 9999)},
            "chunk",
        ),
    ],
    ids=range(5),
)
def test_odd_datasets_are_refused_before_they_are_read(dataset, message):
    with h5py.File("e.h5", "w") as file:
        file.create_dataset("data", **dataset)
    with pytest.raises(InputError, match=message):
        read_grid("e.h5")


def test_a_mat_file_is_read_as_matlab_shows_it():
    with h5py.File("e.mat", "w", userblock_size=512) as file:
        file["epsilon"] = SAMPLES.T
        file["epsilon"].attrs["MATLAB_class"] = np.bytes_("double")
    with open("e.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    grid = read_grid("e.mat").on(np.eye(2))
    assert grid((ROWS - 1) / 6 - 0.5, (COLUMNS - 1) / 5 - 0.5) == pytest.approx(SAMPLES.ravel())
