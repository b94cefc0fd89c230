"""The options of show, material, plot and example."""

from pcphot.cli.arguments.shared import PICTURE, Command, crystal


def add_commands(command: Command) -> None:
    add = command(
        "show", "pcphot.cli.viewing:show", "draw the crystal, its mesh and its zone", crystal
    )
    add("--plot", "--output", metavar="PICTURE", help=f"{PICTURE} (default: NAME-crystal.png)")

    add = command("material", "pcphot.cli.viewing:material", "a material's data and its fit")
    add("file", metavar="FILE", help="a table (.yml, .csv) or a crystal file")
    add("--range", nargs=2, metavar=("LOW", "HIGH"), help='such as "400 nm" "1 um"')
    add("--unit", help="the unit of a table's first column, if it has no heading")
    add("--plot", "--output", metavar="PICTURE", help=PICTURE)

    add = command("plot", "pcphot.cli.viewing:plot", "draw a stored result again")
    add("file", metavar="RESULT", help="a .json or .csv result")
    add("--plot", "--output", metavar="PICTURE", help=f"{PICTURE} (default: NAME.png)")
    add("--title", help="a title for the picture")
    add("--unit", help="the second frequency axis, such as nm, THz or eV")
    add("--limits", nargs=2, metavar=("LOW", "HIGH"), help='in f, or such as "900 nm"')
    add(
        "--colour",
        "--color",
        metavar="BY",
        help="a stored column to colour bands by, such as parity",
    )
    add("--group-index", action="store_true", help="also draw the group index against wavelength")

    add = command(
        "example", "pcphot.cli.viewing:example", "list the starter crystals, or write one"
    )
    add("name", nargs="?", metavar="NAME", help="the example to write as NAME.toml")
    add("--output", metavar="FILE", help="another name for the file")
