"""The command line. Options with one dash go to PETSc, except -h and -o."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from pcphot import __version__
from pcphot.cli.arguments import single, sweeps, viewing
from pcphot.cli.arguments.shared import PETSC_NOTE
from pcphot.discovery import modules_named
from pcphot.errors import InputError

_OPTION = re.compile(r"-[A-Za-z]")
_SHORT = ("-h", "-o")
# PETSc's own options that look like pcphot's.
_PETSC_WORDS = ("-help", "-version")


class _Parser(argparse.ArgumentParser):
    def add_argument(self, *names: Any, **details: Any) -> argparse.Action:
        """Wherever there is --output, -o is short for it."""
        return super().add_argument(*names, *["-o"] * ("--output" in names), **details)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(arguments: Sequence[str], quiet: bool = False) -> argparse.Namespace:
    """pcphot's own options, with PETSc's words in `petsc`. `quiet` ranks print no help."""
    parser, commands = _parsers()
    ours, petsc = _split(arguments, set(commands))
    if "-help" in petsc and len(ours) < 2:
        # Without a file there are no PETSc objects to list their options.
        ours.append("--help")
    if quiet and {"-h", "--help", "--version"} & set(ours):
        raise SystemExit(0)
    words, unknown = parser.parse_known_args(ours)
    command = commands[words.command]
    known = [name for action in command._actions for name in action.option_strings]
    solves = "engine" in words
    if "passed" in words:  # `scan` leaves the options that it does not know to its job.
        words.passed, unknown = unknown, []
    unknown += [word for word in petsc if not solves or _is_misspelt(word, known)]
    if unknown:
        hint = "".join(f"; did you mean {name}?" for name in _meant(unknown[0], known)[:1])
        command.error(f"unknown argument {unknown[0]}{hint}")
    words.petsc = petsc
    return words


def _meant(word: str, known: list[str], likeness: float = 0.6) -> list[str]:
    """The options that a word abbreviates, or else resembles."""
    from difflib import get_close_matches

    name = "--" + word.split("=")[0].lstrip("-").replace("_", "-").lower()
    # Alone, v nearly always stands for verbose.
    begun = ["--verbose"] if name == "--v" else [full for full in known if full.startswith(name)]
    return begun or get_close_matches(name, known, cutoff=likeness)


def _is_misspelt(word: str, known: list[str]) -> bool:
    """Whether a word with one dash is meant for pcphot. PETSc would take it and ignore it."""
    if not _OPTION.match(word) or word in _PETSC_WORDS:
        return False
    return bool(_meant(word, known, likeness=0.85) or re.match(r"-o[^_]*\.", word))


def _split(arguments: Sequence[str], commands: set[str]) -> tuple[list[str], list[str]]:
    """pcphot's words, and PETSc's: each option with one dash, and the value after it."""
    ours: list[str] = []
    petsc: list[str] = []
    takes_value = False
    for word in arguments:
        if _OPTION.match(word) and word not in _SHORT:
            petsc.append(word)
            takes_value = True
            continue
        is_ours = (
            word.startswith("--") or word in {*_SHORT, *commands} or word.lower().endswith(".toml")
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
        sub.add_argument("--verbose", action="store_true", help="say what the solver decides")
        for group in groups:
            group(sub)
        return sub.add_argument

    for module in (sweeps, single, *modules_named("arguments"), viewing):
        module.add_commands(command)
    return parser, dict(commands.choices)
