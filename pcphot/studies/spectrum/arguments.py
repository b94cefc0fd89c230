"""The options of spectrum."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving, sweeping
from pcphot.studies.design.arguments import differentiating
from pcphot.studies.frequencies.flags import resolving, with_field

_HELP = {
    "polarization": "s, p, both, plus, minus or circular, in place of the file's",
    "tolerance": "absolute error of each share of the power (default 1e-4)",
    "solver": "has no effect: there is no eigenproblem",
    "panels": "as for mode (default: |E|, and the strongest component of E)",
    "groups": "groups of ranks that share out the frequencies",
}


def add_commands(command: Command) -> None:
    text = "what a slab reflects, transmits and absorbs of a plane wave"
    shared = solving, sweeping, with_field, _own_help, resolving, differentiating
    add = command("spectrum", "pcphot.studies.spectrum.command:spectrum", text, *shared)
    add("--orders", action="store_true", help="also print each order, with its amplitudes")


def _own_help(parser: ArgumentParser) -> None:
    parser.set_defaults(panels=None)
    for action in parser._actions:
        action.help = _HELP.get(action.dest, action.help)
