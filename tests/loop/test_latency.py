"""What an application waits for in real time, on the lab's clock."""

import pytest

import edgeloop
from tests.lab import Lab

IDLE_PI = {"devices.pi.count": 1, "devices.pi.arrivals": {"model": "none"}, "run.duration": "3 s"}
STANDING = [{"policy.name": "max-performance"}, {"policy.name": "target-delay", "policy.delay": "300 ms"}]


def idle_pi(settings, folder=None):
    return Lab(edgeloop.load_scenario("pi-lab", IDLE_PI | settings), folder=folder)


def latency_of(lab, payload):
    future = lab.devices[0].application.submit(payload)
    lab.run(2, until=future.done)
    assert future.result(0) == payload[::-1]
    return future.latency


@pytest.mark.parametrize("policy", STANDING, ids=lambda policy: policy["policy.name"])
def test_an_empty_task_on_a_free_core_waits_for_no_slot(policy):
    lab = idle_pi(policy).start()
    lab.run(1, until=lambda: lab.devices[0].machine.slot == 0)
    for _ in range(3):
        assert latency_of(lab.run(0.03), b"") < lab.execution_time + 3 * lab.weather.delay  # it may be offloaded


@pytest.mark.parametrize("absent_from", ["server", "device"])
def test_target_delay_holds_up_no_stream_of_empty_tasks_that_can_run_in_one_place_only(absent_from):
    lab = idle_pi(STANDING[1] | {"run.duration": "6 s"})
    {"server": lab.server, "device": lab.devices[0]}[absent_from].workloads = ("edges", "compress")
    lab.start().run(0.5)
    futures = []
    for _ in range(100):
        futures.append(lab.devices[0].application.submit(b""))
        lab.run(0.02)
    lab.run(3)
    assert max(future.latency for future in futures) < 0.02


def test_a_task_crosses_runs_and_returns_within_a_slot(tmp_path):
    lab = idle_pi({"policy.name": "max-performance", "radio.delay": "10 ms"}, tmp_path)
    lab.devices[0].workloads = ("edges", "compress")
    latency = latency_of(lab.start().run(0.53), b"")
    network = 2 * lab.weather.delay
    assert latency == pytest.approx(0.02 + network + lab.execution_time, abs=1e-4)
    tasks = lab.finish().tasks
    assert tasks["sending_s"] == pytest.approx([0.01], abs=1e-4)
    assert tasks["running_s"] == pytest.approx([lab.execution_time], abs=1e-4)
    assert tasks["returning_s"] == pytest.approx([0.01 + network], abs=1e-4)


def test_on_a_simulated_cpu_a_result_is_held_until_the_model_has_finished():
    lab = idle_pi({"policy.name": "max-performance", "workloads.reverse.cycles": 450e6}).start().run(0.53)
    top_clock = lab.scenario.devices[0].cpu[0].max_frequency
    assert latency_of(lab, b"") == pytest.approx(450e6 / top_clock, abs=1e-4)
    assert len(lab.devices[0].executed) == 1


def test_the_run_waits_until_the_workers_are_warm():
    lab = idle_pi({"policy.name": "max-performance", "run.wait": "1 s"})
    lab.warming_time = 8.0
    lab.start().run(7.9)
    assert lab.devices[0].machine.slot is None
    assert lab.run(0.2).devices[0].machine.slot == 0
