"""Where a function of the fields is largest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pcphot.analysis.fields.sampling import Probe
from pcphot.mesh.blocks import Mesh

# About how many points the first look has, and the least and the most along a side of a block.
FIRST_POINTS, FEWEST_ALONG, MOST_ALONG = 20_000, 3, 33
# The best blocks of the first look are each searched, as it may rank near-equal peaks wrongly.
SEARCHED_BLOCKS = 16
# Each step cuts the spacing to a third, and so the miss of a smooth peak to a ninth.
STEPS = 6


def highest(mesh: Mesh, function: Callable[[Probe], Any]) -> Probe:
    """The point at which `function` is largest. Each side of an interface counts on its own."""
    along = int(np.clip(np.sqrt(FIRST_POINTS / len(mesh)), FEWEST_ALONG, MOST_ALONG))
    block, xi, eta = np.arange(len(mesh)), *np.full((2, len(mesh)), 0.5)
    offsets = np.linspace(-0.5, 0.5, along)
    for _ in range(1 + STEPS):
        up, across = (grid.ravel() for grid in np.meshgrid(offsets, offsets))
        xis, etas = (xi[:, None] + across).clip(0, 1), (eta[:, None] + up).clip(0, 1)
        probe = Probe.in_blocks(mesh, block.repeat(len(up)), xis.ravel(), etas.ravel())
        values = function(probe).reshape(xis.shape)
        best = np.argsort(-values.max(axis=1), kind="stable")[:SEARCHED_BLOCKS]
        at = best, values[best].argmax(axis=1)
        block, xi, eta = block[best], xis[at], etas[at]
        offsets = (offsets[1] - offsets[0]) * np.linspace(-1, 1, 7)
    return Probe.in_blocks(mesh, block[:1], xi[:1], eta[:1])
