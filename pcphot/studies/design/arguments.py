"""The options of optimize, and --gradient."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    text = "tune a crystal for a wide gap, or for an objective of your own"
    run = "pcphot.studies.design.command:optimize"
    add = command("optimize", run, text, solving, sweeping, _aiming)
    add(
        "--vary",
        nargs=3,
        action="append",
        required=True,
        metavar=("KEY", "LOW", "HIGH"),
        help="a key such as shapes.0.radius, or a parameter, and its bounds; may be repeated",
    )
    held = 'a constraint such as "f(1,1) > 0.26"; may be repeated'
    add("--require", action="append", default=[], metavar='"EXPR < EXPR"', help=held)
    add("--least-feature", metavar="SIZE", help="the least width of a shape, or between two")
    add("--save", metavar="BEST.toml", help="write the best crystal so far as a crystal file")
    add("--evaluations", type=int, default=200, metavar="N", help="the most to make (200)")


def _aiming(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    counted = "widen the gap above this band; with both polarizations, their bands count together"
    add("--gap", type=int, metavar="N", help=counted)
    readings = "an expression in f, Q, V and ng of (mode, wave vector), or R and T of (frequency)"
    add("--maximize", "--maximise", metavar="EXPR", help=readings)
    add("--minimize", "--minimise", metavar="EXPR", help="the same, to be made small")


def differentiating(parser: ArgumentParser) -> None:
    """For a command whose study offers its values. `command.differentiator` reads it."""
    text = "also compute the derivatives by these keys or parameters of the file"
    parser.add_argument(
        "--gradient", nargs="+", action="extend", default=[], metavar="KEY", help=text
    )
