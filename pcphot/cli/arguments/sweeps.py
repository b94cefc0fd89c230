"""The options of bands, scan, dos and contours."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    add = command("bands", "sweeps:bands", "every mode at each wave vector", solving, sweeping)
    add("--velocity", action="store_true", help="also compute group velocities")
    add("--format", choices=("table", "mpb"), default="table", type=str.lower, help="what to print")

    add = command("scan", "sweeps:scan", "the gaps as a parameter varies", solving, sweeping)
    scanned = "a key such as shapes.0.radius, or a parameter, and COUNT values for it"
    add("--vary", nargs=4, required=True, metavar=("KEY", "FROM", "TO", "COUNT"), help=scanned)

    add = command("dos", "sweeps:dos", "the density of states", solving, sweeping, _gridded)
    add("--bins", type=int, default=200, metavar="N", help="frequency bins (default 200)")
    text = "equal-frequency contours"
    add = command("contours", "sweeps:contours", text, solving, sweeping, _gridded)
    add("--frequencies", nargs="+", metavar="F", help="default: across the lowest band or window")


def _gridded(parser: ArgumentParser) -> None:
    parser.add_argument("--grid", type=int, default=24, metavar="N", help="N x N wave vectors (24)")
