"""`python -m validation`: the command behind `make validate`."""

import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

import click

from validation import table
from validation.cases import CASES, Case, Trial
from validation.lab import TOOLS, LabError
from validation.runner import compare

_CASES_PER_CORE = 2  # a case's programs sleep most of the time


@click.command(context_settings={"show_default": True, "help_option_names": ["-h", "--help"]})
@click.argument("words", nargs=-1)
@click.option("--seconds", type=click.IntRange(1, 3600), default=75, help="For how long tasks are measured in a case.")
@click.option("--seed", type=int, default=0, help="Of the schedule of arrivals.")
@click.option(
    "--jobs", type=click.IntRange(1), default=_CASES_PER_CORE * (os.cpu_count() or 1), help="Cases to run at once."
)
@click.option(
    "--cost-factor",
    type=click.FloatRange(0.1, 10),
    default=1.0,
    help="Tell edgeloop that tasks cost this many times what they do, to see the check fail.",
)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="A new folder for scenarios, runs and logs."
)
@click.option(
    "--page", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="Write the table into this page."
)
def validate(
    words: tuple[str, ...], seconds: int, seed: int, jobs: int, cost_factor: float, out: Path | None, page: Path | None
) -> None:
    """Compare the simulator with the real programs on stand-in boards, and fail if it misses a target.

    WORDS choose the cases whose names have all of them, as in `target-delay offloaded 70`. It needs root.
    """
    cases = _choose(words)
    if out is not None and out.exists():
        raise click.BadParameter(f"{out} exists; name a new folder", param_hint="--out")
    if page is not None:
        _page_with(page, "")  # fail now, and not after the runs
    _require_namespaces()

    trials = [Trial(case=case, seconds=seconds, seed=seed, cost_factor=cost_factor) for case in cases]
    setting = (
        f"{seconds} s for each case, seed {seed}, costs stated ×{cost_factor:g}, {jobs} cases at once, "
        f"on {os.cpu_count()} {platform.machine()} cores with Python {platform.python_version()}."
    )
    click.echo(f"{setting}\nPairs are predicted / measured.\n\n{table.HEADER}")
    comparisons = []
    with tempfile.TemporaryDirectory(prefix="validate-") as scratch:
        try:
            for comparison in compare(trials, jobs, Path(scratch)):
                comparisons.append(comparison)
                click.echo(table.row(comparison))
        except LabError as error:
            raise click.ClickException(f"{error}\nWith --out, the programs' logs are kept.") from None
        finally:
            if out is not None:
                shutil.copytree(scratch, out, ignore=shutil.ignore_patterns("*.sock", "keys"))
    conclusion = table.conclusion(comparisons)
    click.echo(f"\n{conclusion}")

    if page is not None:
        rows = "\n".join(map(table.row, comparisons))
        page.write_text(_page_with(page, f"{table.HEADER}\n{rows}\n\n{conclusion}\n{setting}"))
    sys.exit(any(comparison.misses() for comparison in comparisons))


def _choose(words: tuple[str, ...]) -> list[Case]:
    wanted = {part for word in words for part in word.split("/")}
    cases = [case for case in CASES if wanted <= set(case.name.split("/"))]
    if not cases:
        known = dict.fromkeys(part for case in CASES for part in case.name.split("/"))
        raise click.UsageError(f"no case has all of {', '.join(sorted(wanted))}; choose from {', '.join(known)}")
    return cases


def _page_with(page: Path, results: str) -> str:
    try:
        return table.with_results(page.read_text(), results)
    except ValueError as error:
        raise click.BadParameter(f"{page}: {error}", param_hint="--page") from None


def _require_namespaces() -> None:
    if sys.platform != "linux" or os.geteuid() != 0:
        raise click.ClickException("the check makes network namespaces; run it as root, on Linux")
    missing = [tool for tool in TOOLS if shutil.which(tool) is None]
    if missing:
        raise click.ClickException(f"{', '.join(missing)}: not found; install iproute2 and util-linux")


if __name__ == "__main__":
    validate()
