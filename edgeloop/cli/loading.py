"""Loads a scenario for a command, and tells the user on standard error what that read and doubted."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from edgeloop.scenario.loader import Scenario

_MOST_LINES = 10  # of each kind: a thousand groups may each read a table. A run's events have them all


class Teller:
    """Says each line once, however many scenarios of a sweep have it."""

    def __init__(self) -> None:
        self._told: dict[str, set[str]] = {}  # by prefix

    def tell(self, scenario: "Scenario", with_warnings: bool = True) -> None:
        self._say("", scenario.tables_read)
        if with_warnings:
            self._say("warning: ", scenario.warnings)

    def _say(self, prefix: str, lines: Iterable[str]) -> None:
        told = self._told.setdefault(prefix, set())
        for line in lines:
            if line not in told and len(told) <= _MOST_LINES:
                click.echo(prefix + (line if len(told) < _MOST_LINES else "... and more"), err=True)
                told.add(line)


def load_and_tell(source: str, settings: Mapping[str, object], with_warnings: bool = True) -> "Scenario":
    """Leave the warnings out if a summary, which has them, is soon to follow."""
    from edgeloop.scenario.loader import load_scenario

    scenario = load_scenario(source, settings)
    Teller().tell(scenario, with_warnings)
    return scenario
