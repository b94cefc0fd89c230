"""The options of mode and compare."""

from argparse import ArgumentParser

from pcphot.cli.arguments.shared import Command, solving


def add_commands(command: Command) -> None:
    add = command(
        "mode", "pcphot.cli.single:mode", "one mode, its field and its history", solving, _one_mode
    )
    add("--vtu", metavar="FILE", help="write the field for ParaView")
    add("--history", metavar="PICTURE", help="draw the convergence; --plot draws the field")
    add("--far-field", metavar="PICTURE", help="draw where an open device sends its light")
    add("--cells", metavar="N,M", help="how many cells the field covers")
    add("--resolution", type=int, metavar="N", help="the field's points per length a")
    panels = "any of modulus,phase,real,E,H,Ex,Ey,Ez,Hx,Hy,Hz,energy,electric,magnetic,epsilon"
    add("--panels", metavar="LIST", help=panels)

    command("compare", "pcphot.cli.single:compare", "every solver on one mode", solving, _one_mode)


def _one_mode(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--k", metavar="K1,K2", help="a wave vector or a named point (default: the file's first)")
    add("--near", metavar="F", help='the mode nearest to this, such as 0.38 or "1550 nm"')
    add("--band", type=int, metavar="N", help="the N-th mode from f = 0, in place of the lowest")
    add("--nth", type=int, metavar="N", help="the N-th mode in bands.window, as for a cavity")
    add("--steps-per-mesh", metavar="N", help="refine from level 0 after N steps, or auto")
    add("--shift", type=float, metavar="BETA", help="the shift below the spectrum")
    add("--residual", type=float, metavar="R", help="stop on the residual's dual norm")
    add("--power-variant", choices=("rayleigh", "norm"), default="rayleigh", help="its estimate")
    add("--normalising", default="start", metavar="Y", help="Newton's: start, random or constant")
    add("--start-epsilon", type=float, default=2.0, metavar="E", help="Newton's frozen value (2)")
