"""Boots the guest, and runs pytest in it. The files in inside/ make sense only there."""

from xml.etree import ElementTree

import pytest

from tests.kernel.guest import run_in_guest

pytestmark = pytest.mark.kernel
SUITES = {
    "backends": ["tests/hardware/test_cpufreq_shared.py", "tests/kernel/inside/backends.py"],
    "agents": ["tests/kernel/inside/agents.py"],
}


@pytest.mark.parametrize("suite", SUITES)
def test_on_a_real_kernel(suite, tmp_path):
    flags = ["-v", "-s", "-p", "no:cacheprovider", "--disable-plugin-autoload", "--junitxml=/run/share/junit.xml"]
    status, output = run_in_guest(tmp_path, ["-m", "pytest", *flags, *SUITES[suite]], timeout=1800)
    print(output)
    assert status == 0
    assert ElementTree.parse(tmp_path / "share" / "junit.xml").find("testsuite").get("skipped") == "0"
