"""Materials in the picture of a crystal: their names in the legend, and their profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import Material, Tensor
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.polarization import TM
from pcphot.plots.style import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_LONGEST_NAME = 24
_PIXELS = 160_000
_CONDUCTOR_FILL, _PROFILE_FILL = "#6E6E6E", "#6BAED6"


def own_fill(material: Material) -> str | None:
    """The colour of a conductor, or one from the scale on which a profile is shaded."""
    return _CONDUCTOR_FILL if material.conductor else _PROFILE_FILL if material.profile else None


def label_of(material: Material) -> str:
    """Such as "glass: ε = 2.25"."""
    name = material.name
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
    if material.conductor:
        words = ["perfect conductor"]
    elif material.profile:
        words = ["graded" if material.profile.samples is None else "sampled"]
    else:
        words = [_in_words("ε", material.tensors[0])]
    if material.mu != 1:
        words.append(_in_words("μ", material.tensors[1]))
    # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
    return f" {plain(name)}: {', '.join(words)}"


def _in_words(symbol: str, tensor: Tensor) -> str:
    if not tensor.symmetric:
        return f"gyrotropic {symbol}"
    if not (tensor.scalar_in_plane and tensor.xx == tensor.zz):
        return f"anisotropic {symbol}"
    if tensor.zz.dispersive:
        return "dispersive" if symbol == "ε" else f"dispersive {symbol}"
    value = tensor.zz.constant
    return f"{symbol} = {value.real:.4g}" + (f"{value.imag:+.3g}i" if value.imag else "")


def shade_profiles(axes: Axes, crystal: Crystal, mesh: Mesh) -> AxesImage | None:
    """Paint ε over the graded and sampled materials in the view, with a colour bar."""
    profiles = TM.medium(crystal.materials).mass
    if not profiles:
        return None
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    step = np.sqrt((right - left) * (top - bottom) / _PIXELS)
    x, y = (np.arange(low + step / 2, high, step) for low, high in ((left, right), (bottom, top)))
    block, xi, eta = mesh.locate(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    points, epsilon = mesh.evaluate(block, xi, eta)[0], np.full(len(block), np.nan)
    for index, profile in profiles.items():
        inside = mesh.material[block] == index
        epsilon[inside] = profile(points[inside], mesh.origin[block[inside]])
    extent = left, left + step * len(x), bottom, bottom + step * len(y)
    image = axes.imshow(
        epsilon.reshape(len(y), len(x)), "Blues", origin="lower", extent=extent, zorder=1.5
    )
    for outline in (patch for patch in axes.patches if not patch.get_fill()):
        outline.set_zorder(2)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.figure.colorbar(image, ax=axes, label="ε", shrink=0.8)
    return image
