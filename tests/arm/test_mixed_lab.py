"""An arm64 device with an x86 controller and server, over CURVE. One run offloads no task, and one offloads all."""

import json
import zlib
from contextlib import closing
from pathlib import Path

import pytest

import edgeloop
from edgeloop.tasks.builtin import BUILTIN
from tests.bench import Bench, settings
from tests.commands import edgeloop as command

pytestmark = pytest.mark.arm

SCENARIO = Path(__file__).with_name("lab.toml")
WORKLOADS = """
import platform

def architecture(data):
    return platform.machine().encode()
"""
FEWEST_TASKS = 25  # of each workload, where the scenario makes 50 on average


@pytest.fixture(scope="module")
def keys(small_install, tmp_path_factory):
    """The key folders of the x86 side and of the device, whose secret is made on Arm and stays there."""
    hub = tmp_path_factory.mktemp("hub-keys")
    device = tmp_path_factory.mktemp("device-keys")
    command("keys", "make", "controller", "server", "--keys", hub)
    small_install.edgeloop("keys", "make", "pi-0", "--keys", device)
    command("keys", "enrol", device / "pi-0.pub", "--keys", hub)
    (device / "controller.pub").write_bytes((hub / "controller.pub").read_bytes())
    return {"hub": hub, "device": device}


@pytest.fixture(scope="module")
def run_lab(small_install, keys, tmp_path_factory):
    def run(offload):
        folder = tmp_path_factory.mktemp("lab")
        own = folder / "own.py"
        own.write_text(WORKLOADS)
        changes = {"policy.offload": offload, "devices.pi.workload": json.dumps([*BUILTIN, "architecture"])}
        device_flags = ["--keys", keys["device"], "--workloads", own, "--state-dir", folder / "device"]
        server_flags = ["--keys", keys["hub"], "--workloads", own, "--state-dir", folder / "server"]
        with closing(Bench(folder)) as bench:
            programs = [
                small_install.device(bench, "pi-0", *device_flags),
                bench.server(*server_flags),
                bench.controller(SCENARIO, *settings(**changes), "--keys", keys["hub"]),
            ]
            for program in programs:
                program.ends()
        return edgeloop.load_run(bench.out)

    return run


@pytest.fixture(scope="module")
def on_arm(run_lab):
    return run_lab(offload=0)


@pytest.fixture(scope="module")
def on_x86(run_lab):
    return run_lab(offload=1)


def checksums(run, workload):
    """By the size and the seed that make a task's input."""
    return {(task.size_bytes, task.seed): task.checksum for task in run.each_task() if task.workload == workload}


def test_the_record_shows_an_arm_device_among_x86_machines(on_arm, on_x86):
    for run in (on_arm, on_x86):
        machines = {name: machine["system"].split()[-1] for name, machine in run.manifest.machines.items()}
        assert machines == {"controller": "x86_64", "server": "x86_64", "pi-0": "aarch64"}


def test_the_record_shows_that_the_workers_were_arm_in_one_run_and_x86_in_the_other(on_arm, on_x86):
    assert set(on_arm.tasks["outcome"]) == {"completed_local"}
    assert set(checksums(on_arm, "architecture").values()) == {zlib.crc32(b"aarch64")}
    assert set(on_x86.tasks["outcome"]) == {"completed_remote"}
    assert set(checksums(on_x86, "architecture").values()) == {zlib.crc32(b"x86_64")}


@pytest.mark.parametrize("workload", BUILTIN)
def test_a_task_has_the_same_checksum_on_both(on_arm, on_x86, workload):
    local = checksums(on_arm, workload)
    assert len(set(local.values())) >= FEWEST_TASKS
    assert local == checksums(on_x86, workload)


def test_a_key_that_was_not_enrolled_is_refused(small_install, keys, bench):
    """So the runs above did depend on their keys."""
    stranger = bench.folder / "keys"
    small_install.edgeloop("keys", "make", "pi-0", "--keys", stranger)
    (stranger / "controller.pub").write_bytes((keys["hub"] / "controller.pub").read_bytes())
    bench.controller(SCENARIO, "--set=devices.pi.workload=fft", "--keys", keys["hub"])
    assert "refused the key of 'pi-0'" in small_install.device(bench, "pi-0", "--keys", stranger).ends(status=1)
