"""What loading a scenario has to tell: what it read from each table, and what may not be as the user meant it."""

from dataclasses import dataclass, field
from pathlib import Path

from edgeloop.tables.account import Account
from edgeloop.text import printable, quantity

_NEGLIGIBLE_REST = 0.05  # of a run: a trace that ends so little before it changes no figure by much


@dataclass
class Notes:
    """Each line is kept once, in the order in which it first came."""

    tables_read: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    def add_account(self, account: Account) -> None:
        self.tables_read[f"read {account.line()}"] = None
        for doubt in account.doubts:
            self.warn(doubt)

    def warn(self, text: str) -> None:
        self.warnings[printable(text)] = None

    def check_length(self, file: Path, length: float, duration: float, fate: str) -> None:
        """Warn if a trace of `length` seconds ends before the run does. `fate` is what happens from then on."""
        if length < (1 - _NEGLIGIBLE_REST) * duration:
            self.warn(
                f"{file}: ends {quantity(length, 's')} into a run of {quantity(duration, 's')}, and then {fate}; "
                "shorten the run, or set repeat = true, or confirm it with repeat = false"
            )
