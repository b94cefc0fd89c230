"""The options of far-field."""

from pcphot.cli.arguments.shared import Command, solving, sweeping


def add_commands(command: Command) -> None:
    text = "far fields: of a slab's resonances over k, or of a 2D cavity's over the angle"
    run = "pcphot.studies.far_field.command:far_field"
    add = command("far-field", run, text, solving, sweeping)
    add("--around", default="G", metavar="K", help="the middle: a named point, or k1,k2 (G)")
    add("--reach", type=float, default=0.1, help="half of the map's side, in 2 pi/a (0.1)")
    add("--grid", type=int, default=11, metavar="N", help="N x N wave vectors; N is odd (11)")
