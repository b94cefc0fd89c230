"""The command line. Options with two dashes are pcphot's, and those with one go to PETSc."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from pcphot import __version__
from pcphot.cli.arguments import single, sweeps, viewing
from pcphot.cli.arguments.shared import PETSC_NOTE
from pcphot.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(arguments: Sequence[str], quiet: bool = False) -> argparse.Namespace:
    parser, commands = _parsers()
    ours, petsc = _split(arguments, set(commands))
    if quiet and {"-h", "--help", "--version"} & set(ours):
        raise SystemExit(0)
    words, unknown = parser.parse_known_args(ours)
    command = commands[words.command]
    known = [name for action in command._actions for name in action.option_strings]
    unknown += [word for word in petsc if f"-{word}" in known or "tolerance" not in words]
    if unknown:
        from difflib import get_close_matches

        close = get_close_matches(unknown[0].split("=")[0], known, n=1)
        command.error(
            f"unknown argument {unknown[0]}" + "".join(f"; did you mean {c}?" for c in close)
        )
    words.petsc = petsc
    return words


def _split(arguments: Sequence[str], commands: set[str]) -> tuple[list[str], list[str]]:
    ours: list[str] = []
    petsc: list[str] = []
    takes_value = False
    for word in arguments:
        if re.match(r"-[A-Za-z]", word) and word != "-h":
            petsc.append(word)
            takes_value = True
            continue
        is_ours = (
            word.startswith("--") or word in {"-h", *commands} or word.lower().endswith(".toml")
        )
        if takes_value and not is_ours:
            petsc.append(word)
        else:
            # argparse would take -0.5,0 for an option.
            ours.append(f" {word}" if re.match(r"-[\d.]", word) else word)
        takes_value = False
    return ours, petsc


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    summary = "Band structures and modes of two-dimensional photonic crystals."
    parser = _Parser(prog="pcphot", description=summary, epilog=PETSC_NOTE, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pcphot {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: str, text: str, *groups: Any) -> Any:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        for group in groups:
            group(sub)
        return sub.add_argument

    for module in (sweeps, single, viewing):
        module.add_commands(command)
    return parser, dict(commands.choices)
