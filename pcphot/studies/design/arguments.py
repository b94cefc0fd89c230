"""The options of optimize."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    add = command(
        "optimize", "pcphot.studies.design.command:optimize", "widen a gap", solving, sweeping
    )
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


def differentiating(parser: ArgumentParser) -> None:
    """For a command whose study offers its values. `command.differentiator` reads it."""
    text = "also compute the derivatives by these keys or parameters of the file"
    parser.add_argument(
        "--gradient", nargs="+", action="extend", default=[], metavar="KEY", help=text
    )
