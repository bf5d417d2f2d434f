"""Fixtures that open fake machines, and that speed the backends up."""

import pytest

from edgeloop.hardware import background, cpufreq, health, measured_clock, notices, saved, wifi
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.meters import meter
from tests.kernel.guest import inside_guest

QUICK_PERIOD = 0.01  # seconds


@pytest.fixture(autouse=True)
def quick_periods(monkeypatch):
    """The fakes need no rest between readings. The real kernel is tested at the real pace."""
    if inside_guest():
        return
    for module, name in [
        (cpufreq, "CHECK_PERIOD"),
        (health, "POLL_PERIOD"),
        (meter, "POLL_PERIOD"),
        (meter, "SLOW_POLL_PERIOD"),
        (wifi, "POLL_PERIOD"),
        (wifi, "CHECK_PERIOD"),
        (notices, "RECOVERY_TIME"),
        (measured_clock, "BUSY_WINDOW"),
        (saved, "LOCK_PATIENCE"),
    ]:
        monkeypatch.setattr(module, name, QUICK_PERIOD)


@pytest.fixture
def short_lived_readings(monkeypatch):
    """A driver that hangs is noticed in a fraction of a second."""
    monkeypatch.setattr(background, "MAX_READING_AGE", 0.2)
    monkeypatch.setattr(background, "RETRY_DELAY", 0.03)


@pytest.fixture
def opened(tmp_path):
    """Opens some parts of a machine, with the test's own state folder."""

    def open_parts(machine, **parts):
        return open_hardware(HardwareChoice(state_dir=tmp_path, **parts), machine)

    return open_parts
