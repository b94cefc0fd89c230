"""The options of emission."""

from argparse import SUPPRESS, ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping
from pcphot.studies.design.arguments import differentiating


def add_commands(command: Command) -> None:
    text = "the Purcell factor of a dipole in an open device"
    shared = solving, sweeping, differentiating, _of_dipole
    add = command("emission", "pcphot.studies.emission.command:emission", text, *shared)
    add("--map", action="store_true", help="also map the factor against the dipole's position")
    at = 'the map\'s frequency, such as 0.38 or "1550 nm" (default: that of the largest factor)'
    add("--at", metavar="F", help=at)
    add("--resolution", type=int, metavar="N", help="the map's points per length a")


def _of_dipole(parser: ArgumentParser) -> None:
    """The dipole's direction sets the polarization, and there is no eigensolver to choose."""
    for action in parser._actions:
        if action.dest in ("polarization", "solver"):
            action.help = SUPPRESS
        elif action.dest == "groups":
            action.help = "groups of ranks that share out the frequencies"
