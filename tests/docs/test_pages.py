"""Runs each page's `sh` and `python` blocks, in order, in a folder of its own, against the installed wheel.

test_page_text.py checks the blocks that cannot be run.
"""

import re
import shutil
from contextlib import closing

import pytest

from tests.docs.checkout import ROOT
from tests.docs.installation import EXAMPLE_PORT, Shell, require_free_example_port
from tests.docs.manual import PAGES

# Written out, so that a page cannot drop out of the test unnoticed, as by a change of `sh` to `console`.
PAGES_WITH_COMMANDS = {
    "applications.md",
    "calibrating.md",
    "deployment.md",
    "experiments.md",
    "getting-started.md",
    "hardware.md",
    "networks.md",
    "notebooks.md",
    "policies.md",
    "results.md",
    "scenarios.md",
    "target-delay.md",
    "target-latency.md",
    "traces.md",
    "tutorial.md",
}
# Every other page gets the plain wheel.
EXTRAS = {"notebooks.md": "pandas", "policies.md": "gym", "tutorial.md": "onnx"}

# The shell's own `wait` succeeds however the jobs ended. This one fails if any of them did.
PRELUDE = """
background_jobs=()
wait() {
    for job in "${background_jobs[@]}"; do builtin wait "$job"; done
    background_jobs=()
}
set -x
"""


def script_of(page):
    """The page's commands as one shell script. Python blocks share a namespace, so each runs after those before it."""
    lines = []
    python = ""
    for block in page.blocks:
        if block.language == "python":
            python += block.text
            lines.append(f"python - <<'END_OF_PYTHON'\n{python}END_OF_PYTHON")
        elif block.language == "sh":
            lines += shell_lines(block)
    return "\n".join(lines)


def shell_lines(block):
    for line in block.text.splitlines():
        if line.startswith("make "):  # it needs the checkout, and CI itself runs make
            continue
        yield line
        if line.endswith(" &"):
            yield "background_jobs+=($!)"


def test_the_pages_with_commands_are_those_listed():
    assert {page.name for page in PAGES if script_of(page).strip()} == PAGES_WITH_COMMANDS


@pytest.mark.parametrize(("name", "extra"), EXTRAS.items())
def test_a_page_that_gets_an_extra_says_that_it_needs_it(name, extra):
    [page] = [page for page in PAGES if page.name == name]
    assert re.search(rf"needs the (extra `{extra}`|`{extra}` extra)", page.text)


@pytest.mark.docs
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name in PAGES_WITH_COMMANDS], ids=lambda page: page.name
)
def test_its_commands_work(page, install_wheel, tmp_path):
    script = script_of(page)
    assert script.strip()
    if f":{EXAMPLE_PORT}" in script:
        require_free_example_port()
    installation = install_wheel(EXTRAS.get(page.name))
    with closing(Shell(installation, tmp_path)) as shell:
        shutil.copytree(ROOT / "examples", shell.folder / "examples")
        shell.run(f"{PRELUDE}{script}\nwait")
