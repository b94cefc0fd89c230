"""A smoother for thin cells: exact solves along lines of strongly coupled nodes.

A five-point stencil on the nodes is spectrally close to the operator, at any degree. Each node
keeps its two strongest links in that stencil, which chains the nodes into lines that run across
thin cells and on into their neighbours. The other links stay on the diagonal.
"""

from collections.abc import Callable

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.compiler import compiled
from pcphot.fem.space import Space, determinant


def anisotropy(form: Form) -> Array:
    """Each material's real symmetric tensor of trace 2 that says along which axis it is stiffer.

    It is the identity where the stiffness has no such part that is positive definite.
    """
    mean = form.mean_stiffness[:, None, None]
    shape = (form.stiffness / np.where(mean == 0, np.inf, mean)).real
    shape = (shape + shape.swapaxes(1, 2)) / 2
    return np.where(np.linalg.det(shape)[:, None, None] > 0, shape, np.eye(2))


def couplings(jacobian: Array, shape: Array) -> tuple[Array, Array]:
    """The factors of |∂ξ u|² and |∂η u|² in ∫ ∇ū · shape ∇u, with one tensor for each cell."""
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    (xx, xy), (_, yy) = np.moveaxis(shape, 0, -1)[..., None, None]
    area = determinant(jacobian)
    return (
        (xx * y_eta**2 - 2 * xy * x_eta * y_eta + yy * x_eta**2) / area,
        (xx * y_xi**2 - 2 * xy * x_xi * y_xi + yy * x_xi**2) / area,
    )


def _stencil(space: Space, cells: slice, shape: Array) -> tuple[Array, Array, Array]:
    """Each node's lumped mass, and the weights of its links to the next node in ξ and in η."""
    points = basis.nodes(space.degree)
    share = basis.quadrature(space.degree)[1] @ basis.at_quadrature(space.degree)[0]
    # Cells may pinch at a vertex, so the metric is taken just inside.
    inside = 0.01 + 0.98 * points
    jacobian, (stiff, heavy) = space.map(inside, cells)[1], space.profiles(cells, inside)
    in_xi, in_eta = (stiff * part for part in couplings(jacobian, shape))
    per_length = share[:, None] / np.diff(points) / 2
    return (
        heavy * determinant(jacobian) * share * share[:, None],
        (in_xi[:, :, 1:] + in_xi[:, :, :-1]) * per_length,
        (in_eta[:, 1:] + in_eta[:, :-1]) * per_length.T,
    )


class Lines:
    """The lines among the nodes that this rank owns, for forms of one `anisotropy`."""

    def __init__(self, space: Space, shape: Array) -> None:
        self._space = space
        cells, width = len(space.cells), space.degree + 1
        self._mass = np.empty((cells, width, width))
        self._xi_links = np.empty((cells, width, width - 1))
        self._eta_links = np.empty((cells, width - 1, width))
        for chunk in space.chunks():
            stencil = _stencil(space, chunk, shape[space.material[chunk]])
            self._mass[chunk], self._xi_links[chunk], self._eta_links[chunk] = stencil

        index = space.nodes.index.astype(np.int64)
        one = np.concatenate([index[:, :, 1:].ravel(), index[:, 1:].ravel()])
        other = np.concatenate([index[:, :, :-1].ravel(), index[:, :-1].ravel()])
        total = space.size + len(space.nodes.ghosts)
        codes = np.minimum(one, other) * total + np.maximum(one, other)
        pairs, self._link_of = np.unique(codes, return_inverse=True)
        ends = np.divmod(pairs, max(total, 1))
        strongest = np.argsort(-self._sum_links(self._xi_links, self._eta_links))
        if space.fixed is not None:
            fixed = np.pad(space.fixed, (0, total - space.size))
            strongest = strongest[~(fixed[ends[0]] | fixed[ends[1]])[strongest]]
        self._order, self._link = _chain(*ends, strongest, space.size)

    def _sum_links(self, in_xi: Array, in_eta: Array) -> Array:
        values = np.concatenate([in_xi.ravel(), in_eta.ravel()])
        sums = np.bincount(self._link_of, values.real)
        if np.iscomplexobj(values):
            return sums + 1j * np.bincount(self._link_of, values.imag)
        return sums

    def factor(self, form: Form) -> Callable[[Array, Array], None]:
        """The function that writes the line solves of its first argument into its second."""
        space, per_material = self._space, (form.mean_stiffness, form.weights[:, 2, 2] + form.mass)
        a, c = (weights[space.material, None, None] for weights in per_material)
        a = a if a.imag.any() else a.real
        in_xi, in_eta = a * self._xi_links, a * self._eta_links
        diagonal = c * self._mass
        diagonal[:, :, 1:] += in_xi
        diagonal[:, :, :-1] += in_xi
        diagonal[:, 1:] += in_eta
        diagonal[:, :-1] += in_eta
        links = np.append(self._sum_links(in_xi, in_eta), 0)[self._link]
        diagonal = space.sum_cells(diagonal)
        if space.fixed is not None:
            diagonal[space.fixed] = 1
        ratios, pivots = _eliminate(diagonal[self._order], links.astype(complex))
        if form.is_hermitian:
            ratios, pivots = ratios.real.copy(), pivots.real.copy()
        return lambda right_side, out: _substitute(self._order, ratios, pivots, right_side, out)


def load_compiler() -> None:
    """Numba imports most of itself on its first call."""
    _eliminate(np.ones(1, complex), np.zeros(1, complex))


@compiled()
def _chain(one: Array, other: Array, strongest: Array, size: int) -> tuple[Array, Array]:
    """The nodes line by line, and the link from each to the one before (−1 at a line's start)."""
    links = np.full((size, 2), -1)
    far_end = np.arange(size)
    for link in strongest:
        a, b = one[link], other[link]
        if b < size and a != b and links[a, 1] < 0 and links[b, 1] < 0 and far_end[a] != b:
            links[a, int(links[a, 0] >= 0)] = links[b, int(links[b, 0] >= 0)] = link
            end_a, end_b = far_end[a], far_end[b]
            far_end[end_a], far_end[end_b] = end_b, end_a
    order, arrived_by = np.empty(size, np.int32), np.empty(size, np.int64)
    place = 0
    for start in range(size):
        if links[start, 1] < 0 and far_end[start] >= start:
            node, link = start, -1
            while True:
                order[place], arrived_by[place] = node, link
                place += 1
                link = links[node, 1] if links[node, 0] == link else links[node, 0]
                if link < 0:
                    break
                node = one[link] + other[link] - node
    return order, arrived_by


@compiled()
def _eliminate(diagonal: Array, links: Array) -> tuple[Array, Array]:
    """LDLᵀ of the tridiagonal matrix with −links beside the diagonal: −L's entries, and 1/D."""
    ratios, pivots = np.zeros_like(diagonal), np.zeros_like(diagonal)
    for n in range(len(diagonal)):
        ratios[n] = links[n] * pivots[n - 1]
        pivots[n] = 1 / (diagonal[n] - ratios[n] * links[n])
    return ratios, pivots


@compiled(fastmath=True)
def _substitute(order: Array, ratios: Array, pivots: Array, right_side: Array, out: Array) -> None:
    carried = 0j
    for n in range(len(order)):
        carried = right_side[order[n]] + ratios[n] * carried
        out[order[n]] = carried * pivots[n]
    carried = 0j
    for n in range(len(order) - 1, -1, -1):
        carried += out[order[n]]
        out[order[n]] = carried
        carried *= ratios[n]
