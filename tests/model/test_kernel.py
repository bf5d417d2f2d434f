"""The cache of compiled kernels is shared by all of a user's programs, and must not tie them together."""

import subprocess
import sys

import edgeloop
from tests.bench import PATIENCE
from tests.lab import Lab


def test_a_script_beside_a_file_named_controller_works_after_the_controller_has_run(tmp_path):
    assert Lab(edgeloop.load_scenario("paper", {"run.slots": 2})).start().finish()["finished"]
    (tmp_path / "controller.py").write_text("raise SystemExit('this is not the package that was meant')")
    (tmp_path / "study.py").write_text(
        "import edgeloop\nprint(edgeloop.simulate(edgeloop.load_scenario('paper', {'run.slots': 2})).summary['slots'])"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "study.py"], text=True, timeout=PATIENCE) == "2\n"
