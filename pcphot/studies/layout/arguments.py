"""The options of export."""

from pcphot.cli.arguments.shared import PICTURE, Command, crystal


def add_commands(command: Command) -> None:
    text = "write the crystal as a mask, in a GDS file"
    add = command("export", "pcphot.studies.layout.command:export", text, crystal)
    add("--gds", "--output", required=True, metavar="OUT.gds", help="the file to write")
    add("--cells", metavar="N,M", help="how many cells or supercells to draw (default 1,1)")
    followed = 'how closely curves are followed: in nm, or such as "0.01 um" (default 1)'
    add("--precision", default="1", metavar="LENGTH", help=followed)
    add("--plot", metavar="PICTURE", help=f"draw the mask, in {PICTURE}")
