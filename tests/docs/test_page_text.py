"""What can be checked in the manual without running it: links, syntax, and the commands that it names."""

import ast
import re
import shlex
import tomllib
from itertools import groupby
from pathlib import PurePath

import click
import pytest
import yaml

from tests.cli.programs import all_commands, flags_of
from tests.docs.checkout import ROOT
from tests.docs.manual import PAGES

COMMANDS = all_commands()
FLAGS_OF_OTHER_TOOLS = {"--ask-become-pass", "--extra-vars", "--tags", "--json-stream"}  # Ansible's, iperf3's


def compile_python(text):
    compile(text, "<block>", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)


PARSERS = {"py": compile_python, "python": compile_python, "toml": tomllib.loads, "yaml": yaml.safe_load}
# test_pages.py runs `sh` and `python`. A block that cannot be run there is `console` or `py`, and other text is `text`.
LANGUAGES = {"sh", "console", "text", *PARSERS}


def lines_typed(page):
    """The command lines of the page's `console` blocks, each without its prompt."""
    for block in page.blocks:
        if block.language == "console":
            yield from re.findall(r"^\$ (.*)", block.text.replace("\\\n", ""), re.MULTILINE)


def calls_in(line):
    """The calls of edgeloop's programs in a line: "sudo bin/edgeloop doctor && ls" has ["edgeloop", "doctor"]."""
    for is_operator, group in groupby(shlex.split(line, comments=True), key=lambda word: word in ("&&", "|")):
        if is_operator:
            continue
        words = list(group)
        if words[0] == "sudo":
            words = words[1:]
        program = PurePath(words[0]).name
        if program in COMMANDS:
            yield [program, *words[1:]]


def split_call(words):
    """The command that the first words name, and the words that are left for it."""
    name, *rest = words
    while isinstance(COMMANDS[name], click.Group) and rest and not rest[0].startswith("-"):
        name = f"{name} {rest.pop(0)}"
        assert name in COMMANDS, f"there is no command `{name}`"
    return COMMANDS[name], rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_block_has_a_known_language(page):
    """A block marked `bash`, or not marked at all, would be neither run nor checked."""
    assert {block.language for block in page.blocks} <= LANGUAGES


@pytest.mark.parametrize("language", PARSERS)
def test_the_blocks_parse(language):
    blocks = [(page, block) for page in PAGES for block in page.blocks if block.language == language]
    assert blocks
    for page, block in blocks:
        try:
            PARSERS[language](block.text)
        except (SyntaxError, tomllib.TOMLDecodeError, yaml.YAMLError) as error:
            pytest.fail(f"{page.name}: {error}\n{block.text}")


def test_the_commands_of_console_blocks_would_be_accepted():
    calls = [(page, call) for page in PAGES for line in lines_typed(page) for call in calls_in(line)]
    assert calls
    for page, call in calls:
        command, arguments = split_call(call)
        try:
            command.make_context(command.name, arguments)  # parses the arguments, and runs nothing
        except click.UsageError as error:
            pytest.fail(f"{page.name}: {shlex.join(call)}: {error.format_message()}")


def test_the_commands_and_flags_in_sentences_exist():
    """A sentence may name a command without its arguments, or a flag without its command."""
    every_flag = {flag for command in COMMANDS.values() for flag in flags_of(command)}
    mentions = [(page, code.split()) for page in PAGES for code in page.inline_code]
    calls = [(page, words) for page, words in mentions if words[0] in COMMANDS]
    lone_flags = [(page, words[0]) for page, words in mentions if words[0].startswith("--")]
    assert calls
    assert lone_flags
    for page, words in calls:
        command, arguments = split_call(words)
        flags = {word.partition("=")[0] for word in arguments if word.startswith("--")}
        assert flags <= flags_of(command).keys(), f"{page.name}: {' '.join(words)}"
    for page, flag in lone_flags:
        assert flag in every_flag | FLAGS_OF_OTHER_TOOLS, page.name


def test_the_make_targets_exist():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    named = {target for page in PAGES for target in re.findall(r"(?:^|`|\$ )make ([\w-]+)", page.text, re.MULTILINE)}
    assert named
    assert named <= set(targets)


def test_the_links_lead_somewhere():
    anchors = {page.path: page.anchors for page in PAGES}
    reached = set()
    for page in PAGES:
        for link in page.links:
            if link.startswith(("http:", "https:")):
                continue
            path, _, anchor = link.partition("#")
            target = (page.path.parent / path).resolve() if path else page.path
            assert target.exists(), f"{page.name}: {link}"
            if anchor:
                assert anchor in anchors[target], f"{page.name}: {link}"
            if target != page.path:
                reached.add(target)
    assert [page.name for page in PAGES if page.path not in reached] == ["README.md"], "no other page links to these"
