"""The options of scan."""

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    add = command(
        "scan",
        "pcphot.studies.scan.command:scan",
        "the gaps or modes as a parameter varies",
        solving,
        sweeping,
    )
    scanned = "a key such as shapes.0.radius, or a parameter, and COUNT values for it"
    add("--vary", nargs=4, required=True, metavar=("KEY", "FROM", "TO", "COUNT"), help=scanned)
