"""The public surface changes only on purpose, and never takes back what a release gave.

current.txt is today's surface. tests/formats/v1/surface.txt is the first release's, and never changes; at each later
release, copy current.txt into that release's folder of samples.
"""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.surface.requirements import parse_requirement

ROOT = Path(__file__).parents[2]
CURRENT = ROOT / "tests" / "surface" / "current.txt"
FORMATS = ROOT / "tests" / "formats"


def facts_in(path):
    return set(path.read_text().splitlines())


def broken_facts(released, current):
    """The released facts that no longer hold. What was required may have become optional, but not the reverse."""
    required_now = dict(filter(None, map(parse_requirement, current)))
    broken = []
    for fact in sorted(released - current):
        before = parse_requirement(fact)
        if before is None or before.subject not in required_now:
            broken.append(fact)
        elif added := required_now[before.subject] - before.names:
            broken.append(f"{fact}, and now also {', '.join(sorted(added))}")
    return broken


def test_the_snapshot_is_todays_surface():
    done = subprocess.run(
        [sys.executable, "-m", "tests.surface"], cwd=ROOT, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    today = set(done.stdout.splitlines())
    stored = facts_in(CURRENT)
    changes = [f"gone: {fact}" for fact in sorted(stored - today)] + [f"new: {fact}" for fact in sorted(today - stored)]
    assert not changes, "\n".join(["The public surface has changed. If that is meant, run `make surface`.", *changes])


def test_all_that_was_released_still_holds():
    snapshots = sorted(FORMATS.glob("*/surface.txt"))
    assert snapshots
    for snapshot in snapshots:
        broken = broken_facts(facts_in(snapshot), facts_in(CURRENT))
        assert not broken, "\n".join([f"Users of {snapshot.parent.name} rely on these:", *broken])


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        ({"f(a)", "f requires [a]", "f(b)"}, []),
        ({"f(a)", "f requires []"}, []),
        ({"f(a)", "f requires [a, b]"}, ["f requires [a], and now also b"]),
        ({"f requires [a]"}, ["f(a)"]),
        (set(), ["f requires [a]", "f(a)"]),
    ],
    ids=["an optional parameter", "no longer required", "a required parameter", "a parameter gone", "all gone"],
)
def test_which_changes_break_a_release(current, broken):
    assert broken_facts({"f(a)", "f requires [a]"}, current) == broken
