"""Band structures and modes of two-dimensional photonic crystals.

The names here, and those of `pcphot.iterations`, are the public API. Each is imported on first
use, so that the commands start quickly; `__init__.pyi` lists them for type checkers.
"""

from importlib import import_module

__version__ = "0.1.0"

_PUBLIC = {
    "analysis.contours": ("equal_frequency_contours",),
    "analysis.density": ("DensityOfStates", "density_of_states"),
    "analysis.fields": ("Fields", "ModeField"),
    "analysis.gaps": ("Gap", "band_gaps"),
    "analysis.quality": ("quality_factor",),
    "analysis.scan": ("Scan",),
    "analysis.zone_map": ("ZoneMap",),
    "api.single": ("compare", "mode", "modes"),
    "api.sweeps": ("bands", "scan", "zone_map"),
    "errors": ("ConvergenceError", "InputError"),
    "files.crystal.reader": ("read_crystal",),
    "files.materials.report": ("report_materials",),
    "files.materials.reader": ("read_material",),
    "files.results.store": ("read_result", "write_result"),
    "files.tables.summaries": ("bands_table", "mpb_lines"),
    "files.results.vtu": ("write_vtu",),
    "geometry.crystal": ("Crystal",),
    "geometry.lattice": ("Lattice",),
    "materials.models": ("AIR", "Lorentz", "Material", "PolePair"),
    "spectra.results": ("Bands", "BandStructure", "ModeResult"),
    "geometry.shapes": (
        "Circle",
        "Ellipse",
        "Layer",
        "Polygon",
        "Rectangle",
        "RegularPolygon",
        "Spline",
    ),
    "geometry.supercell": ("Supercell",),
    "spectra.sweep": ("Sweep",),
    "plots.contours": ("plot_contours",),
    "plots.crystal": ("show",),
    "plots.draw": ("figure", "plot"),
    "plots.material": ("plot_materials",),
    "drivers.mode.single": ("Mode",),
    "drivers.options": ("Iteration",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'pcphot' has no attribute {name!r}")
    return getattr(import_module(f"pcphot.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
