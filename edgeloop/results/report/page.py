"""The parts that a report is made of, and how they become a page. It holds its own pictures, and has no script."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from edgeloop.files import replace_file, require_unused
from edgeloop.results.report.style import plot_style
from edgeloop.text import printable
from edgeloop.version import __version__

_PAGE_FILE = "report.html"
_GENERATOR_TAG = '<meta name="generator" content="edgeloop">'  # marks a page as ours, and so as safe to replace
_CSS = """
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
.results { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)); gap: .7rem; margin: .8rem 0 }
.results div { border: 1px solid #ddd; border-radius: 6px; padding: .6rem .9rem }
dd { margin: 0; color: #555; font-size: 14px }
dd strong { color: #1c1c1c; font-size: 1.8rem; line-height: 1.3; margin-right: .3rem }
ul { background: #fff6e0; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem }
"""


@dataclass(frozen=True)
class Heading:
    """The title of the parts that follow it."""

    text: str


@dataclass(frozen=True)
class Warnings:
    """A highlighted list. An empty one shows nothing."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Result:
    """One figure of an answer, as text."""

    label: str
    value: str
    interval: str = ""  # the range of its sampling error
    scope: str = ""  # which machines it is of, if not all
    note: str = ""


@dataclass(frozen=True)
class Answer:
    """A few figures in large type."""

    title: str
    caption: str
    results: Sequence[Result]


@dataclass(frozen=True)
class Table:
    """A table whose cells are text already."""

    title: str
    caption: str
    rows: Sequence[Sequence[str]]  # the headings first


@dataclass(frozen=True)
class Plot:
    """A figure, which is shown in the page and also saved beside it as NAME.png and NAME.pdf."""

    name: str
    title: str
    caption: str
    figure: Figure


Part = Heading | Answer | Warnings | Table | Plot


def require_report_folder(folder: Path) -> None:
    """Refuse a folder that is in use, unless it holds an earlier report, which may be replaced."""
    if _GENERATOR_TAG not in _existing_page(folder):
        require_unused(folder)


def write_page(folder: Path, title: str, parts: Iterable[Part]) -> Path:
    """Write the page and its plots in place of any earlier report, and return the page's path.

    Give `parts` as a generator: its figures are then made inside `plot_style`, and one at a time.
    """
    require_report_folder(folder)
    earlier_plots = set(re.findall(r'<section id="([a-z0-9-]+)">', _existing_page(folder)))
    page = folder / _PAGE_FILE
    folder.mkdir(parents=True, exist_ok=True)
    if not page.exists():
        replace_file(page, _document(title, body=[]))  # so that a retry after an interruption is not refused

    plot_names: list[str] = []
    body = []
    with plot_style():
        for part in parts:
            match part:
                case Heading():
                    body.append(_element("h2", part.text))
                case Answer():
                    body.append(_answer_html(part))
                case Warnings():
                    body.append(_warnings_html(part))
                case Table():
                    body.append(_table_html(part))
                case Plot():
                    name = _unique_name(part.name, plot_names)
                    plot_names.append(name)
                    png = _save_figure(part.figure, folder, name)
                    body.append(_plot_html(part, name, png))
    replace_file(page, _document(title, body))

    for name in earlier_plots.difference(plot_names):
        for suffix in ("png", "pdf"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    return page


def _existing_page(folder: Path) -> str:
    page = folder / _PAGE_FILE
    return page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""


def _unique_name(name: str, taken: list[str]) -> str:
    """`timing` the first time, then `timing-2`, and so on."""
    repeats = [other for other in taken if re.fullmatch(rf"{name}(-\d+)?", other)]
    return f"{name}-{len(repeats) + 1}" if repeats else name


def _save_figure(figure: Figure, folder: Path, name: str) -> bytes:
    """Save it as PNG and PDF, and return the PNG."""
    png_path = folder / f"{name}.png"
    figure.savefig(png_path)
    figure.set_layout_engine("none")  # laid out already
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    return png_path.read_bytes()


def _document(title: str, body: list[str]) -> str:
    footer = f"Made by edgeloop {__version__}. Each plot was also saved beside this page, as PNG and PDF."
    lines = [
        f'<!doctype html><html lang="en"><meta charset="utf-8">{_GENERATOR_TAG}',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_element('title', title)}<style>{_CSS}</style>{_element('h1', title)}",
        *body,
        _element("footer", footer),
    ]
    return "\n".join(lines) + "</html>\n"


def _element(tag: str, text: str) -> str:
    """An HTML element around text, which is escaped."""
    return f"<{tag}>{escape(printable(text))}</{tag}>"


def _answer_html(answer: Answer) -> str:
    boxes = []
    for result in answer.results:
        value = _element("strong", result.value)
        aside = _element("span", result.interval or result.scope)
        boxes.append(f"<div>{_element('dt', result.label)}<dd>{value} {aside}</dd>{_element('dd', result.note)}</div>")
    return f'{_title_and_caption(answer)}<dl class="results">{"".join(boxes)}</dl>'


def _warnings_html(warnings: Warnings) -> str:
    if not warnings.lines:
        return ""
    items = "".join(_element("li", line) for line in warnings.lines)
    return f"<ul>{items}</ul>"


def _table_html(table: Table) -> str:
    lines = []
    for index, row in enumerate(table.rows):
        tag = "th" if index == 0 else "td"
        cells = "".join(_element(tag, cell) for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    rows = "\n".join(lines)
    return f'{_title_and_caption(table)}<div class="scroll"><table>{rows}</table></div>'


def _plot_html(plot: Plot, name: str, png: bytes) -> str:
    image = f'<img alt="{escape(plot.title)}" src="data:image/png;base64,{b64encode(png).decode()}">'
    return f'<section id="{name}">{_title_and_caption(plot)}{image}</section>'


def _title_and_caption(part: Answer | Table | Plot) -> str:
    return _element("h3", part.title) + _element("p", part.caption)
