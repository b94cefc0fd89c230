"""The options that several commands take."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

# Takes a name, its "module:function", a summary and groups of options. It returns the
# new command's `add_argument`.
Command = Callable[..., Callable[..., Any]]

PETSC_NOTE = "Options with one dash, such as -ksp_monitor or -log_view, go to PETSc."
PICTURE = "a .png, .svg or .pdf file"


def crystal(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the crystal file")
    changed = "override a key or a parameter of the file, such as shapes.0.radius=0.25"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=changed)


def solving(parser: ArgumentParser) -> None:
    crystal(parser)
    parser.epilog, add = PETSC_NOTE, parser.add_argument
    add("--output", metavar="RESULT", help="a .json or .csv file")
    add("--plot", metavar="PICTURE", help=PICTURE)
    add("--polarization", metavar="P", help="TM, TE or both, in place of the file's")
    allowed = "relative error (default 1e-6, and 1e-4 for a slab)"
    add("--tolerance", type=float, metavar="T", help=allowed)
    add("--degree", type=int, metavar="P", help="fix the polynomial degree and the mesh")
    add("--refine", type=int, metavar="L", help="uniform refinements of the coarsest mesh")
    solvers = "auto, davidson, power, arnoldi, newton, krylovschur, lobpcg or nleigs"
    add("--solver", default="auto", metavar="S", help=solvers)
    add("--engine", default="auto", metavar="E", help="auto, petsc or direct")
    used = "off solves without using the crystal's symmetry"
    add("--symmetry", choices=("on", "off"), default="on", type=str.lower, help=used)
    in_full = "off solves in full: no symmetry, reduced cells or bases, interpolation or stand-ins"
    add("--shortcuts", choices=("on", "off"), default="on", type=str.lower, help=in_full)


def sweeping(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--groups", type=int, metavar="G", help="groups of ranks that share out the wave vectors")
    add("--resume", action="store_true", help="go on from the checkpoint of a stopped run")
