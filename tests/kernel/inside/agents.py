"""The real controller and agents on hardware backends, held against the kernel and the access point."""

import signal
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pytest

from edgeloop.decibels import from_db, from_dbm
from tests.commands import edgeloop
from tests.kernel.inside import wifi
from tests.kernel.inside.lab import POLICY_OF, Lab
from tests.kernel.inside.machine import INITIAL_SETTINGS, Settings, clock, settings, time_in_state


class Phase(NamedTuple):
    device_clock: float  # Hz
    server_clock: float  # Hz
    dbm: int
    slots: int


LOWEST_CLOCK = 6e8  # Hz
MAX_DBM = 17  # as in lab.toml
# Their lengths differ by more than the tolerance, so that one step cannot pass for another.
PHASES = [
    Phase(device_clock=9e8, server_clock=1.5e9, dbm=11, slots=5),
    Phase(device_clock=1.2e9, server_clock=9e8, dbm=14, slots=10),
    Phase(device_clock=1.5e9, server_clock=1.2e9, dbm=MAX_DBM, slots=15),
]
LAG = 2  # seconds that a slow guest may take over the two switches of a phase


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        yield lab


def steer(lab, device, server, dbm):
    lab.order(device, server, dbm)
    lab.until(lambda: (clock(POLICY_OF["device"]), clock(POLICY_OF["server"])) == (max(device, LOWEST_CLOCK), server))
    lab.until(lambda: wifi.heard_at_ap() == dbm - wifi.PATH_LOSS)


def test_a_run_agrees_with_the_kernel_and_the_access_point(lab):
    lab.order(0, LOWEST_CLOCK, 8)  # with no cycles of its own, the device must offload
    lab.start_controller(steered=True)
    lab.start_server()
    lab.start_device()
    lab.pass_slots(3)
    steer(lab, 0, LOWEST_CLOCK, 8)
    assert settings() == (["userspace", "userspace"], (8, False))
    lab.until(lambda: "completed_remote" in lab.record().tasks["outcome"])

    before = {agent: time_in_state(policy) for agent, policy in POLICY_OF.items()}
    for phase in PHASES:
        steer(lab, phase.device_clock, phase.server_clock, phase.dbm)
        lab.pass_slots(phase.slots)
    steer(lab, 0, LOWEST_CLOCK, 8)
    after = {agent: time_in_state(policy) for agent, policy in POLICY_OF.items()}

    lab.until(lambda: lab.worker_cpus("device") == [[0, 1], [0, 1]])  # each keeps to the cluster

    strong = from_db(-wifi.PATH_LOSS)
    weak = from_db(-wifi.PATH_LOSS - 9)
    assert lab.until(lambda: lab.gains()[-1]) == pytest.approx(strong)
    wifi.set_ap_power(11)
    lab.until(lambda: lab.gains()[-1] == pytest.approx(weak))
    lab.pass_slots(3)

    assert [lab.stop("device"), lab.stop("server")] == [0, 0]
    assert settings() == INITIAL_SETTINGS
    lab.stop("controller")

    run = lab.record()
    slots = {name: column.reshape(len(column)) for name, column in run.slots.items()}
    stepping = np.flatnonzero(slots["requested_frequency_hz"] > LOWEST_CLOCK)
    window = slice(stepping[0], stepping[-1] + 3)
    for agent, column in [("device", "applied_frequency_hz"), ("server", "applied_core_frequency_hz")]:
        applied = slots[column][window]
        unreported = int(np.isnan(applied).sum())
        assert unreported < len(applied) / 4
        for step in (9e8, 1.2e9, 1.5e9):
            counted = after[agent][step] - before[agent][step]
            recorded = int((applied == step).sum())
            print(f"{agent} at {step / 1e6:g} MHz: kernel {counted:.2f} s, record {recorded} s")
            assert counted == pytest.approx(recorded, abs=LAG + unreported)
    for phase in PHASES:
        assert np.isclose(slots["applied_tx_power_w"], from_dbm(phase.dbm)).any()
    assert np.nanmax(slots["applied_tx_power_w"][window]) <= from_dbm(MAX_DBM) * 1.001
    assert np.isclose(slots["gain"], weak, rtol=1e-3, atol=0).any()
    assert np.nanmedian(slots["metered_power_w"]) == pytest.approx(2.5)
    assert not [warning for warning in run.summary["warnings"] if "leaves by" in warning]
    print(run.summary["tasks"])
    assert run.summary["tasks"]["completed_remote"] > 0
    assert np.nanmax(slots["goodput_bps"]) > 0


def test_settings_come_back_after_a_kill(lab):
    taken = Settings(governors=["userspace", "userspace"], radio=wifi.RadioSettings(dbm=MAX_DBM, power_save=False))
    lab.start_controller()
    lab.start_server()
    lab.start_device()
    lab.until(lambda: settings() == taken)
    assert "is running" in edgeloop("restore", "--state-dir", lab.folder / "device").stdout
    assert settings().governors == taken.governors

    lab.stop("device", signal.SIGKILL)
    lab.stop("server", signal.SIGKILL)
    lab.until(lambda: settings() == INITIAL_SETTINGS)  # with nobody at the machine

    lab.start_server()
    lab.start_device()
    lab.until(lambda: settings() == taken)
    lab.kill_with_its_watcher("device")
    lab.kill_with_its_watcher("server")
    assert settings().governors == taken.governors
    edgeloop("restore", "--state-dir", lab.folder / "server")
    assert settings().governors == ["userspace", "schedutil"]

    # The next start must put back the first settings, and not take its forerunner's for them.
    wifi.run(f"iw dev {wifi.STATION} set txpower fixed 0")
    lab.start_device()
    lab.until(lambda: 1 <= wifi.station_settings().dbm <= MAX_DBM)
    assert lab.stop("device") == 0
    assert settings() == INITIAL_SETTINGS
