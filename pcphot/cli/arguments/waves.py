from pcphot.cli.arguments.shared import Command


def add_commands(command: Command) -> None:
    """The options have moved to studies/waves."""
