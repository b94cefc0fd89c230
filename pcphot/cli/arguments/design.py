"""Moved."""


def add_commands(command: object) -> None:
    pass
