"""The pages of the manual, parsed as Markdown."""

import re
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.docs.checkout import ROOT


class Block(NamedTuple):
    """A block of code. Its language is the word after the opening fence, and is empty if there is none."""

    language: str
    text: str


class Page:
    """One Markdown file: its blocks of code, the code in its sentences, its links, and its headings' anchors."""

    def __init__(self, path):
        self.path = path
        self.name = path.name
        self.text = path.read_text()
        tokens = MarkdownIt().enable("table").parse(self.text)
        inline = [child for token in tokens for child in token.children or []]

        self.blocks = [Block(token.info, token.content) for token in tokens if token.type in ("fence", "code_block")]
        self.inline_code = [token.content for token in inline if token.type == "code_inline"]
        self.links = [token.attrs["href"] for token in inline if token.type == "link_open"]
        self.links += [token.attrs["src"] for token in inline if token.type == "image"]
        headings = [tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"]
        self.anchors = [_anchor(heading) for heading in headings]


def _anchor(heading):
    """As GitHub makes it: "Train an agent, quickly" becomes train-an-agent-quickly."""
    return re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-")


PAGES = [Page(path) for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]]
