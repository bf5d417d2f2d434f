"""`edgeloop run`, through real processes and sockets."""

import json
import resource
import signal
import zlib

import numpy as np
import psutil
import pytest

import edgeloop
from edgeloop.tasks.builtin import BUILTIN, make_input
from tests.bench import settings, wait_for
from tests.commands import edgeloop as command
from tests.lab import balanced
from tests.scenarios import UNLIKE


def run_and_simulate(folder, scenario):
    (path := folder / "scenario.toml").write_text(scenario.to_toml())
    printed = json.loads(command("run", path, "--out", folder / "run", "--json").stdout)
    live = edgeloop.load_run(folder / "run")
    assert printed == live.summary
    return live, edgeloop.simulate(scenario)


def assert_same_slots(live, simulated):
    for column in simulated.slots.keys() - {"wait_s", "decide_s"}:
        np.testing.assert_allclose(live.slots[column], simulated.slots[column], rtol=1e-9, atol=1e-9, err_msg=column)


def test_paper_gives_its_figures_and_agrees_with_the_simulator(tmp_path):
    live, simulated = run_and_simulate(tmp_path, edgeloop.load_scenario("paper"))
    assert live.summary["device_power_w"] == pytest.approx(0.308, rel=0.03)
    assert live.summary["mean_delay_s"] == pytest.approx(0.0219, rel=0.03)
    assert_same_slots(live, simulated)


def test_many_unlike_devices_share_processes_and_agree_with_the_simulator(tmp_path):
    scenario = edgeloop.load_scenario("paper", UNLIKE | {"devices.big.count": 9, "run.slots": 500})
    live, simulated = run_and_simulate(tmp_path, scenario)
    assert_same_slots(live, simulated)
    assert live.manifest.machines.keys() == {"controller", "server", *scenario.device_names}


def test_real_traces_with_outages(tmp_path, real_data):
    channel = {"model": "trace", "file": real_data / "rssi_feup_vehicle_ap1_ap2.csv", "time": "systime"}
    channel |= {"rssi": "rssiMean", "where": {"senderId": "ap1"}, "no_signal": -100, "ap_tx_power": "20 dBm"}
    arrivals = {"model": "trace", "file": real_data / "arrivals_azure_llm_code.csv", "time": "TIMESTAMP"}
    arrivals |= {"size": "ContextTokens", "size_unit": "32 bit"}
    group = {"count": 1, "workload": list(BUILTIN), "channel": channel, "arrivals": arrivals}
    changes = {"run.slot": "1 s", "run.slots": 900, "policy.V": 1e12} | {
        f"devices.mobile.{k}": v for k, v in group.items()
    }
    live, simulated = run_and_simulate(tmp_path, edgeloop.load_scenario("paper", changes))

    counts = live.summary["tasks"]
    outage = live.slots["gain"] == 0
    assert balanced(counts)
    assert counts == simulated.summary["tasks"]
    assert min(counts["completed_local"], counts["completed_remote"], outage.sum()) > 50
    assert live.slots["offloaded_bits"][outage].sum() == 0
    for name, size, seed, checksum in zip(
        *map(live.tasks.get, ("workload", "size_bytes", "seed", "checksum")), strict=True
    ):
        assert zlib.crc32(BUILTIN[name].run(make_input(name, size, seed))) == checksum


def under_way(bench, *arguments):
    launcher = bench.start("edgeloop", "run", "--out", bench.out, *settings(**{"run.duration": "1h"}), *arguments)
    launcher.says(r"tasks done [1-9]")
    return launcher, psutil.Process(launcher.process.pid).children(recursive=True)


def none_left(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


def test_ctrl_c_ends_with_a_summary_and_no_stray_process_and_a_monitor_can_join(bench):
    launcher, family = under_way(bench, "--bind", bench.address)
    monitor = bench.start("edgeloop", "monitor", bench.address)
    monitor.says(r"slot [\d,]+/36,000  devices 4/4")
    launcher.signal(signal.SIGINT)

    assert "cut short" in launcher.ends()
    assert none_left(family)
    assert "The run is over" in monitor.ends()
    assert balanced(json.loads((bench.out / "summary.json").read_text())["tasks"])
    assert "never overwritten" in command("run", "--out", bench.out, status=2).stderr


def test_a_killed_run_stays_readable_and_leaves_no_process(bench):
    launcher, family = under_way(bench)
    next(process for process in family if "controller" in process.cmdline()).kill()
    assert "the controller ended" in launcher.ends(status=1)
    wait_for(lambda: none_left(family))
    with (bench.out / "slots.bin").open("ab") as file:
        file.write(b"half a row")
    run = edgeloop.load_run(bench.out)
    assert not run.summary["finished"]
    assert run.summary["slots"] == run.slots["slot"][-1] + 1 > 0


def test_a_disk_that_fills_stops_the_record_but_not_the_run(bench):
    small = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))  # noqa: E731
    edgeloop.simulate(edgeloop.load_scenario("paper", {"run.slots": 1}))  # so that the kernels' cache is written
    controller = bench.controller("paper", *settings(**{"run.slots": 2500}), preexec_fn=small)
    bench.server()
    bench.device("mobile-0", *(f"--name=mobile-{index}" for index in range(1, 5)))
    assert "has stopped (File too large), and the run goes on" in " ".join(controller.ends().split())
    run = edgeloop.load_run(bench.out)
    assert len(run.slots["slot"]) < run.summary["slots"] == 2500


def test_too_few_descriptors_are_explained(tmp_path):
    few = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (300, 300))  # noqa: E731
    done = command("run", "paper", "--set=devices.mobile.count=900", status=1, cwd=tmp_path, preexec_fn=few)
    assert "ulimit -n" in done.stderr


def test_a_missing_workload_is_caught_before_anything_starts(tmp_path):
    done = command("run", "--set=devices.sensor.workload=ftt", status=2, cwd=tmp_path)
    assert "devices.sensor.workload: there is no workload 'ftt'; did you mean 'fft'?" in done.stderr
    assert not any(tmp_path.iterdir())
