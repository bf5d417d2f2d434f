"""Runs each page's `sh` and `python` blocks, in order, in a folder of its own."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def script_of(page):
    """Python blocks share one namespace, so each runs after those before it."""
    lines = []
    python = ""
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        if language == "python":
            python += block
            lines.append(f"python - <<'END_OF_PYTHON'\n{python}END_OF_PYTHON")
        else:  # make's targets are what CI itself runs
            lines += [line for line in block.splitlines() if not line.startswith("make ")]
    return "\n".join(lines)


@pytest.mark.docs
@each_page
def test_its_commands_work(page, tmp_path):
    for folder in ("examples", "benchmarks", "deploy"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with (log := tmp_path / "page.log").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-exc", script_of(page)],
            cwd=tmp_path,
            env=environment,
            stdout=output,
            stderr=output,
            process_group=0,
        )
    try:
        assert shell.wait(900) == 0, log.read_text()[-4000:]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    assert "Traceback" not in log.read_text()


@each_page
def test_its_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings]
