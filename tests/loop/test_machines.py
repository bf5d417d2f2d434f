"""The three state machines together, in memory."""

import numpy as np
import pytest
from msgspec.structs import replace

import edgeloop
from edgeloop import RunError, limits
from edgeloop.protocol.messages import DeviceDecision, Grant, Report, ServerDecision, SetupPiece, Sync
from tests.lab import DeviceNode, Lab, balanced


def demo(folder=None, **settings):
    return Lab(edgeloop.load_scenario("demo", {"run.duration": "12 s"} | settings), folder=folder)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (2, 0, 1)])
def test_they_start_in_any_order(order):
    lab = demo(**{"run.duration": "2 s"})
    for role in order:
        lab.start(*[[lab.controller], [lab.server], lab.devices][role]).run(3)
    summary = lab.finish()
    assert (summary["slots"], summary["late_slots"], summary["warnings"]) == (20, 0, [])


def test_a_silent_device_gives_up_its_share_and_holds_nobody_up(tmp_path):
    lab = demo(tmp_path).start().run(2)
    lab.devices[0].freeze(4)
    run = lab.finish()
    silent = np.isnan(run.slots["gain"][:, 0])
    assert 35 < silent.sum() < 45
    assert (run.slots["requested_tx_power_w"][silent, 0] == 0).all()
    assert (run.slots["wait_s"] > 0.05).sum() == 2
    assert balanced(run.summary["tasks"])


def test_a_device_joins_late_and_another_leaves():
    lab = demo(**{"run.wait": "1 s"})
    lab.start(*lab.nodes[:-1]).run(4).start(lab.devices[-1])
    lab.devices[0].later(0, lambda: lab.devices[0].machine.leave(lab.now))
    summary = lab.finish()
    assert summary["devices"]["logger-0"]["tasks"]["submitted"] > 0
    assert "camera-0 left" in summary["warnings"]
    delays = [summary["devices"][name]["mean_delay_s"] for name in ("camera-0", "camera-1")]
    assert delays[0] == pytest.approx(delays[1], rel=0.25)  # the time away does not count
    assert balanced(summary["tasks"])


def test_without_the_controller_devices_go_on_and_the_server_finishes_its_queue(tmp_path):
    lab = demo(tmp_path, **{"server.weight": 1}).start().run(3)
    lab.run(1, until=lambda: any(held.tasks for held in lab.server.machine.run.tasks.store.devices.values()))
    lab.controller.kill()
    assert any(held.tasks for held in lab.server.machine.run.tasks.store.devices.values())
    before = len(lab.devices[0].executed)
    lab.run(4)
    assert not any(held.tasks for held in lab.server.machine.run.tasks.store.devices.values())
    assert len(lab.devices[0].executed) > before + 25

    run = lab.start(lab.controller).finish()
    [gap] = np.flatnonzero(np.diff(run.slots["slot"]) > 1)
    assert 40 <= run.slots["slot"][gap + 1] - run.slots["slot"][gap] <= 60
    assert any("after a gap" in event["text"] for event in run.events)
    assert run.summary["tasks"]["submitted"] == edgeloop.simulate(lab.scenario).summary["tasks"]["submitted"]
    assert len(run.tasks["seed"]) == len(set(run.tasks["seed"]))


def test_without_the_server_tasks_come_home():
    lab = demo(**{"server.weight": 1}).start().run(3)
    lab.run(1, until=lambda: any(device.machine.dispatcher.uplink.in_flight for device in lab.devices))
    away = [task for device in lab.devices for task in device.machine.dispatcher.uplink.in_flight.values()]
    lab.server.kill()
    summary = lab.finish()
    assert away
    assert set(away) <= {task for device in lab.devices for task in device.executed}
    assert balanced(summary["tasks"])


def test_an_agent_that_misses_the_end_of_the_run_finishes_its_tasks_and_exits():
    lab = demo().start().run(11)
    manager = lab.devices[0].machine.tasks
    lab.cut.add(frozenset(("controller", "camera-0")))
    lab.run(40)
    assert lab.devices[0].machine is None
    assert not manager.owned


def test_stale_decisions_are_dropped():
    lab = demo().start()
    seen = []
    lab.tamper = lambda message: seen.append(message) or message
    lab.run(3)
    machine = lab.devices[0].machine
    old = next(message for message in seen if isinstance(message, DeviceDecision))
    before = machine.run.cpu.frequencies
    for stale in (old, replace(old, slot=machine.slot + 1, epoch=old.epoch + 1)):
        machine.on_control(replace(stale, frequencies=[123.0]), lab.now)
    assert machine.run.cpu.frequencies == before


def test_agents_clamp_decisions_to_their_own_limits(tmp_path):
    def inflate(message):
        if isinstance(message, DeviceDecision):
            return replace(message, frequencies=[1e15], tx_power=1e3, share=7.0)
        if isinstance(message, ServerDecision):
            return replace(message, frequencies=[1e15] * 8, grants=[Grant(i, 1e15, 737.5) for i in range(5)])
        return message

    lab = Lab(edgeloop.load_scenario("paper", {"run.slots": 50, "devices.mobile.arrivals.max": 1e5}), folder=tmp_path)
    lab.tamper = inflate
    slots = lab.start().finish().slots
    applied = ["applied_frequency_hz", "applied_tx_power_w", "applied_share", "applied_core_frequency_hz"]
    assert [slots[column].max() for column in applied] == [1e9, 0.5, 1, 2.5e9]
    assert slots["served_bits"].sum(axis=1).max() == pytest.approx(2e7 / 737.5)


@pytest.mark.parametrize(("name", "message"), [("camera-0", "another agent has this name"), ("camra-1", "'camera-1'")])
def test_a_clone_and_a_stranger_are_refused(name, message):
    lab = demo().start().run(1)
    with pytest.raises(RunError, match=message):
        lab.start(DeviceNode(lab, name)).run(5)
    assert lab.controller.machine.roster.parties[0].peer[0] is lab.devices[0]


def test_a_restarted_agent_that_is_held_up_is_not_taken_for_a_clone():
    lab = demo().start().run(1)
    lab.start(lab.server).run(0.5005).server.freeze(4)  # with a refusal on its way
    lab.run(6)
    assert not lab.server.machine.disconnected


def test_a_workload_that_no_agent_has_is_refused_and_one_that_only_the_server_has_goes_there():
    lab = demo(**{"devices.sensor.workload": "reverse", "devices.sensor.channel.distance": 50})
    lab.devices[2].workloads = ("fft",)
    tasks = lab.start().finish()["devices"]["sensor-0"]["tasks"]
    assert tasks["completed_local"] == 0 < tasks["completed_remote"]
    lab = demo(**{"devices.sensor.workload": "absent"})
    lab.start(lab.controller, *lab.devices).run(1)
    with pytest.raises(RunError, match="no agent has the workload 'absent'"):
        lab.start(lab.server).run(3)


def test_lockstep_names_who_is_missing():
    lab = demo(**{"run.clock": "lockstep", "run.slots": 10**6})
    with pytest.raises(RunError, match="no word from logger-0 in 30 s"):
        lab.start(*lab.nodes[:-1]).run()
    lab = demo(**{"run.clock": "lockstep", "run.slots": 10**6}).start().run(0.05)
    lab.devices[1].kill()
    with pytest.raises(RunError, match="no report from camera-1 for slot"):
        lab.run()


def test_a_long_trace_reaches_a_device_in_pieces_over_a_lossy_link(tmp_path):
    rows = "".join(f"{index / 1e4},{-70 - index % 9}\n" for index in range(20_000))
    (tmp_path / "rssi.csv").write_text("time,rssi\n" + rows)
    trace = {"model": "trace", "file": tmp_path / "rssi.csv"}
    lab = demo(**{"devices.sensor.channel": trace, "run.duration": "2 s"})
    pieces = []

    def lose_some(message):
        if isinstance(message, SetupPiece) and message.size > limits.CHUNK_BYTES:
            pieces.append(message)
            return message if len(pieces) % 3 else None
        return message

    lab.tamper = lose_some
    assert lab.start().finish()["warnings"] == []
    assert len(pieces) > 5


def test_a_late_report_is_counted_and_its_work_is_not_lost():
    lab = demo().start().run(2)
    lab.devices[0].freeze(0.25)
    summary = lab.finish()
    assert 1 <= summary["late_slots"] <= 3
    assert summary["arrived_bits"] == edgeloop.simulate(lab.scenario).summary["arrived_bits"]


def test_a_controller_that_overruns_skips_slots_and_counts_them():
    lab = demo().start().run(2)
    lab.controller.freeze(0.55)
    summary = lab.finish()
    assert summary["slots"] == 120
    assert 4 <= summary["skipped_slots"] <= summary["late_slots"] <= 7


def test_past_the_queues_limit_tasks_are_refused_and_counted(monkeypatch):
    monkeypatch.setattr(limits, "QUEUE_TASKS", 20)
    tasks = demo(**{"policy.name": "local-only", "policy.V": 1e20}).start().finish()["tasks"]
    assert tasks["refused"] > 0
    assert tasks["pending"] == 4 * 20


def test_a_device_that_lost_its_journal_still_balances():
    lab = demo().start().run(3)
    lab.devices[0].kill()
    lab.run(1.5).devices[0].disk = type(lab.devices[0].disk)()
    tasks = lab.start(lab.devices[0]).finish()["tasks"]
    assert tasks["failed"] > 0
    assert balanced(tasks)


def test_a_full_disk_stops_promises_but_not_the_run():
    lab = demo().start().run(1)
    device = lab.devices[0]
    device.disk_error = "the disk is full"
    future = lab.run(2) and device.application.submit(b"abc")
    lab.run(3)
    assert not future.acknowledged.is_set()
    device.disk_error = None
    summary = lab.finish()
    assert future.result(0) == b"cba"
    assert any("the disk is full" in warning for warning in summary["warnings"])
    assert summary["late_slots"] == 0


def test_a_task_that_comes_and_goes_between_two_writes_is_never_written():
    lab = demo(**{"policy.name": "max-performance"})
    device = lab.devices[0]
    written = set()
    write = device.write
    device.write = lambda batch: (written.update(batch.tasks), write(batch))
    submitted = lab.start().finish()["devices"][device.name]["tasks"]["submitted"]
    assert device.disk.run_ledger.ledger.submitted == submitted > 10 * len(written)


def test_a_device_with_more_to_tell_than_reports_can_carry_warns_and_keeps_its_counts(monkeypatch):
    monkeypatch.setattr("device_agent.events._MOST_KEPT", 5)
    summary = demo().start().finish()
    assert any("have no record of their own" in warning for warning in summary["warnings"])
    assert balanced(summary["tasks"])


def test_a_report_from_the_future_is_ignored():
    lab = demo()
    lab.tamper = lambda m: replace(m, slot=110) if isinstance(m, Report) and m.slot == 5 else m
    assert lab.start().finish()["late_slots"] == 1


def test_counts_hold_when_a_journal_goes_and_comes_back_and_the_controller_restarts(tmp_path):
    lab = demo(tmp_path, **{"run.duration": "20 s"}).start().run(3)
    device = lab.devices[0]
    journal = lab.devices[0].disk
    for disk in (type(journal)(), journal):
        device.kill()
        lab.run(1.5)
        device.disk = disk
        lab.start(device).run(2).controller.kill()
        lab.run(0.5).start(lab.controller).run(2.5)
    run = lab.finish()
    tasks = run.summary["devices"]["camera-0"]["tasks"]
    assert balanced(tasks)
    assert (run.tasks["device"] == "camera-0").sum() <= tasks["submitted"] <= 200 - 2 * 15


def test_arrivals_in_lost_reports_are_made_good():
    lab = demo().start().run(2)
    lab.cut.add(frozenset(("controller", "camera-0")))
    lab.run(1.5).cut.clear()
    assert lab.finish()["arrived_bits"] == edgeloop.simulate(lab.scenario).summary["arrived_bits"]


def test_a_device_that_missed_the_servers_return_is_told_again():
    lab = demo().start().run(2)
    lab.server.kill()
    lab.run(2).tamper = lambda message: None if isinstance(message, Sync) and message.server else message
    lab.start(lab.server).run(0.3).tamper = lambda message: message
    assert all(device.machine.dispatcher.uplink.reachable for device in lab.run(1).devices)


def test_with_long_slots_a_quick_restart_is_not_taken_for_a_clone():
    lab = demo(**{"run.slot": "2 s", "run.duration": "30 s"}).start().run(5)
    lab.start(lab.devices[0]).run(10)
    assert not lab.devices[0].machine.disconnected


def test_slow_workers_do_not_time_a_lockstep_run_out():
    lab = demo(**{"run.clock": "lockstep", "run.slots": 700, "run.timeout": "2 s"})
    lab.execution_time = 10
    assert lab.start().finish()["finished"]
