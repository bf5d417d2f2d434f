"""The rules that Ruff has no check for: one assignment on a line, and no timing by the date."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ["edgeloop", "controller", "device_agent", "server_agent", "benchmarks", "tools", "validation"]


def paired_assignments(source):
    """The lines like `a, b = x, y`. Unpacking one value, as in `a, b = pair`, is fine."""
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]


def test_the_check_tells_pairing_from_unpacking():
    assert paired_assignments("a, b = pair\na, b = 1, 2") == [2]


def test_the_source_pairs_no_assignments():
    files = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")]
    assert len(files) > 100
    assert [f"{path}:{line}" for path in files for line in paired_assignments(path.read_text())] == []


def test_only_a_runs_start_is_told_by_the_date_which_may_jump():
    files = [path for folder in FOLDERS[:4] for path in (ROOT / folder).rglob("*.py")]
    reads_the_date = re.compile(r"time\.time(_ns)?\(|from time import .*\btime\b|datetime\.(now|utcnow|today)")
    assert [path.name for path in files if reads_the_date.search(path.read_text())] == ["manifest.py"]
