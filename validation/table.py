"""The results as a Markdown table, for the console and for the page."""

from validation.figures import Comparison, Pair

PAGE_START = "<!-- python -m validation --page writes from here -->"
PAGE_END = "<!-- to here -->"

_MS_PER_S = 1000
_COLUMNS = ("Case", "Tasks", "Load", "Offloaded", "Mean, ms", "p95, ms", "Energy, J", "Verdict")
HEADER = f"| {' | '.join(_COLUMNS)} |\n|{'---|' * len(_COLUMNS)}"


def row(comparison: Comparison) -> str:
    """Where a cell has two figures, they are predicted / measured."""
    measured = comparison.measured
    misses = comparison.misses()
    cells = (
        comparison.case.name,
        str(len(measured.latencies)),
        f"{measured.load:.0%}",
        f"{comparison.predicted.offloaded_share:.0%} / {measured.offloaded_share:.0%}",
        _cell(comparison.mean, scale=_MS_PER_S, decimals=0),
        _cell(comparison.p95, scale=_MS_PER_S, decimals=0),
        _cell(comparison.energy, scale=1, decimals=1),
        f"**missed: {', '.join(misses)}**" if misses else "met",
    )
    return f"| {' | '.join(cells)} |"


def _cell(pair: Pair, scale: float, decimals: int) -> str:
    return f"{scale * pair.predicted:.{decimals}f} / {scale * pair.measured:.{decimals}f} ({pair.error:+.1%})"


def conclusion(comparisons: list[Comparison]) -> str:
    """How many passed, the largest errors, and how quiet the host was."""
    passed = sum(not comparison.misses() for comparison in comparisons)
    mean = max(abs(comparison.mean.error) for comparison in comparisons)
    p95 = max(abs(comparison.p95.error) for comparison in comparisons)
    energy = max(abs(comparison.energy.error) for comparison in comparisons)
    lateness = max(comparison.measured.timer_lateness for comparison in comparisons)
    return (
        f"{passed} of {len(comparisons)} cases met every target. "
        f"The largest errors were {mean:.1%} in the mean, {p95:.1%} in p95 and {energy:.1%} in energy.\n"
        f"In every case, 99% of the tasks were submitted within {_MS_PER_S * lateness:.1f} ms of their time."
    )


def with_results(page: str, results: str) -> str:
    """The page, with `results` between its two marks. Raises ValueError if it lacks them."""
    before, start, rest = page.partition(PAGE_START)
    _, end, after = rest.partition(PAGE_END)
    if not end:
        raise ValueError(f"it has no place for the table; add the lines {PAGE_START} and {PAGE_END}")
    return f"{before}{start}\n\n{results}\n\n{end}{after}"
