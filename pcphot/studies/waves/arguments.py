"""The options of wavenumbers and stack."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import PICTURE, Command, solving, sweeping


def add_commands(command: Command) -> None:
    text = "every propagating and evanescent wave at each frequency"
    add = command(
        "wavenumbers",
        "pcphot.studies.waves.command:wavenumbers",
        text,
        solving,
        sweeping,
        _with_field,
    )
    add("--wave", type=int, metavar="N", help="the field's wave, by its number in the table (1)")

    text = "what some rows of the crystal reflect and transmit"
    add = command(
        "stack", "pcphot.studies.waves.command:stack", text, solving, sweeping, _with_field
    )
    add("--orders", action="store_true", help="also print each diffraction order")
    add("--resolve", action="store_true", help="add frequencies across narrow resonances")
    add("--bands", action="store_true", help="also store the bands, as --plot does")


def _with_field(parser: ArgumentParser) -> None:
    for action in parser._actions:
        if action.dest == "tolerance":
            action.help = "absolute error (default 1e-6)"
        elif action.dest in ("solver", "engine", "groups"):
            action.help = "has no effect: there is one method, and each rank works alone"
    parser.epilog, add = None, parser.add_argument
    add("--field", metavar="PICTURE", help=f"draw a field, in {PICTURE}")
    add("--vtu", metavar="FILE", help="write that field for ParaView")
    add("--at", metavar="F", help='its frequency, such as 0.38 or "1550 nm" (default: the first)')
    add("--cells", metavar="N,M", help="how many cells it covers")
    add("--resolution", type=int, metavar="N", help="its points per length a")
    add("--panels", default="real,modulus", help="as for mode (default real,modulus)")
