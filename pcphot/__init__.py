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
    "api": ("bands", "compare", "mode", "modes", "scan", "zone_map"),
    "errors": ("ConvergenceError", "InputError"),
    "files.crystal_file": ("read_crystal",),
    "files.material_report": ("report_materials",),
    "files.measured_file": ("read_material",),
    "files.results": ("read_result", "write_result"),
    "files.tables": ("bands_table", "mpb_lines"),
    "files.vtu": ("write_vtu",),
    "model.crystal": ("Crystal",),
    "model.lattice": ("Lattice",),
    "model.materials": ("AIR", "Lorentz", "Material", "PolePair"),
    "model.results": ("Bands", "BandStructure", "ModeResult"),
    "model.shapes": ("Circle", "Ellipse", "Layer", "Polygon", "Rectangle"),
    "model.supercell": ("Supercell",),
    "model.sweep": ("Sweep",),
    "plots.contours": ("plot_contours",),
    "plots.crystal": ("show",),
    "plots.draw": ("figure", "plot"),
    "plots.material": ("plot_materials",),
    "spectrum.mode": ("Mode",),
    "spectrum.options": ("Iteration",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module 'pcphot' has no attribute {name!r}")
    return getattr(import_module(f"pcphot.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
