"""The public interface as plain data, of which `releases.py` keeps a record for each release."""

import dataclasses
import inspect
import json
from importlib import import_module

import pcphot
import pcphot.iterations
from pcphot.cli.parser import _parsers


def parameters(function):
    """[name, kind, the default's text or None] for each."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def is_method(thing):
    return getattr(thing, "__module__", "").startswith("pcphot") and callable(thing)


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({*fields, *(name for name in dir(kind) if not name.startswith("_"))})


def public(name):
    module, _, leaf = name.rpartition(".")
    return getattr(import_module(module), leaf)


def flags():
    commands = _parsers()[1]
    return {
        name: sorted(flag for action in parser._actions for flag in action.option_strings)
        for name, parser in commands.items()
    }


def record():
    names = [f"{m.__name__}.{name}" for m in (pcphot, pcphot.iterations) for name in m.__all__]
    calls, classes = {}, {}
    for name in names:
        thing = public(name)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            classes[name] = members(thing)
            methods = (m for m in classes[name] if is_method(getattr(thing, m, None)))
            calls |= {f"{name}:{m}": parameters(getattr(thing, m)) for m in methods}
        if inspect.isfunction(thing) or name in classes:
            calls[name] = parameters(thing)
    return {"names": names, "members": classes, "calls": calls, "flags": flags()}


def lines():
    return "".join(
        json.dumps([part, *entry], ensure_ascii=False) + "\n"
        for part, entries in record().items()
        for entry in (entries.items() if isinstance(entries, dict) else [(entries,)])
    )
