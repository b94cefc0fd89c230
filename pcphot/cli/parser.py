"""The command line. Options with two dashes are pcphot's, and those with one go to PETSc."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from pcphot import __version__
from pcphot.errors import InputError

_PETSC_NOTE = "Options with one dash, such as -ksp_monitor or -log_view, go to PETSc."
_PICTURE = "a .png, .svg or .pdf file"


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
    parser = _Parser(prog="pcphot", description=summary, epilog=_PETSC_NOTE, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pcphot {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: str, text: str, *groups: Any) -> Any:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(run=run)
        for group in groups:
            group(sub)
        return sub.add_argument

    add = command("bands", "sweeps:bands", "every mode at each wave vector", _solving, _sweeping)
    add("--velocity", action="store_true", help="also compute group velocities")
    add("--format", choices=("table", "mpb"), default="table", type=str.lower, help="what to print")

    add = command("mode", "single:mode", "one mode, its field and its history", _solving, _one_mode)
    add("--vtu", metavar="FILE", help="write the field for ParaView")
    add("--history", metavar="PICTURE", help="draw the convergence; --plot draws the field")
    add("--cells", metavar="N,M", help="how many cells the field covers")
    add("--resolution", type=int, metavar="N", help="the field's points per length a")
    add("--panels", default="modulus,phase", help="any of modulus,phase,real,energy")

    command("compare", "single:compare", "every solver on one mode", _solving, _one_mode)

    add = command("scan", "sweeps:scan", "the gaps as a parameter varies", _solving, _sweeping)
    scanned = "a key such as shapes.0.radius, or a parameter, and COUNT values for it"
    add("--vary", nargs=4, required=True, metavar=("KEY", "FROM", "TO", "COUNT"), help=scanned)

    add = command("dos", "sweeps:dos", "the density of states", _solving, _sweeping, _gridded)
    add("--bins", type=int, default=200, metavar="N", help="frequency bins (default 200)")
    text = "equal-frequency contours"
    add = command("contours", "sweeps:contours", text, _solving, _sweeping, _gridded)
    add("--frequencies", nargs="+", metavar="F", help="default: across the lowest band or window")

    add = command("show", "viewing:show", "draw the crystal, its mesh and its zone", _crystal)
    add("--plot", "--output", metavar="PICTURE", help=f"{_PICTURE} (default: NAME-crystal.png)")

    add = command("material", "viewing:material", "a material's data and its fit")
    add("file", metavar="FILE", help="a table (.yml, .csv) or a crystal file")
    add("--range", nargs=2, metavar=("LOW", "HIGH"), help='such as "400 nm" "1 um"')
    add("--unit", help="the unit of a table's first column, if it has no heading")
    add("--plot", "--output", metavar="PICTURE", help=_PICTURE)

    add = command("plot", "viewing:plot", "draw a stored result again")
    add("file", metavar="RESULT", help="a .json or .csv result")
    add("--plot", "--output", metavar="PICTURE", help=f"{_PICTURE} (default: NAME.png)")
    add("--title", help="a title for the picture")
    add("--unit", help="the second frequency axis, such as nm, THz or eV")
    add("--limits", nargs=2, metavar=("LOW", "HIGH"), help='in f, or such as "900 nm"')

    add = command("example", "viewing:example", "list the starter crystals, or write one")
    add("name", nargs="?", metavar="NAME", help="the example to write as NAME.toml")
    add("--output", metavar="FILE", help="another name for the file")
    return parser, dict(commands.choices)


def _crystal(parser: _Parser) -> None:
    parser.add_argument("file", metavar="FILE", help="the crystal file")
    changed = "override a key or a parameter of the file, such as shapes.0.radius=0.25"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=changed)


def _solving(parser: _Parser) -> None:
    _crystal(parser)
    parser.epilog, add = _PETSC_NOTE, parser.add_argument
    add("--output", metavar="RESULT", help="a .json or .csv file")
    add("--plot", metavar="PICTURE", help=_PICTURE)
    add("--polarization", metavar="P", help="TM, TE or both, in place of the file's")
    add("--tolerance", type=float, default=1e-6, metavar="T", help="relative error (default 1e-6)")
    add("--degree", type=int, metavar="P", help="fix the polynomial degree and the mesh")
    add("--refine", type=int, metavar="L", help="uniform refinements of the coarsest mesh")
    solvers = "auto, davidson, power, arnoldi, newton, krylovschur, lobpcg or nleigs"
    add("--solver", default="auto", metavar="S", help=solvers)
    add("--engine", default="auto", metavar="E", help="auto, petsc or direct")


def _sweeping(parser: _Parser) -> None:
    add = parser.add_argument
    add("--groups", type=int, metavar="G", help="groups of ranks that share out the wave vectors")
    add("--resume", action="store_true", help="go on from the checkpoint of a stopped run")


def _gridded(parser: _Parser) -> None:
    parser.add_argument("--grid", type=int, default=24, metavar="N", help="N x N wave vectors (24)")


def _one_mode(parser: _Parser) -> None:
    add = parser.add_argument
    add("--k", metavar="K1,K2", help="a wave vector or a named point (default: the file's first)")
    add("--near", metavar="F", help='the mode nearest to this, such as 0.38 or "1550 nm"')
    add("--band", type=int, metavar="N", help="the N-th mode, in place of the lowest")
    add("--steps-per-mesh", metavar="N", help="refine from level 0 after N steps, or auto")
    add("--shift", type=float, metavar="BETA", help="the shift below the spectrum")
    add("--residual", type=float, metavar="R", help="stop on the residual's dual norm")
    add("--power-variant", choices=("rayleigh", "norm"), default="rayleigh", help="its estimate")
    add("--normalising", default="start", metavar="Y", help="Newton's: start, random or constant")
    add("--start-epsilon", type=float, default=2.0, metavar="E", help="Newton's frozen value (2)")
