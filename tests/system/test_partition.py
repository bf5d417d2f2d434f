"""The real programs on hosts of their own, with keys, over a bad network."""

import shutil
import time
import zlib

import pytest

from edgeloop.results.run import load_run
from edgeloop.tasks.builtin import compress, make_input
from tests.commands import edgeloop
from tests.system.network import wait_for

pytestmark = pytest.mark.system

PARTITION = 30  # seconds


def test_a_run_recovers_from_a_partition_and_balances(lab):
    for name in ("pi-0", "pi-1"):
        lab.network.impair(name, rate="2mbit", percent_lost=2)
    lab.start_run("pi-0", "pi-1")
    lab.wait_for_offloading("pi-0", "pi-1")

    lab.network.cut_off("pi-0")
    heal_at = time.monotonic() + PARTITION
    cut_slot = load_run(lab.folder / "run").summary["slots"]
    wait_for(lambda: "pi-0 fell silent" in lab.log("controller"), "the controller to miss pi-0")
    lab.wait_for_offloading("pi-1")
    time.sleep(max(heal_at - time.monotonic(), 0))
    lab.network.heal()
    lab.wait_for_offloading("pi-0", "pi-1")
    run = lab.end_run()

    assert lab.network.packets_lost() > 0
    assert [lab.processes[name].wait(60) for name in lab.processes] == [0] * 4
    for name, device in run.summary["devices"].items():
        counts = device["tasks"]
        tasks = [task for task in run.each_task() if task.device == name]
        assert counts["failed"] == counts["refused"] == 0
        assert counts["submitted"] == counts["completed_local"] + counts["completed_remote"] + counts["pending"]
        assert len({task.seed for task in tasks}) == len(tasks) == counts["submitted"] - counts["pending"]
        # One task arrives in every second slot. All but the last few seconds' must have ended, each once.
        settled = sorted(task.arrival_slot for task in tasks if task.arrival_slot < cut_slot + 10 * PARTITION)
        assert settled == list(range(settled[0], cut_slot + 10 * PARTITION, 2))
        assert settled[0] < cut_slot
        for task in tasks:
            assert task.checksum == zlib.crc32(compress(make_input("compress", task.size_bytes, task.seed)))
    alone = [task for task in run.each_task() if task.device == "pi-0" and 100 < task.arrival_slot - cut_slot < 200]
    assert {task.outcome for task in alone} == {"completed_local"}


def test_unknown_borrowed_and_revoked_keys_are_refused(lab, tmp_path):
    lab.start_run("pi-0")
    other = tmp_path / "other"
    edgeloop("keys", "make", "pi-1", "--keys", other)
    shutil.copy(lab.keys / "controller.pub", other)
    lab.start_device("pi-1", other)
    assert "the controller refused the key of 'pi-1'" in lab.refusal("pi-1")

    # The name in the file is changed too, or the agent itself would refuse it.
    (other / "pi-1.key").write_text((lab.keys / "pi-0.key").read_text().replace('"pi-0"', '"pi-1"'))
    lab.start_device("pi-1", other)
    assert "the key is that of the device 'pi-0'" in lab.refusal("pi-1")
    assert "pi-1 joined" not in lab.log("controller")

    lab.start_device("pi-1", lab.keys)
    lab.wait_for_offloading("pi-0", "pi-1")
    edgeloop("keys", "revoke", "pi-1", "--keys", lab.keys)
    assert "the key has been revoked" in lab.refusal("pi-1")
    shutil.copy(lab.keys / "revoked" / "pi-1.key", other)
    lab.start_device("pi-1", other)
    assert "the controller refused the key of 'pi-1'" in lab.refusal("pi-1")

    lab.wait_for_offloading("pi-0")
    assert "the key of pi-1 was revoked" in lab.end_run().summary["warnings"]
