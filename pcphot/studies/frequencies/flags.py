"""The options that the commands at given frequencies share, after `solving` and `sweeping`."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import PICTURE


def one_method(parser: ArgumentParser) -> None:
    """Corrects the help of a command that has an absolute tolerance and one direct solver."""
    parser.epilog = None
    for action in parser._actions:
        if action.dest == "tolerance":
            action.help = "absolute error (default 1e-6)"
        elif action.dest in ("solver", "engine", "groups"):
            action.help = "has no effect: there is one method, and each rank works alone"


def with_field(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--field", metavar="PICTURE", help=f"draw a field, in {PICTURE}")
    add("--vtu", metavar="FILE", help="write that field for ParaView")
    add("--at", metavar="F", help='its frequency, such as 0.38 or "1550 nm" (default: the first)')
    add("--cells", metavar="N,M", help="how many cells it covers")
    add("--resolution", type=int, metavar="N", help="its points per length a")
    add("--panels", default="real,modulus", help="as for mode (default real,modulus)")


def resolving(parser: ArgumentParser) -> None:
    text = "add frequencies across narrow resonances, and list each with its Q"
    parser.add_argument("--resolve", action="store_true", help=text)
