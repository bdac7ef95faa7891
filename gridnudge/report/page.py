"""What a page is made of, and its HTML. Every string is escaped, so users' text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from federates.strategies import STRATEGIES

Figure = dict[str, Any]  # `data` and `layout`, as plotly.js takes them


@dataclass(frozen=True)
class Table:
    """A table of text. Its first `text_columns` are aligned left, and the rest right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]  # a row of one cell is a heading
    text_columns: int = 1


@dataclass(frozen=True)
class Chart:
    """A plotly.js figure, with its title and its size on the page."""

    title: str
    figure: Figure
    height_px: int = 300
    half_width: bool = False
    key: Sequence[tuple[str, str, str]] = ()  # a glyph, its colour and what it stands for


@dataclass(frozen=True)
class Section:
    """A part of a page under one heading."""

    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    points: Sequence[str] = ()
    folded: tuple[str, Table] | None = None  # details that open on a click, under their label


@dataclass(frozen=True)
class Page:
    """A whole report: its first sentence (`answer`), short facts and warnings, and sections."""

    kind: str
    name: str
    answer: str
    facts: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]
    essentials: Sequence[tuple[str, str]] = ()  # questions and answers, under the first sentence


def write_page(page: Page, folder: Path) -> Path:
    """Write report.html in a folder and return its path. A partial file never takes that name."""
    draft = folder / "report.html.part"
    draft.write_text(render(page), encoding="utf-8", errors="replace")
    return draft.replace(folder / "report.html")


def render(page: Page) -> str:
    """Return a page as one HTML document that needs no other file."""
    own = files(__package__)
    return _template().render(
        page=page,
        colours={name: s.colour for name, s in STRATEGIES.items() if s.colour},
        version=version("gridnudge"),
        style=(own / "page.css").read_text("utf-8"),
        script=(own / "page.js").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
