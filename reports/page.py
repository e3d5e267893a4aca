"""Chapters to one self-contained HTML page."""

import base64
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2

from corebench.reports.blocks import Chapter
from corebench.reports.units import in_units


def write_page(path: Path, title: str, subtitle: str, chapters: Sequence[Chapter]) -> None:
    """Write the page, with its pictures and style inside it."""
    templates = files("corebench.reports") / "templates"
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode("ascii")
    environment.filters["kind"] = lambda block: type(block).__name__
    html = environment.from_string((templates / "page.html").read_text(encoding="utf-8")).render(
        title=title,
        subtitle=subtitle,
        chapters=in_units(chapters),
        style=(templates / "page.css").read_text(encoding="utf-8"),
        version=version("corebench"),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(html, encoding="utf-8")
