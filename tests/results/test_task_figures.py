"""The share on time, p95, joules per task and stuck tasks: for each device, and wherever a run is shown."""

import json
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

import edgeloop
from controller.metrics import Metrics
from controller.recent_delay import RecentDelay
from edgeloop.protocol.address import Address
from edgeloop.results.latencies import Latencies, LatencyTallies
from edgeloop.results.report.page import Table
from edgeloop.results.report.run_parts import run_parts
from edgeloop.results.summary_view import print_summary
from edgeloop.text import percentage
from tests.lab import Lab
from tests.results.test_console import lines_of, snapshot_after

AT_FULL_SPEED = {"policy.name": "max-performance", "run.slots": 50}


def with_a_stuck_device(camera_count=1, **settings):
    """Beside the cameras is a device without a signal, whose one frame would take it four minutes."""
    camera = edgeloop.load_scenario("cameras").document["devices"]["camera"]
    slow = camera | {
        "count": 1,
        "cpu": {"cores": 1, "max_frequency": "1 MHz", "kappa": 1e-27},
        "channel": {"model": "constant", "gain": 1e-30},
        "arrivals": {"model": "periodic", "period": "60 s", "size": "100 kB"},
    }
    devices = {"camera": camera | {"count": camera_count}, "with-a-long-name": slow}
    return edgeloop.load_scenario("cameras", AT_FULL_SPEED | {"devices": devices} | settings)


@pytest.mark.parametrize(("device_count", "tolerance"), [(3, 0.005), (1000, 0.05)])
def test_each_device_has_its_own_mean_and_p95_also_after_a_resume(device_count, tolerance):
    random = np.random.default_rng(0)
    devices = random.integers(1, 3, 5000) + device_count - 3
    exact = (random.lognormal(17, 2, 5000) * (1 + 9 * (devices % 2))).astype(np.int64)
    tallies = LatencyTallies()
    before = Latencies(tallies, device_count)
    before.add_many(exact[:4900], devices[:4900])
    before.store()
    resumed = Latencies(msgspec.json.decode(msgspec.json.encode(tallies), type=LatencyTallies), device_count)
    for latency, device in zip(exact[4900:], devices[4900:], strict=True):
        resumed.add(latency / 1e9, device)

    summaries = resumed.device_summaries(np.arange(device_count))
    assert summaries[:-2] == [None] * (device_count - 2)
    for device in np.unique(devices):
        seconds = exact[devices == device] / 1e9
        assert summaries[device]["mean"] == pytest.approx(seconds.mean(), rel=0, abs=1e-9)
        assert summaries[device]["p95"] == pytest.approx(np.quantile(seconds, 0.95, method="inverted_cdf"), tolerance)


def test_damaged_counts_cost_only_the_devices_figures():
    tallies = LatencyTallies()
    latencies = Latencies(tallies, device_count=1)
    latencies.add(0.25, device=0)
    latencies.store()
    tallies.device_latencies.counts = dict.fromkeys(tallies.device_latencies.counts, b"damaged")
    resumed = Latencies(tallies, device_count=1)
    assert resumed.summary()["p95"] == 0.25
    assert resumed.device_summaries(np.arange(1)) == [None]


def test_energy_per_task_leaves_out_the_devices_with_fluid_work():
    summary = edgeloop.simulate(edgeloop.load_scenario("demo", {"devices.camera.workload": "fluid"})).summary
    devices = [summary["devices"][name] for name in ("sensor-0", "logger-0")]
    joules = [device["power_w"] * summary["duration_s"] for device in devices]
    completed = [device["tasks"]["completed_local"] + device["tasks"]["completed_remote"] for device in devices]
    assert summary["energy_per_task_j"] == pytest.approx(sum(joules) / sum(completed))
    assert devices[0]["energy_per_task_j"] == pytest.approx(joules[0] / completed[0])
    assert summary["devices"]["camera-0"]["energy_per_task_j"] is None


def test_the_summary_and_the_report_show_a_stuck_task(capsys):
    run = edgeloop.simulate(with_a_stuck_device())
    assert run.summary["oldest_pending_s"] == run.summary["devices"]["with-a-long-name-0"]["oldest_pending_s"] == 5
    print_summary(run.summary, None, json=False)
    assert "the oldest task had waited 5 s" in capsys.readouterr().out
    tables = (part for part in run_parts({"run": run}, predict=None) if isinstance(part, Table))
    table = next(table for table in tables if table.title == "Summary")
    assert ["on time", "96.1%"] in table.rows  # 25 of 26
    assert ["age of the oldest", "5 s"] in table.rows


def test_the_console_and_the_metrics_show_a_stuck_task():
    scenario = with_a_stuck_device(camera_count=12, **{"devices.camera.arrivals.period": "60 s"})
    snapshot = snapshot_after(Lab(scenario).start(), seconds=4.5)
    lines = lines_of(snapshot, width=80, height=24)
    assert lines[-2].endswith(snapshot.events[-1].text)  # nothing is pushed off the screen
    assert "92.3% on time" in lines[5]  # 12 of 13
    assert "oldest pending 4." in lines[5]
    assert snapshot.delay[-1] > 4
    assert [device.name for device in snapshot.devices if device.stuck] == ["with-a-long-name-0"]
    assert lines[10].split()[:2] == ["with-a-lo…", "stuck"]
    assert "".join(lines).count("…") == 1

    with closing(Metrics(Address.parse("127.0.0.1:0"))) as metrics:
        metrics.snapshot = snapshot
        samples = [sample for family in metrics.collect() for sample in family.samples]
    values = {(sample.name, sample.labels.get("device")): sample.value for sample in samples}
    assert values["edgeloop_on_time_ratio", None] == pytest.approx(12 / 13)
    assert values["edgeloop_device_on_time_ratio", "camera-0"] == 1
    assert values["edgeloop_device_oldest_pending_seconds", "with-a-long-name-0"] > 4


def test_work_that_waits_while_none_arrives_has_a_delay_until_it_is_done():
    recent = RecentDelay(slot_length=0.25)
    recent.add(backlog=1000, arrived=1000, slots=1)
    waiting = [recent.add(backlog=1000, arrived=0, slots=1) for _ in range(60)]
    assert waiting == sorted(waiting)
    assert waiting[-1] == 15
    assert recent.add(backlog=0, arrived=0, slots=1) == 0


def test_a_summary_of_the_first_release_prints(capsys):
    summary = json.loads((Path(__file__).parents[1] / "formats/v1/run/summary.json").read_text())
    print_summary(summary, None, json=False)
    printed = capsys.readouterr().out
    assert "camera-0" in printed
    assert "On time" not in printed


def test_a_share_is_never_rounded_up_to_a_target():
    assert [percentage(share) for share in (0.9499, 0.95, 0.29, 0.99999, None)] == ["94.9%", "95%", "29%", "99.9%", "-"]
