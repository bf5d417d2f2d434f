"""Keeps out of the check's output what does not belong in a public bug report."""

import ipaddress
import os
import re
from collections.abc import Iterable
from pathlib import Path

from edgeloop.hardware.raw_readings import without_addresses
from edgeloop.results.run import Run

# Each pattern, and what stands in its place. They apply in this order.
_REPLACEMENTS = [
    # A meter's shell command, or what it printed, may hold a smart plug's password.
    (re.compile(r"(\bcommand:|\bcommand printed )(?! |no reading|nothing).*"), r"\1<hidden>"),
    (re.compile(r"\btcp://\S+:(\d+)"), r"tcp://<address>:\1"),
    (re.compile(r"\b(?!tcp:)[a-z][a-z+]*://[^\s'\"]+"), "<address>"),
    (re.compile(r"(?<![\w.])\d{1,3}(\.\d{1,3}){3}(?![\w-]|\.\d)"), "<address>"),  # but not 5.15.153.1-generic
    (re.compile(r"(?:/home/|/Users/|/root\b|~/)[^\s'\":;,]*"), "<path>"),
]
_MAYBE_IPV6 = re.compile(r"(?<![\w:])[\da-f]*:[\da-f]*:[\da-f:]*[\da-f](%\w+)?", re.IGNORECASE)


class Redactor:
    """Call it with any text that came from an agent, an event or a workload."""

    def __init__(self, hosts: list[str], machine_names: Iterable[str]) -> None:
        """A host that is named as a machine of the scenario keeps its name, as the verdicts need those."""
        short_hosts = {host.partition(".")[0] for host in hosts} | set(hosts)
        private = sorted(short_hosts - {"", *machine_names}, key=len, reverse=True)
        self._replacements = [*_REPLACEMENTS]
        home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises for a user who has none)
        if home != home.parent:  # a container's user may have / for a home
            self._replacements.append((re.compile(rf"{re.escape(str(home))}\b[^\s'\":;,]*"), "<path>"))
        self._replacements += [(re.compile(rf"(?<![\w-]){re.escape(host)}(?![\w-])"), "<host>") for host in private]

    @classmethod
    def of(cls, run: Run) -> "Redactor":
        machines = run.manifest.machines
        return cls(hosts=[str(entry.get("host", "")) for entry in machines.values()], machine_names=machines)

    def __call__(self, text: str) -> str:
        text = without_addresses(text)
        for pattern, replacement in self._replacements:
            text = pattern.sub(replacement, text)
        return _MAYBE_IPV6.sub(_unless_ipv6, text)


def _unless_ipv6(match: re.Match[str]) -> str:
    """A time of day looks much the same."""
    try:
        ipaddress.IPv6Address(match[0])
    except ValueError:
        return match[0]
    return "<address>"
