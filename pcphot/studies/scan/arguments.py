"""The options of scan."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    text = "any job as some parameters vary; further options go to the job"
    add = command("scan", "pcphot.studies.scan.command:scan", text, solving, sweeping, _passing_on)
    add(
        "--vary",
        nargs=4,
        action="append",
        required=True,
        metavar=("KEY", "FROM", "TO", "COUNT"),
        help="a key such as shapes.0.radius, or a parameter, and COUNT values for it; repeat it "
        "for a grid",
    )
    add("--job", metavar="NAME", type=str.lower, help="the command to run, such as stack or mode")


def _passing_on(parser: ArgumentParser) -> None:
    parser.set_defaults(passed=[])
