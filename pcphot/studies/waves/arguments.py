"""The options of wavenumbers and stack."""

from pcphot.cli.arguments.shared import Command, solving, sweeping
from pcphot.studies.design.arguments import differentiating
from pcphot.studies.frequencies.flags import one_method, resolving, with_field


def add_commands(command: Command) -> None:
    shared = solving, sweeping, one_method, with_field
    text = "every propagating and evanescent wave at each frequency, in the plane or along z"
    add = command("wavenumbers", "pcphot.studies.waves.command:wavenumbers", text, *shared)
    add("--wave", type=int, metavar="N", help="the field's wave, by its number in the table (1)")

    text = "what some rows of the crystal reflect and transmit"
    add = command(
        "stack", "pcphot.studies.waves.command:stack", text, *shared, resolving, differentiating
    )
    add("--orders", action="store_true", help="also print each diffraction order")
    add("--bands", action="store_true", help="also store the crystal's bands, and draw them")
