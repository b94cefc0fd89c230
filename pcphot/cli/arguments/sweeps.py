"""The options of bands, dos and contours."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    add = command(
        "bands", "pcphot.cli.sweeps:bands", "every mode at each wave vector", solving, sweeping
    )
    add("--velocity", action="store_true", help="also compute group velocities")
    derived = "also compute the derivatives of f by these keys or parameters of the file"
    add("--gradient", nargs="+", action="extend", default=[], metavar="KEY", help=derived)
    add("--labels", action="store_true", help="also give each mode's Mulliken symbol and parity")
    add("--branches", action="store_true", help="follow modes by their fields, as --plot does")
    add("--bulk", action="store_true", help="for a guide, project its unedited crystal's bands")
    cladding = "shade the light cone of a cladding (index 1 by default)"
    add("--light-line", nargs="?", const=1.0, type=float, metavar="INDEX", help=cladding)
    colours = "colour by parity, by position across a guide, or by the energy in a material"
    add("--colour", "--color", metavar="BY", help=colours)
    slow = "also give the group index, its dispersion and where it is flat"
    add("--group-index", action="store_true", help=slow)
    add("--format", choices=("table", "mpb"), default="table", type=str.lower, help="what to print")

    add = command(
        "dos", "pcphot.cli.sweeps:dos", "the density of states", solving, sweeping, _gridded
    )
    add("--bins", type=int, default=200, metavar="N", help="frequency bins (default 200)")
    text = "equal-frequency contours"
    add = command("contours", "pcphot.cli.sweeps:contours", text, solving, sweeping, _gridded)
    add("--frequencies", nargs="+", metavar="F", help="default: across the lowest band or window")


def _gridded(parser: ArgumentParser) -> None:
    parser.add_argument("--grid", type=int, default=24, metavar="N", help="N x N wave vectors (24)")
