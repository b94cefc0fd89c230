"""The options of topology."""

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    text = "Chern numbers, Berry curvature, Wilson loops and Zak phases"
    add = command("topology", "pcphot.studies.topology.command:topology", text, solving, sweeping)
    add("--grid", type=int, default=24, metavar="N", help="N x N plaquettes to begin with (24)")
