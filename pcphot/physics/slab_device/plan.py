"""The discretisation of an open slab: a slab's plan on a framed mesh, with its absorbers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.graded import with_medium
from pcphot.physics.open.frame import Frame
from pcphot.physics.open.mesh import FramedMesh, framed_mesh, stretch_jacobian
from pcphot.physics.scalar.polarization import TM
from pcphot.physics.slab.grid import SlabGrid, grid_of
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab_device.absorbers import AbsorbingColumn, HalfSpaceElements, Stretched

# The frame's layers grow as the faster waves die, so each has about this many radians to resolve.
FRAME_PHASE = 2.0
# A block that spans more radians is halved, and with it a row of blocks across the whole device.
LONGEST_PHASE = 9.0


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The absorbers: the `frame` at the sides, and elements for each of the slab's half-spaces.

    They send back at most the share `leakage` of a wave that leaves.
    """

    frame: Frame
    half_spaces: tuple[HalfSpaceElements, ...]
    leakage: float

    @property
    def near_field(self) -> float:
        """The largest share that comes back of an evanescent wave that the elements span."""
        reflections = []
        for half in self.half_spaces:
            rates = half.rates.real[half.rates.imag == 0]
            reflections.append(half.reflection(np.sqrt(rates[1:] * rates[:-1])).max(initial=0))
        return float(max(reflections, default=0))


@dataclass(frozen=True, eq=False)
class DevicePlan(SlabPlan):
    """Its `grid` and `degrees` leave out the half-spaces' elements, which `space` adds.

    Attributes:
        surroundings: The absorbers.
        inside: How many functions a reduced tile keeps inside.
        far_share: The tiles that hold this share of a mode's energy have a lower degree on their
            borders.
    """

    surroundings: Surroundings
    inside: int = 32
    far_share: float = 0.01

    @property
    def mesh(self) -> FramedMesh:
        assert isinstance(self.grid.mesh, FramedMesh)
        return self.grid.mesh

    @property
    def _beyond(self) -> tuple[Array, Array]:
        """The complex lengths below the grid and above it, from the bottom up."""
        below, above = np.empty((2, 0), complex)
        for half, elements in zip(
            self.grid.structure.half_spaces, self.surroundings.half_spaces, strict=True
        ):
            if half.side > 0:
                above = elements.lengths
            else:
                below = elements.lengths[::-1]
        return below, above

    @property
    def physical(self) -> slice:
        """The grid's intervals among those of the space."""
        first = len(self._beyond[0])
        return slice(first, first + len(self.grid.faces) - 1)

    def space(self, ky: float = 0.0) -> SlabSpace:
        grid, mesh, (below, above) = self.grid, self.mesh, self._beyond
        more = len(below), len(above)
        lengths = np.concatenate([below, np.diff(grid.faces), above])
        faces = grid.faces[0] - abs(below).sum() + np.append(0, np.cumsum(abs(lengths)))
        faces[more[0] : more[0] + len(grid.faces)] = grid.faces
        sides = np.pad(np.zeros(len(grid.faces) - 1, int), more, constant_values=(-1, 1))
        degrees = np.pad(self.degrees[grid.row_count :], more, constant_values=1)
        # A material for each way in which one of the crystal's is stretched.
        labels = np.broadcast_arrays(
            np.pad(grid.filling, [(0, 0), more], "edge"),
            *(mesh.layer.T[:, :, None] > 0),
            sides,
            lengths.imag != 0,
        )
        shape = len(grid.structure.materials), 2, 2, 3, 2
        used, filling = np.unique(np.ravel_multi_index(labels, shape, "wrap"), return_inverse=True)
        materials = []
        for material, along, across, side, turned in zip(
            *np.unravel_index(used, shape), strict=True
        ):
            jacobian = np.diag([1, 1, 1j**turned])
            stretch = np.where([along, across], mesh.frame.stretch, 1)
            jacobian[:2, :2] = stretch_jacobian(stretch, mesh.enclosure.axis)
            place = bool(along or across), (0, 1, -1)[side]
            materials.append(Stretched(grid.structure.materials[material], jacobian, *place))
        return SlabSpace(
            CurvedPlane(mesh, self.degrees[grid.rows]),
            AbsorbingColumn(faces, degrees, sides != 0),
            materials,  # type: ignore[arg-type]
            filling.reshape(labels[0].shape),
            grid.structure.walls,
        )

    def within(self, surroundings: Surroundings, grid: SlabGrid) -> DevicePlan:
        """On another grid, where each row and interval has the degree of the most similar one."""
        degrees = []
        for ours, theirs, degree in zip(
            np.split(self.grid.phases, [self.grid.row_count]),
            np.split(grid.phases, [grid.row_count]),
            np.split(self.degrees, [self.grid.row_count]),
            strict=True,
        ):
            degrees.append(
                degree[abs(np.log((theirs[:, None] + 1e-9) / (ours + 1e-9))).argmin(axis=1)]
            )
        return replace(self, grid=grid, degrees=np.concatenate(degrees), surroundings=surroundings)

    def _deeper(self, level: int) -> DevicePlan:
        grid = device_grid(self.grid.structure, self.surroundings.frame, self.grid.depth + 1, level)
        return self.within(self.surroundings, grid)


def device_grid(structure: SlabStructure, frame: Frame, depth: int, level: int = 0) -> SlabGrid:
    """The grid of a device in its frame, with `depth` layers toward each rim."""
    plane, waves = structure.plane, structure.wavenumbers[0][structure.filling].max(axis=1)
    sizes = np.minimum(LONGEST_PHASE / waves.clip(1e-9), 2 * structure.period)
    medium = replace(TM.medium(plane.materials), conductors=())
    grid = grid_of(structure, depth, level, with_medium(framed_mesh(plane, frame, sizes), medium))
    assert isinstance(grid.mesh, FramedMesh)
    # A row ends in large blocks where it leaves the device, at a place of its own. Rows are sorted
    # by their typical cell and get one degree for each sort, so that equal cells stay equal.
    mesh, count = grid.mesh, grid.row_count
    rows, cells = grid.rows.ravel(), np.bincount(grid.rows.ravel(), minlength=grid.row_count)

    def mean(values: Array) -> Array:
        return np.asarray(
            np.bincount(rows, np.broadcast_to(values, grid.rows.shape).ravel()) / cells
        )

    lengths = mesh.edge_lengths[mesh.edges].reshape(-1, 2, 2).max(axis=2)
    phases, framed = mean(lengths) * grid.largest_wavenumber, mean(mesh.in_frame[:, None]) == 1
    phases = np.where(framed, FRAME_PHASE, phases)
    singular = mean(grid.singular[..., :2].any(axis=1)) > 0
    sorts = np.stack([np.floor(np.log2(phases)), singular, framed], axis=1)
    sort = np.unique(sorts, axis=0, return_inverse=True)[1].ravel()
    typical = np.bincount(sort, phases * cells) / np.bincount(sort, cells)
    return replace(grid, rows=sort[grid.rows], phases=np.append(typical, grid.phases[count:]))
