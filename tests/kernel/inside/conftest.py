"""Brings the guest's Wi-Fi up, and resets it before each test."""

import pytest

from tests.kernel.guest import inside_guest
from tests.kernel.inside import wifi


@pytest.fixture(scope="session", autouse=True)
def network(tmp_path_factory):
    if not inside_guest():
        pytest.fail("these change the machine's settings; run them through `make test-kernel`")
    with wifi.network(tmp_path_factory.mktemp("wifi")):
        yield


@pytest.fixture(autouse=True)
def as_on_a_pi(network):
    """Power save is on, and the driver chooses the power."""
    wifi.run(f"iw dev {wifi.STATION} set power_save on")
    wifi.run(f"iw dev {wifi.STATION} set txpower auto")
    wifi.set_ap_power(20)
