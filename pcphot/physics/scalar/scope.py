"""Which crystals the scalar problems describe: the endless ones, with light in their plane."""

from __future__ import annotations

from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal


def check_endless(crystal: Crystal, polarization: str) -> None:
    """Refuse what a scalar problem would answer as if it were an endless 2D crystal.

    Args:
        crystal: It must have no slab, no open side and no line lattice.
        polarization: "hybrid" stands for a wave vector along z, and is refused.

    Raises:
        InputError: Naming the key that asks for more.
    """
    if crystal.slab is not None:
        found = "a slab ([slab])"
    elif crystal.open:
        found = "an open device (supercell.open)"
    elif polarization == "hybrid":
        found = "hybrid modes, with a wave vector along z (kz)"
    elif crystal.lattice.is_line:
        raise InputError(
            "the line lattice needs a [slab]; for an endless stack of layers, "
            "use a rectangular lattice"
        )
    else:
        return
    raise InputError(
        f"this job does not take {found}: it solves endless 2D crystals, with light in their plane"
    )
