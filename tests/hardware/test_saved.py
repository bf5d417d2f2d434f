"""Saving a machine's settings, and restoring them after an exit, a failure or a kill."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace
from typing import NamedTuple

import psutil
import pytest

from edgeloop.errors import InputError, RunError
from edgeloop.hardware import saved
from edgeloop.hardware.fakes.machines import FakePi, FakeServer
from edgeloop.hardware.saved import SETTINGS_FORMAT, CpuSetting, lock_saved_settings, restore_left_over
from edgeloop.processes import kill_group
from edgeloop.state_dirs import default_state_dir, state_home
from tests.commands import edgeloop
from tests.hardware.waiting import wait_until


class Settings(NamedTuple):
    governor: str
    fixed_dbm: int | None
    power_save: bool


INITIAL_SETTINGS = Settings(governor="ondemand", fixed_dbm=None, power_save=True)


def settings(pi):
    return Settings(governor=pi.policies[0].governor, fixed_dbm=pi.radio.fixed, power_save=pi.radio.saves_power)


@pytest.fixture
def abandoned(opened, tmp_path):
    """A Pi and a state folder as a killed agent leaves them."""
    pi = FakePi("pi-4b")
    file = tmp_path / "hardware" / "settings.json"
    with opened(pi, cpu="hardware", radio="hardware"):
        shutil.copy(file, tmp_path / "copy")
    shutil.move(tmp_path / "copy", file)
    pi.policies[0].governor = "userspace"
    pi.radio.fixed = 5
    pi.radio.saves_power = False
    return pi


def test_restoring_after_a_kill(abandoned, tmp_path):
    assert len(restore_left_over(tmp_path, abandoned)) == 3
    assert settings(abandoned) == INITIAL_SETTINGS
    assert restore_left_over(tmp_path, abandoned) == []


@pytest.mark.parametrize("backend", ["hardware", "simulated"])
def test_the_next_start_restores(abandoned, opened, backend):
    with opened(abandoned, cpu=backend):
        assert settings(abandoned).fixed_dbm == INITIAL_SETTINGS.fixed_dbm
        assert settings(abandoned).power_save == INITIAL_SETTINGS.power_save
    assert settings(abandoned) == INITIAL_SETTINGS


def test_an_unplugged_adapter_needs_no_restoring(abandoned, tmp_path):
    del abandoned.radios["wlan0"]
    assert len(restore_left_over(tmp_path, abandoned)) == 1
    assert list(tmp_path.rglob("*.json")) == []


def test_nothing_is_restored_across_a_reboot(abandoned, tmp_path):
    abandoned.add("/proc/sys/kernel/random/boot_id", "second")
    assert restore_left_over(tmp_path, abandoned) == []
    assert settings(abandoned) != INITIAL_SETTINGS


def test_what_cannot_be_restored_stays_saved(opened, tmp_path):
    server = FakeServer("acpi-cpufreq")
    with pytest.raises(RunError, match=r"policy0.*edgeloop restore"), opened(server, cpu="hardware"):
        server.root = False
    server.root = True
    assert server.policies[0].governor == "userspace"
    restore_left_over(tmp_path, server)
    assert server.policies[0].governor == "schedutil"


@pytest.mark.parametrize("backend", ["hardware", "simulated"])
def test_a_cpu_that_went_offline_blocks_no_start_and_is_restored_once_it_is_back(opened, backend):
    server = FakeServer("acpi-cpufreq")
    with opened(server, cpu="hardware"):
        server.policies[0].online.clear()
    with opened(server, cpu=backend) as hardware:
        assert 0 not in hardware.cpu.core_ids
    assert [policy.governor for policy in server.policies] == ["userspace"] + ["schedutil"] * 3
    server.policies[0].online.append(0)
    with opened(server, cpu=backend):
        pass
    assert server.policies[0].governor == "schedutil"


def test_a_setting_that_still_waits_is_not_replaced_by_what_the_killed_agent_left(tmp_path):
    server = FakeServer("acpi-cpufreq")
    with lock_saved_settings(tmp_path, server, wait=False) as stored:
        for governor in ("performance", "userspace"):
            stored.save(CpuSetting(policy=0, file="scaling_governor", value=governor))
        stored.restore()
    assert server.policies[0].governor == "performance"


def test_a_start_waits_for_the_restoring_after_a_kill(opened, tmp_path, monkeypatch):
    pi = FakePi("pi-4b")
    with ExitStack() as restoring:
        restoring.enter_context(lock_saved_settings(tmp_path, pi, wait=False))
        monkeypatch.setattr(saved, "LOCK_PATIENCE", 60)
        monkeypatch.setattr(saved, "time", SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: restoring.close()))
        with opened(pi, cpu="hardware"):
            assert pi.policies[0].governor == "userspace"


GUARDED = """
import sys
from edgeloop.processes import run_if_killed
with run_if_killed(["touch", sys.argv[1]]):
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("is_killed", [True, False])
def test_the_last_command_runs_only_after_a_kill_even_of_the_whole_group(tmp_path, is_killed):
    mark = tmp_path / "it's $HOME"
    command = [sys.executable, "-c", GUARDED, mark]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0) as process:
        process.stdout.readline()
        [watcher] = psutil.Process(process.pid).children()
        if is_killed:
            kill_group(process.pid)
        else:
            process.communicate(b"\n")
    wait_until(mark.exists if is_killed else lambda: not watcher.is_running())
    assert mark.exists() == is_killed


def test_a_part_that_fails_to_start_undoes_the_others(opened):
    pi = FakePi("pi-4b")
    with pytest.raises(RunError, match="PMIC"), opened(pi, cpu="hardware", radio="hardware", meter="pmic"):
        pass
    assert pi.changes
    assert settings(pi) == INITIAL_SETTINGS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"version": 2}', "upgrade"),
        ('{"vers', "damaged"),
        ("[]", "damaged"),
        ('{"boot":"first","settings":[]}', "damaged"),
        ('{"version":"1","boot":"first","settings":[]}', "damaged"),
        (
            '{"version":1,"boot":"first","settings":[{"type":"cpu","policy":0,"file":"../x","value":""}]}',
            "damaged",
        ),
    ],
)
def test_a_bad_file_is_refused_and_kept(abandoned, tmp_path, text, words):
    file = tmp_path / "hardware" / "settings.json"
    file.write_text(text)
    with pytest.raises(InputError, match=words):
        restore_left_over(tmp_path, abandoned)
    assert file.read_text() == text


def test_a_file_of_the_first_version_is_migrated(abandoned, tmp_path, monkeypatch):
    first_version = {
        "version": 1,
        "boot": "first",
        "settings": [
            {"type": "cpu", "policy": 0, "file": "scaling_governor", "value": "ondemand"},
            {"type": "power_save", "interface": "wlan0"},
            {"type": "tx_power", "interface": "wlan0", "dbm": 31},
        ],
    }
    file = tmp_path / "hardware" / "settings.json"
    file.write_text(json.dumps(first_version))
    migrated = []

    def migrate(document):
        migrated.append(document)
        return document

    monkeypatch.setattr(SETTINGS_FORMAT, "migrations", [migrate, *SETTINGS_FORMAT.migrations])
    restore_left_over(tmp_path, abandoned)
    assert migrated == [first_version]
    assert settings(abandoned) == INITIAL_SETTINGS


def test_the_command_leaves_a_living_agent_alone(opened, tmp_path):
    with opened(FakePi("pi-4b"), cpu="hardware"):
        assert "is running" in edgeloop("restore", "--state-dir", tmp_path).stdout
        assert (tmp_path / "hardware" / "settings.json").exists()
    assert "nothing to restore" in edgeloop("restore", "--state-dir", tmp_path / "absent").stdout
    assert not (tmp_path / "absent").exists()


def test_a_name_cannot_leave_the_state_home():
    assert default_state_dir("device", "../../x").resolve().parent == state_home().resolve()


def test_backends_load_only_when_chosen():
    code = (
        "import sys; from edgeloop.hardware.choice import *\n"
        "with open_hardware(HardwareChoice()): print(*sys.modules)\n"
        "import edgeloop.hardware.doctor, edgeloop.calibration.machine, edgeloop.calibration.table\n"
        "import edgeloop.hardware.cpufreq, edgeloop.hardware.wifi\n"
        "print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    when_simulated, with_everything = (set(line.split()) for line in output.splitlines())
    assert {"edgeloop.hardware.cpufreq", "edgeloop.hardware.wifi"} <= with_everything - when_simulated
    assert not {"pyroute2", "scipy", "numba", "matplotlib", "pydantic", "rich"} & with_everything
