import pytest

from edgeloop.hardware import background, cpufreq, health, wifi
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.meters import meter
from tests.kernel.guest import inside_guest


@pytest.fixture(autouse=True)
def quick_periods(monkeypatch):
    """The fakes need no rest between readings. The real kernel is tested at the real pace."""
    if inside_guest():
        return
    for module, name in [
        (cpufreq, "CHECK_PERIOD"),
        (health, "PERIOD"),
        (meter, "PERIOD"),
        (meter, "PMIC_PERIOD"),
        (wifi, "POLL_PERIOD"),
        (wifi, "CHECK_PERIOD"),
        (background, "QUIET"),
    ]:
        monkeypatch.setattr(module, name, 0.01)


@pytest.fixture
def short_lived_readings(monkeypatch):
    monkeypatch.setattr(background, "FRESH", 0.2)


@pytest.fixture
def opened(tmp_path):
    """Opens some parts of a machine, with the test's own state folder."""
    return lambda machine, **parts: open_hardware(HardwareChoice(state_dir=tmp_path, **parts), machine)
