"""The line that says what a function, a command or a table of keys requires: "SUBJECT requires [a, b]"."""

import re
from typing import NamedTuple


class Requirement(NamedTuple):
    """The parameters, arguments or keys that cannot be left out of `subject`."""

    subject: str
    names: frozenset[str]


def requires(subject, names):
    return f"{subject} requires [{', '.join(sorted(names))}]"


def parse_requirement(fact):
    """None for a fact of another kind."""
    match = re.fullmatch(r"(.*) requires \[(.*)\]", fact)
    if match is None:
        return None
    return Requirement(subject=match[1], names=frozenset(re.findall(r"[^, ]+", match[2])))
