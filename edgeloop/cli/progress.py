"""A progress bar for long work."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SHOW_AFTER = 0.5  # seconds: for quicker work, a bar would only flicker


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that is told how many are done. The bar is on standard error, if that is a terminal."""
    console = Console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    task = bar.add_task(label, total=total)
    show_at = time.monotonic() + _SHOW_AFTER

    def update(done: int) -> None:
        if time.monotonic() > show_at:
            bar.start()
            bar.update(task, completed=done)

    try:
        yield update
    finally:
        bar.stop()
