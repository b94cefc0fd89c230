"""The snippets of the README and the manual run, and their links lead somewhere."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from crystals import run

import pcphot
from pcphot.cli.main import main
from pcphot.engines.petsc import runtime

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)`", ARCHITECTURE, re.MULTILINE)[::-1]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def write_stand_ins(folder):
    """Data files that the pages leave to the reader: a Drude metal serves as each metal."""
    wavelengths = np.geomspace(0.3, 2.5, 60)
    index = np.sqrt(9 - 53 / (1 / wavelengths * (1 / wavelengths + 0.06j)))
    rows = (f"        {x} {n.real} {n.imag}\n" for x, n in zip(wavelengths, index, strict=True))
    (folder / "Au.yml").write_text("DATA:\n  - type: tabulated nk\n    data: |\n" + "".join(rows))


@each_page
@pytest.mark.slow
def test_snippets(page, folder):
    write_stand_ins(folder)
    text = page.read_text(encoding="utf-8")
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        language, code = block.groups()
        if language == "python":
            exec(code, {})
        elif language == "toml":
            named = re.search(r"`(\S+\.toml)`:\s*$", text[: block.start()])
            path = folder / (named[1] if named else "snippet.toml")
            path.write_text(code, encoding="utf-8")
            # The readers' own tests cover the snippets that need a mesh or a table of their own.
            if named or not re.search(r"\b(mesh|file) =", code):
                assert pcphot.read_crystal(path)[1].k
        elif language == "sh":
            for _, *words in (shlex.split(x) for x in code.splitlines() if x.startswith("pcphot ")):
                if not any(re.match(r"-[a-z]", word) for word in words):
                    assert main(words) == 0
                elif runtime.installed():
                    assert run(*words).returncode == 0


@each_page
def test_links(page):
    for target in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            plain = (re.sub(r"[^\w -]", "", heading).lower() for heading in headings)
            assert anchor in [heading.replace(" ", "-") for heading in plain]


def test_every_public_name_is_typed_documented_and_there():
    typed = re.findall(r" as (\w+)", (ROOT / "pcphot/__init__.pyi").read_text())
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(typed) == sorted(pcphot.__all__)
    assert all(getattr(pcphot, name) and f"`{name}" in manual for name in pcphot.__all__)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_go_down_the_layers(layer):
    for path in (ROOT / "pcphot" / layer).rglob("*.py"):
        imports = (
            n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.ImportFrom)
        )
        used = {node.module.split(".")[1] for node in imports if node.module.startswith("pcphot.")}
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), path
