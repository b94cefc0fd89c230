"""The options of scattering."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping
from pcphot.studies.design.arguments import differentiating
from pcphot.studies.frequencies.flags import one_method, resolving, with_field


def add_commands(command: Command) -> None:
    text = "the scattering matrix between the waveguide ports of a supercell"
    shared = solving, sweeping, one_method, with_field, resolving, differentiating, _touchstone
    add = command("scattering", "pcphot.studies.scattering.command:scattering", text, *shared)
    add("--phases", action="store_true", help="also print the complex S and the group delay")
    add("--port", metavar="NAME", help='the channel that lights the field, such as top or "left 2"')


def _touchstone(parser: ArgumentParser) -> None:
    for action in parser._actions:
        if action.dest == "output":
            action.help = "a .json or .csv file, or a Touchstone file such as .s2p"
