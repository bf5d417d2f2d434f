"""Writes the page. It holds its own pictures and styles, and no script."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from edgeloop.files import replace_file, require_unused
from edgeloop.results.report.style import styled
from edgeloop.text import printable
from edgeloop.version import __version__

PAGE = "report.html"

_MARK = '<meta name="generator" content="edgeloop">'
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem }
h3 { margin: 2rem 0 .3rem }
p, footer { color: #555; margin: .3rem 0 }
footer { margin-top: 3rem }
img { width: 100%; max-width: 54rem }
.scroll { overflow: auto; max-height: 40rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left }
th { position: sticky; top: 0; background: #f3f3f3 }
ul { background: #fff6e0; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem }
"""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Warnings:
    lines: Sequence[str]


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    rows: Sequence[Sequence[str]]  # the headings first


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    title: str
    caption: str
    figure: Figure


Part = Heading | Warnings | Table | Plot


def earlier_plots(folder: Path) -> set[str]:
    """The plots of a report that is there already. A folder that holds anything else is refused."""
    page = (folder / PAGE).read_text("utf-8", "replace") if (folder / PAGE).is_file() else ""
    if _MARK not in page:
        require_unused(folder)
    return set(re.findall(r'<section id="([a-z0-9-]+)">', page))


def write_page(folder: Path, title: str, parts: Iterable[Part]) -> Path:
    """`parts` is best a generator: its figures are then made in the house style, one at a time."""
    stale = earlier_plots(folder)
    names = list[str]()
    body = []
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / PAGE).exists():
        replace_file(folder / PAGE, _document(title, []))  # claims the folder, in case this is interrupted
    with styled():
        for part in parts:
            body.append(_plot(part, folder, names) if isinstance(part, Plot) else _words(part))
    replace_file(folder / PAGE, _document(title, body))
    for name in stale.difference(names):
        for suffix in ("png", "pdf"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    return folder / PAGE


def _document(title: str, body: list[str]) -> str:
    lines = [
        f'<!doctype html><html lang="en"><meta charset="utf-8">{_MARK}',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{_STYLE}</style>{_tag('h1', title)}",
        *body,
        _tag("footer", f"Made by edgeloop {__version__}. Each plot was also saved beside this page, as PNG and PDF."),
    ]
    return "\n".join(lines) + "</html>\n"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(printable(text))}</{name}>"


def _words(part: Heading | Warnings | Table) -> str:
    match part:
        case Heading():
            return _tag("h2", part.text)
        case Warnings():
            return f"<ul>{''.join(_tag('li', line) for line in part.lines)}</ul>" if part.lines else ""
        case Table():
            rows = "\n".join(
                f"<tr>{''.join(_tag('td' if number else 'th', cell) for cell in row)}</tr>"
                for number, row in enumerate(part.rows)
            )
            return f'{_tag("h3", part.title)}{_tag("p", part.caption)}<div class="scroll"><table>{rows}</table></div>'


def _plot(plot: Plot, folder: Path, names: list[str]) -> str:
    repeats = sum(re.fullmatch(rf"{plot.name}(-\d+)?", name) is not None for name in names)
    names.append(name := f"{plot.name}-{repeats + 1}" if repeats else plot.name)
    plot.figure.savefig(folder / f"{name}.png")
    plot.figure.set_layout_engine("none")  # laid out already
    plot.figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    picture = b64encode((folder / f"{name}.png").read_bytes()).decode()
    return (
        f'<section id="{name}">{_tag("h3", plot.title)}{_tag("p", plot.caption)}'
        f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{picture}"></section>'
    )
