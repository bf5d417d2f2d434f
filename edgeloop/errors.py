"""The errors that users meet. Each message names the place and the remedy, on one line."""

from collections.abc import Iterable
from difflib import get_close_matches


class EdgeloopError(Exception):
    """Shown by the commands as one line, without a traceback."""

    exit_status = 1


class InputError(EdgeloopError, ValueError):
    """A file, flag or value is wrong."""

    exit_status = 2


class RunError(EdgeloopError):
    """The input was good, but the work could not go on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, or else the choices."""
    known = sorted(choices)
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return "choose from " + ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(f"{feature} needs the '{extra}' extra: run `pip install '.[{extra}]'` in the checkout")
