"""The scattering matrix of one row, by static condensation onto its two faces.

On a face the field has the nodal values u, and its outward flux has the loads g. The waves that
enter and leave are x = g − iηu and y = −g − iηu, with a fixed admittance η > 0. If K is the row's
matrix and E picks its faces, then

    (K − iη EᵀE) u = Eᵀx,    y = S x,    S = −1 − 2iη E (K − iη EᵀE)⁻¹ Eᵀ.

S is unitary without loss and has no pole at a real frequency, as a map from u to g would. This is
the impedance-to-impedance map of Gillman, Barnett and Martinsson.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Factored, Interiors, Skeleton, direct_solver
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import Form
from pcphot.fem.space import Space, metric
from pcphot.mesh.blocks import Mesh
from pcphot.solvers.waves.ports import Ports

# A cell whose Schur complement outgrows its matrix by this factor is at a resonance of its own
# interior. Eliminating that would cost as many digits.
RESONANT_GROWTH = 1e5


class Row:
    """The elements of one degree on a row of the crystal. `Ports` explains `vectors` and `start`.

    `isotropic` promises that every form to come is, so that turned cells can share their matrices.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int,
        vectors: Array,
        start: float,
        admittance: float,
        isotropic: bool,
    ) -> None:
        # A space pins a conductor's nodes in every row at once. Here the last row has no next one.
        medium = mesh.medium
        self.space = space = Space(replace(mesh, medium=replace(medium, conductors=())), degree)
        self.admittance, self.nodes = admittance, CellMatrices(space)
        self.ports = ports = Ports(self.nodes, vectors, start)
        conducting = np.isin(mesh.material, medium.conductors)
        self.cells = np.flatnonzero(~conducting)
        self.pinned = np.zeros(ports.size, bool)
        self.pinned[ports.index[conducting]] = medium.pinned
        distinct, self.kind = _congruent(space, self.cells, isotropic)
        self.matrices = CellMatrices(space, distinct)
        self.skeleton = Skeleton(ports.index[self.cells], self.nodes.boundary)
        self.faces_met = np.bincount(ports.both, minlength=ports.size)
        dead = self.pinned | ~np.isin(np.arange(ports.size), self.skeleton.unknowns)
        # A point of the cut that lies in a conductor carries no wave from one row to the next.
        self.shut = dead[ports.front] & dead[ports.back] & (self.faces_met[ports.front] == 1)
        self.shut &= self.faces_met[ports.back] == 1

    @cached_property
    def uncondensed(self) -> Skeleton:
        return Skeleton(self.ports.index[self.cells], self.ports.index.shape[1])


class Response:
    """A row at one frequency: `form` has k = 0, and the field gains `phase` along one period."""

    def __init__(self, row: Row, form: Form, phase: float) -> None:
        self.row, self.phase = row, phase
        ports, matrices = row.ports, row.matrices.of(form)
        self._skeleton = skeleton = row.skeleton
        self._interiors = Interiors(matrices, skeleton.boundary)
        schur = _safe_complement(self._interiors, matrices)
        if schur is None:
            self._skeleton = skeleton = row.uncondensed
            self._interiors, schur = Interiors(matrices, skeleton.boundary), matrices
        phases = np.exp(1j * phase * np.arange(ports.turns.min(), ports.turns.max() + 1))
        self._phases = (phases[ports.turns - ports.turns.min()] * ~row.pinned[ports.index])[
            row.cells
        ]
        self._diagonal = -1j * row.admittance * row.faces_met + row.pinned
        matrix = skeleton.assemble(schur[row.kind], self._phases[:, : skeleton.boundary])
        self._solve = direct_solver(_plus_diagonal(matrix, self._diagonal[skeleton.unknowns]))

    def scattering(self, incoming: Array | None = None) -> Array:
        """S, with the front face's unknowns first; or S times the columns of `incoming`."""
        row, unknowns, faces = self.row, self._skeleton.unknowns, self.row.ports.both
        incoming = np.eye(len(faces)) if incoming is None else incoming
        place = np.searchsorted(unknowns, faces).clip(max=len(unknowns) - 1)
        on_cells, free = unknowns[place] == faces, ~row.pinned[faces]
        loads = np.zeros((len(unknowns), incoming.shape[1]), complex, order="F")
        for face in np.split(np.arange(len(faces)), 2):
            face = face[(on_cells & free)[face]]
            loads[place[face]] += incoming[face]
        values = self._solve(loads)[place] * on_cells[:, None]
        # A copy that lies on no cell has only its faces' terms.
        if len(bare := np.flatnonzero(~on_cells & free)):
            same = faces[bare, None] == faces
            values[bare] = same @ incoming / self._diagonal[faces[bare], None]
        return -incoming - 2j * row.admittance * values

    def fields(self, incoming: Array) -> Array:
        """The nodal values that these waves excite, shaped (`row.cells`, nodes, columns)."""
        ports = self.row.ports
        loads = np.zeros((ports.size, incoming.shape[1]), complex)
        np.add.at(loads, ports.both, incoming * ~self.row.pinned[ports.both, None])
        return self._inverse(loads)[ports.index[self.row.cells]] * self._phases[..., None]

    def change(self, form: Form, fields: Array) -> Array:
        """How the outgoing waves of these fields change as `form` is added, to first order."""
        row, ports = self.row, self.row.ports
        on_cells = self._phases.conj()[..., None] * (row.matrices.of(form)[row.kind] @ fields)
        loads = np.zeros((ports.size, fields.shape[2]), complex)
        np.add.at(loads, ports.index[row.cells], on_cells)
        live = np.isin(ports.both, self._skeleton.unknowns)[:, None]
        return 2j * row.admittance * np.where(live, self._inverse(loads)[ports.both], 0)

    @cached_property
    def _inverse(self) -> Factored:
        factors = tuple(factor[self.row.kind] for factor in self._interiors.factors())
        return Factored(self._skeleton, factors, self._solve, self._phases)


def _safe_complement(interiors: Interiors, matrices: Array) -> Array | None:
    try:
        schur = interiors.schur()
    except np.linalg.LinAlgError:
        return None
    sizes = (abs(np.einsum("cii->ci", m)).max(axis=1) for m in (schur, matrices))
    return schur if (next(sizes) < RESONANT_GROWTH * next(sizes)).all() else None


def _plus_diagonal(matrix: Array, diagonal: Array) -> Array:
    if isinstance(matrix, np.ndarray):
        np.einsum("ii->i", matrix)[:] += diagonal
    else:
        matrix.setdiag(matrix.diagonal() + diagonal)
    return matrix


def _congruent(space: Space, cells: Array, isotropic: bool) -> tuple[Array, Array]:
    """One of each kind of cell that has the same matrices, and the kind of each of `cells`."""
    jacobians = space.jacobians(cells)
    *shape, area = metric(jacobians)
    size = area.max(axis=(1, 2), keepdims=True)
    if not isotropic:
        shape = list(jacobians.reshape(*area.shape, 4).transpose(3, 0, 1, 2) / np.sqrt(size))
    parts = [space.material[cells], np.log(size), area / size, *shape, *space.profiles(cells)]
    features = np.hstack([part.reshape(len(cells), -1) for part in parts])
    # The offset keeps round numbers clear of the places where rounding jumps.
    keys = np.floor(features * 2.0**36 + 0.3819)
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(key.tobytes(), len(kinds)) for key in keys])
    return cells[np.unique(kind, return_index=True)[1]], kind
