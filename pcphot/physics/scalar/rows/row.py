"""The scattering matrix of one row, by static condensation onto its two faces.

On a face the field has the nodal values u, and its outward flux has the loads g. The waves that
enter and leave are x = g − iηu and y = −g − iηu, with a fixed admittance η > 0. If K is the row's
matrix and E picks its faces, then

    (K − iη EᵀE) u = Eᵀx,    y = S x,    S = −1 − 2iη E (K − iη EᵀE)⁻¹ Eᵀ.

S is unitary without loss and has no pole at a real frequency, as a map from u to g would. This is
the impedance-to-impedance map of Gillman, Barnett and Martinsson.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Factored, Interiors, Skeleton
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import Form
from pcphot.fem.space import Space, metric
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.rows.faces import FaceInverse
from pcphot.physics.scalar.rows.ports import CutNumbering, RowFaces

# A cell whose Schur complement outgrows its matrix by this factor is at a resonance of its own
# interior. Eliminating that would cost as many digits.
RESONANT_GROWTH = 1e5

Cut = TypeVar("Cut", bound=CutNumbering)


class Row(Generic[Cut]):
    """The elements of one degree on a row of the crystal, or on another piece that `cut` numbers.

    `isotropic` promises that every form to come is, so that turned cells can share their matrices.
    """

    def __init__(
        self,
        mesh: Mesh,
        degree: int,
        cut: Callable[[CellMatrices], Cut],
        admittance: float,
        isotropic: bool,
    ) -> None:
        # A space pins a conductor's nodes in every row at once. Here the last row has no next one.
        medium = mesh.medium
        unpinned = (
            replace(mesh, medium=replace(medium, conductors=())) if medium.conductors else mesh
        )
        self.space = space = Space(unpinned, degree)
        self.admittance, self.nodes = admittance, CellMatrices(space)
        self.ports = ports = cut(self.nodes)
        conducting = np.isin(mesh.material, medium.conductors)
        self.cells = np.flatnonzero(~conducting & ports.inside)
        self.pinned = np.zeros(ports.size, bool)
        self.pinned[ports.index[conducting]] = medium.pinned
        self._distinct, self.kind = _congruent(space, self.cells, isotropic)
        self.forget()
        self.skeleton = Skeleton(ports.index[self.cells], self.nodes.boundary)
        self.faces_met = np.bincount(ports.both, minlength=ports.size)

    def shut(self: Row[RowFaces]) -> Array:
        """The points of the cut that lie in a conductor, and carry no wave to the next row."""
        dead = self.pinned | ~np.isin(np.arange(self.ports.size), self.skeleton.unknowns)
        dead &= self.faces_met == 1
        return dead[self.ports.front] & dead[self.ports.back]

    def forget(self) -> None:
        """Free the cells' integrals. They are computed again if they are needed."""
        self.matrices = CellMatrices(self.space, self._distinct)

    @cached_property
    def uncondensed(self) -> Skeleton:
        return Skeleton(self.ports.index[self.cells], self.ports.index.shape[1])


class Response:
    """A row at one frequency: `form` has k = 0, and the field gains `phase` along one period."""

    def __init__(self, row: Row, form: Form, phase: float) -> None:
        self.row, self.form, self.phase = row, form, phase
        ports, matrices = row.ports, row.matrices.of(form)
        self._skeleton = skeleton = row.skeleton
        self._interiors = Interiors(matrices, skeleton.boundary)
        schur = _safe_complement(self._interiors, matrices)
        if schur is None:
            self._skeleton = skeleton = row.uncondensed
            self._interiors, schur = Interiors(matrices, skeleton.boundary), matrices
        phases = np.exp(1j * phase * np.arange(ports.turns.min(), ports.turns.max() + 1))
        phases = phases.real if phase % np.pi == 0 else phases
        on_nodes = phases[ports.turns - ports.turns.min()] * ~row.pinned[ports.index]
        self._phases = on_nodes[row.cells]
        matrix = skeleton.assemble(schur[row.kind], self._phases[:, : skeleton.boundary])
        # A pinned unknown has lost its row and its column, and needs only some diagonal.
        pinned = row.pinned[skeleton.unknowns]
        if pinned.any():
            matrix = _plus_diagonal(matrix, 1.0 * pinned)
        self._solve = FaceInverse(
            matrix, row.admittance * row.faces_met[skeleton.unknowns] * ~pinned
        )

    def scattering(self) -> Array:
        """S, with the front face's unknowns first."""
        row, faces = self.row, self.row.ports.both
        solved = self._skeleton.unknowns[self._solve.faces]
        on_cells = np.flatnonzero(np.isin(faces, solved))
        place = np.searchsorted(solved, faces[on_cells])
        # A copy that lies on no cell has only its faces' terms.
        alone = 1j * ~row.pinned[faces] / (row.admittance * row.faces_met[faces])
        inverse = (faces[:, None] == faces) * alone
        inverse[np.ix_(on_cells, on_cells)] = self._solve.on_faces[np.ix_(place, place)]
        return -np.eye(len(faces)) - 2j * row.admittance * inverse

    def absorption(self, form: Form) -> Array:
        """The matrix A for which this part of the form takes xᴴA x out of |x|² − |y|²."""
        row = self.row
        fields, matrices = self.fields(np.eye(len(row.ports.both))), row.matrices.of(form)
        lossy = np.flatnonzero(matrices.any(axis=(1, 2))[row.kind])
        matrix = np.zeros((fields.shape[2],) * 2, complex)
        for cell in lossy:
            matrix += fields[cell].conj().T @ (matrices[row.kind[cell]] @ fields[cell])
        return 2j * row.admittance * (matrix - matrix.conj().T)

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
