import platform
import subprocess
import sys

import pytest

from tests.arm.emulated import QEMU, ArmInstall
from tests.arm.wheels import CHECKOUT, PIP_TIMEOUT, agent_requirements, full_requirements


@pytest.fixture(scope="session")
def install_on_arm(tmp_path_factory):
    """A function that installs the checkout's wheel on arm64, with the requirements that it is given."""
    if platform.machine() != "x86_64":
        pytest.skip(f"these compare emulated arm64 with x86_64, and this machine is {platform.machine()}")
    assert QEMU.exists(), "run tests/arm/install.sh first, or `make test-arm`"
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, CHECKOUT]
    subprocess.run(build, check=True, timeout=PIP_TIMEOUT)
    [wheel] = folder.glob("*.whl")
    return lambda requirements: ArmInstall(tmp_path_factory.mktemp("venv"), wheel, requirements)


@pytest.fixture(scope="session")
def small_install(install_on_arm):
    """What the playbook gives a Pi that runs only an agent."""
    return install_on_arm(agent_requirements())


@pytest.fixture(scope="session")
def plain_install(install_on_arm):
    """What `pip install .` gives a Pi."""
    return install_on_arm(full_requirements())
