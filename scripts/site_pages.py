"""A hook for MkDocs: the site's first page, its order of pages, and the API reference.

The first two come from the README, and the last from the docstrings of the public names.
"""

import re
import textwrap
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import pcphot
import pcphot.iterations

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def on_config(config):
    """Each heading under "Manual" is a section, with the pages of its table."""
    sections = re.split(r"^### ", README[README.index("## Manual") :], flags=re.MULTILINE)[1:]
    config.nav = [{"Overview": "index.md"}]
    for section in sections:
        pages = re.findall(r"^\| \[(.+?)\]\(docs/(\S+?\.md)\)", section, re.MULTILINE)
        config.nav.append({section.splitlines()[0]: [{title: page} for title, page in pages]})
    config.nav.append({"API reference": "reference.md"})


def on_files(files, config):
    first = re.sub(r"\[(.+?)\]\(LICENSE\)", r"\1", README)
    first = re.sub(r'(\]\(|src=")docs/', r"\1", first)
    files.append(File.generated(config, "index.md", content=first))
    files.append(File.generated(config, "reference.md", content=reference()))


def reference():
    lines = ["# API reference", "From the docstrings. [Python API](api.md) is the guide to it."]
    for package in (pcphot, pcphot.iterations):
        lines.append(f"## {package.__name__}")
        for name in sorted(package.__all__, key=str.lower):
            home = pcphot._HOME[name] if package is pcphot else getattr(package, name).__module__
            lines.append(f"::: {home}.{name}")
    return "\n\n".join(lines)


class FencedExamples(griffe.Extension):
    """Shows a docstring's example as code, whether it is a doctest or lies under "Example:"."""

    def on_instance(self, *, obj, **_):
        if obj.docstring and (start := re.search(r"^(Example:\n|>>> )", obj.docstring.value, re.M)):
            text, example = (
                obj.docstring.value[: start.start()],
                obj.docstring.value[start.start() :],
            )
            code = textwrap.dedent(example.removeprefix("Example:\n"))
            obj.docstring.value = f"{text}```python\n{code}\n```"
