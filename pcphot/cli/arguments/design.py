"""The options of topology and optimize."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving


def add_commands(command: Command) -> None:
    text = "Chern numbers, Berry curvature, Wilson loops and Zak phases"
    add = command("topology", "pcphot.cli.design:topology", text, solving, _grouped)
    add("--grid", type=int, default=24, metavar="N", help="N x N plaquettes to begin with (24)")

    add = command("optimize", "pcphot.cli.design:optimize", "widen a gap", solving, _grouped)
    add(
        "--vary",
        nargs=3,
        action="append",
        required=True,
        metavar=("KEY", "LOW", "HIGH"),
        help="a key such as shapes.0.radius, or a parameter, and its bounds; may be repeated",
    )
    counted = "the band below the gap; with both polarizations, their bands count together"
    add("--gap", type=int, required=True, metavar="N", help=counted)
    add("--save", metavar="BEST.toml", help="write the best crystal as a crystal file")
    add("--evaluations", type=int, default=200, metavar="N", help="the most to make (200)")


def _grouped(parser: ArgumentParser) -> None:
    shared = "groups of ranks that share out the wave vectors"
    parser.add_argument("--groups", type=int, metavar="G", help=shared)
