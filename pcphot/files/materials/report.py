"""What `pcphot material` tells of a data file, or of the materials in a crystal file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.files.crystal.reader import CrystalFile
from pcphot.files.materials.reader import read_measured
from pcphot.files.numbers import Values
from pcphot.files.text import naming
from pcphot.files.toml_table import printable
from pcphot.materials.measured import Measured
from pcphot.materials.models import (
    AIR,
    Material,
    times_f_squared,
)
from pcphot.materials.scalar import relative_error
from pcphot.materials.tensor import ENTRIES
from pcphot.materials.terms import Term
from pcphot.materials.wavelengths import range_text, wavelength_text
from pcphot.spectra.sweep import Sweep
from pcphot.values import checks, units

_ROWS = 9


@dataclass(frozen=True)
class MaterialReport:
    """A material, the `data` behind it if any, and the `window` of f in which it is used.

    `constant` is the length in metres that f refers to.
    """

    material: Material
    data: Measured | None
    window: Point | None
    max_decay: float | None
    constant: float | None

    def compared(self) -> tuple[Array, Array]:
        """The wavelengths and the ε of the data that the fit stands for."""
        if self.data is None or self.material.fit is None or self.constant is None:
            return np.empty(0), np.empty(0, complex)
        fit = self.material.fit
        f, epsilon, used = self.data.samples((fit.low, fit.high), self.constant)
        return self.constant / f[used][::-1], epsilon[used][::-1]

    def summary(self) -> str:
        """Data, model and error as lines of text. The model can be pasted into a crystal file."""
        material = self.material
        lines = [printable(material.name)]
        if (data := self.data) is not None:
            rows = "" if data.formula else f", {len(data.wavelength)} rows"
            lines.append(f"Data:  {printable(data.source)}: {data.kind}{rows}, {data.range_text}")
            notes = [data.note] if data.note else []
            notes += [f"left out: {fault.reason}" for fault in data.faults[:_ROWS]]
            lines += [f"Note:  {note}" for note in notes]
        if (fit := material.fit) and self.constant:
            span = range_text(self.constant / fit.high, self.constant / fit.low)
            lines.append(f"Fit:   passive, {span}; largest relative error in ε: {fit.error:.1e}")
        if material.simple:
            lines += self._model() + self._pole_notes() + self._table()
        else:
            lines += _composition(material)
        return "\n  ".join(lines).replace("\n  \n", "\n\n")

    def _model(self) -> list[str]:
        material = self.material
        loss = "lossless" if material.lossless else "lossy"
        if not material.dispersive:
            epsilon = complex(material.permittivity(1.0))
            return [f"Model: {loss}, ε = {_text(epsilon)}, n = {_text(np.sqrt(epsilon))}"]
        unit, size = "c/a", 1.0
        if self.constant is not None:
            unit, size = "eV", float(units.from_frequency(1.0, "eV", self.constant))
        count = len(material.poles)
        return [
            f"Model: {loss}, {count} term{'s' * (count > 1)}",
            *(["  real_part = true"] if material.real_part else []),
            f'  unit = "{unit}"',
            f"  epsilon = {_toml(material.as_entry().constant)}",
            "  poles = [",
            *(f"    {_pole_toml(pole.scaled(size))}," for pole in material.poles),
            "  ]",
        ]

    def _pole_notes(self) -> list[str]:
        if self.window is None or self.max_decay is None:
            return []
        return [
            f"Note:  modes gather at the pole f = {_text(pole)}, inside the searched region"
            + (f"; a max_decay below {-pole.imag:.3g} leaves it out" if pole.imag else "")
            for pole in times_f_squared(self.material).poles
            if self.window[0] <= pole.real <= self.window[1]
            and pole.real > 0
            and 0 <= -pole.imag <= self.max_decay
        ]

    def _table(self) -> list[str]:
        wavelength, epsilon = self.compared()
        if self.constant is None or not len(wavelength):
            return []
        model = self.material.permittivity(self.constant / wavelength)
        error = relative_error(model, epsilon)
        rows = np.linspace(0, len(wavelength) - 1, _ROWS).round().astype(int).tolist()
        return [
            "",
            f"{'wavelength':>11}{'ε of the data':>26}{'ε of the model':>26}{'error':>10}",
        ] + [
            f"{wavelength_text(wavelength[i]):>11}{_text(epsilon[i]):>26}{_text(model[i]):>26}"
            f"{error[i]:>10.1e}"
            for i in sorted({*rows, int(error.argmax())})
        ]


def report_materials(
    path: str | os.PathLike[str], window: Sequence[str] | None = None, unit: str | None = None
) -> list[MaterialReport]:
    """A report on a data file, or one for each material of a crystal file (.toml).

    `window`, such as ("400 nm", "1000 nm"), is the range to fit. It defaults to the crystal's
    window, or to all the data. `unit` is that of a table whose header gives none.
    """
    path = Path(path)
    if path.suffix.casefold() != ".toml":
        data = read_measured(path, unit)
        with naming(path), checks.within("range"):
            return [_on_data(path.stem, data, window)]
    if unit is not None:
        raise InputError(f"{path}: a crystal file gives its own units")
    crystal, sweep, measured = CrystalFile(
        path, {"bands.window": window} if window else None
    ).with_data()
    named = [scalar for material in crystal.materials for scalar in material.scalars if scalar.name]
    parts = [Material(s.name, s.constant, s.poles, s.real_part, s.fit) for s in named if s.poles]
    materials = [m for m in dict.fromkeys([*crystal.materials, *parts]) if m != AIR] or [AIR]
    constant = crystal.lattice.constant
    return [
        MaterialReport(m, measured.get(m.name), sweep.window, sweep.decay_limit, constant)
        for m in materials
    ]


def _on_data(name: str, data: Measured, window: Sequence[str] | None) -> MaterialReport:
    # With no lattice, f is in units of the data's highest frequency.
    constant, (shortest, longest) = float(data.wavelength[0]), data.longest_stretch
    if window is not None:
        values = Values(constant=constant)
        if any(values.kind(end) == "number" for end in checks.two(window)):
            raise InputError('needs a unit at both ends, such as "400 nm" or "2 eV"')
        sweep = Sweep([(0, 0)], window=values.window(window))
    elif shortest == longest:
        return MaterialReport(data.constant_at(name, shortest), data, None, None, constant)
    else:  # No modes are searched, so the poles may lie where the data have them.
        sweep = Sweep([(0, 0)], window=(constant / longest, constant / shortest), max_decay=1e-9)
    return MaterialReport(
        data.fitted(name, sweep.window, sweep.decay_limit, constant),
        data,
        sweep.window,
        None,
        constant,
    )


def _composition(material: Material) -> list[str]:
    """A material that is more than one scalar ε. Dispersive entries have their own reports."""
    if material.conductor:
        return ["Model: a perfect conductor"]
    loss = "lossless" if material.lossless else "lossy"
    lines = [f"Model: {loss}, {'reciprocal' if material.reciprocal else 'not reciprocal'}"]
    for symbol, tensor in zip("εμ", material.tensors, strict=True):
        texts = [s.name if s.dispersive else _text(s.constant) for s in tensor.entries]
        shown = zip(ENTRIES, texts, tensor.entries, strict=True)
        value = ", ".join(f"{key} = {text}" for key, text, entry in shown if not entry.vanishes)
        value = texts[0] if tensor.scalar_in_plane and tensor.xx == tensor.zz else value
        if symbol == "ε" and (profile := material.profile):
            value = repr(getattr(profile, "function", profile))
        lines.append(f"  {symbol}: {value}")
    return lines + [f"  turned by {material.angle:g}°"] * bool(material.angle)


def _text(value: complex) -> str:
    sign = "+" if value.imag > 0 else "-"
    return f"{value.real:.6g}" + (f" {sign} {abs(value.imag):.4g}i" if value.imag else "")


def _toml(value: complex) -> str:
    return f"[{value.real:.9g}, {value.imag:.9g}]" if value.imag else f"{value.real:.9g}"


def _pole_toml(pole: Term) -> str:
    entries = (f"{key} = {_toml(value)}" for key, value in vars(pole).items() if value)
    return "{ " + ", ".join(entries) + " }"
