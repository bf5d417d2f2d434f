"""Applications that die, pause or flood their agent, on the lab's clock."""

import pytest

import edgeloop
from edgeloop import limits
from edgeloop.client.outgoing import Outgoing
from edgeloop.protocol.submission import FIRST_APPLICATION_ID, Ask, Release, Submit, Unknown
from edgeloop.tasks.values.payloads import encode_input
from tests.lab import Application, Lab
from tests.loop.storms import small_limits

IDLE = {"devices.pi.count": 1, "devices.pi.arrivals": {"model": "none"}, "policy.name": "max-performance"}


@pytest.fixture
def lab():
    with small_limits():
        yield Lab(edgeloop.load_scenario("pi-lab", IDLE | {"run.duration": "1 h"})).start().run(1)


def inputs(count, size=500):
    return [bytes([number]) + bytes(size - 1) for number in range(count)]


def abandon(lab, payloads, title="camera"):
    """An application whose tasks are acknowledged, and which dies before it has a result."""
    application = Application(lab, lab.devices[0], title)
    lab.execution_times = dict.fromkeys(payloads, 1.0)
    futures = [application.submit(payload) for payload in payloads]
    lab.run(1, until=lambda: all(future.acknowledged.is_set() for future in futures))
    application.kill()
    return application


def warnings(lab):
    return lab.recorder.statistics.summary(False)["warnings"]


@pytest.mark.parametrize("agent_restarts", [False, True])
def test_a_restarted_application_collects_or_drops_what_it_left(lab, agent_restarts):
    device = lab.devices[0]
    wanted, unwanted = inputs(2)
    application = abandon(lab, [wanted, unwanted])
    abandon(lab, [b"of another"], title="other")
    lab.run(3)
    if agent_restarts:
        device.kill()
        device.start()
    application.start()
    answer = application.recover()
    lab.run(1, until=answer.done)
    futures = {future.id: future for future in answer.result(0)}
    assert futures.keys() == {future.id for future in application.futures.values()}

    application.machine.close(application.futures[unwanted].id)
    lab.run(3)
    assert futures[application.futures[wanted].id].result(0) == wanted[::-1]
    assert [kept.application for kept in device.disk.results.values()] == ["other"]


def test_a_recovered_value_that_an_old_worker_took_for_bytes_is_an_error(lab):
    application = abandon(lab, [encode_input([1, 2, 3])])  # the lab's workers know no values
    application.start()
    answer = application.recover()
    lab.run(3)
    assert "earlier edgeloop" in str(answer.result(0)[0].exception(0))


def test_an_application_at_its_share_leaves_room_for_another_and_is_told_of(lab):
    greedy = Application(lab, lab.devices[0])
    lab.execution_times = dict.fromkeys(inputs(10), 20.0)
    lab.execution_times[inputs(1)[0]] = lab.execution_times[inputs(2)[1]] = 40.0
    held = [greedy.submit(payload) for payload in inputs(10)]
    modest = lab.run(2).devices[0].application.submit(b"x" * 1000)
    lab.run(2)
    assert modest.result(0) == b"x" * 1000
    assert [future.acknowledged.is_set() for future in held] == [True] * 2 + [False] * 8
    lab.run(30)
    assert sum("has waited 30 s to hand a task in: 2 tasks" in warning for warning in warnings(lab)) == 1


def test_a_large_task_is_not_starved_by_small_ones(lab):
    lab.execution_time = 0.3
    for title in "abc":
        busy = Application(lab, lab.devices[0], title)
        for payload in inputs(100, size=250):
            busy.submit(payload)
    large = lab.run(0.5).devices[0].application.submit(b"x" * 1000)
    lab.run(60, until=large.done)
    assert large.result(0) == b"x" * 1000
    assert sum(future.done() for future in busy.futures.values()) < 20


def test_one_that_is_paused_amid_an_upload_gives_its_room_up(lab):
    paused = [Application(lab, lab.devices[0]) for _ in range(2)]
    futures = [application.submit(b"p" * 1000) for application in paused]
    intake = lab.devices[0].machine._submissions._intake
    lab.run(1, until=lambda: intake.inputs.total == limits.QUEUE_BYTES)
    for application in paused:
        application.freeze(20)
    other = lab.devices[0].application.submit(b"other")
    lab.run(6)
    assert (other.result(0), futures[0].done()) == (b"rehto", False)
    lab.run(20)
    assert [future.result(0) for future in futures] == [b"p" * 1000] * 2


def test_uncollected_results_are_bounded_at_the_cost_of_the_largest_share(lab, monkeypatch):
    monkeypatch.setattr(limits, "UNCOLLECTED_BYTES", 1700)
    for title, size in {"first": 500, "second": 1000, "third": 500}.items():
        abandon(lab, inputs(1, size), title)
        lab.run(2)
    assert len(lab.run(20).devices[0].disk.results) == 3  # they may only be paused
    assert [kept.application for kept in lab.run(15).devices[0].disk.results.values()] == ["first", "third"]
    assert any("dropped 1 results" in warning for warning in warnings(lab))

    monkeypatch.setattr(limits, "RESULT_LIFETIME", 20.0)
    assert lab.run(2).devices[0].disk.results == {}


def test_one_that_only_drains_a_long_queue_gets_no_warning(lab):
    lab.execution_times = {payload: 0.2 * number for number, payload in enumerate(inputs(200, size=2))}
    futures = [lab.devices[0].application.submit(payload) for payload in lab.execution_times]
    lab.run(60, until=futures[-1].done)
    assert futures[-1].latency > 35
    assert warnings(lab) == []


def test_a_task_that_only_an_absent_server_could_run_is_told_of():
    lab = Lab(edgeloop.load_scenario("pi-lab", IDLE | {"run.duration": "1 h"}))
    lab.start(lab.controller, *lab.devices).run(1).devices[0].application.submit(b"x", "elsewhere")
    assert sum("only a server can have its workload" in line for line in lab.run(70).devices[0].lines) == 1


def test_many_large_tasks_at_once_do_not_wear_the_patience_out(lab):
    application = lab.devices[0].application
    lab.devices[0].freeze(1)
    for payload in inputs(70):
        application.submit(payload)
    assert application.machine.silence == 0


def test_a_result_that_cannot_be_read_back_fails_its_task(lab):
    lab.devices[0].read = lambda reading: "the card is worn out"
    future = lab.devices[0].application.submit(b"x" * 1000)
    lab.run(2)
    assert "the card is worn out" in str(future.exception(0))


def test_a_cancellation_outlasts_a_restart_of_the_agent(lab):
    device = lab.devices[0]
    lab.execution_time = 100.0
    future = device.application.submit(b"unwanted")
    lab.run(1)
    device.kill()
    device.application.machine.close(future.id)
    device.start()
    lab.run(3)
    assert device.disk.tasks == device.disk.results == {}
    assert not device.application.machine.is_releasing


def test_a_client_of_the_first_release_gets_whole_messages(lab):
    device = lab.devices[0]
    got = []
    device.application.machine.on_message = lambda message, now: got.append(message)
    task_ids = [FIRST_APPLICATION_ID, FIRST_APPLICATION_ID + 1]
    for task_id, payload in zip(task_ids, inputs(2, size=900), strict=True):
        device.application.send(Submit(task_id, "reverse", payload))
    lab.run(1)
    device.kill()
    device.start()
    device.application.send(Ask(task_ids[:1]))
    lab.run(1)
    assert {type(message).__name__ for message in got} == {"Accepted", "Result"}
    assert [message.data for message in got if hasattr(message, "data")] == [bytes(900)] * 2


def test_such_a_client_is_asked_only_for_what_fits_and_may_lose_its_releases(lab):
    application = lab.devices[0].application
    got = []
    application.machine.on_message = lambda message, now: got.append(message)
    lab.execution_time = 2.0
    submits = [Submit(FIRST_APPLICATION_ID + number, "reverse", bytes(600)) for number in range(3)]
    task_ids = [submit.task for submit in submits]
    for message in [*submits, Ask(task_ids)]:
        application.send(message)
    lab.run(3)
    assert not any(isinstance(message, Unknown) for message in got)
    application.send(Ask(task_ids[1:]))  # it has the first result
    lab.run(2)
    assert got[-1] == Unknown(task_ids[1:2])
    assert lab.devices[0].disk.results == {}


def test_a_client_keeps_no_unsent_input_of_a_task_that_has_ended():
    outgoing = Outgoing()
    kept, cancelled = (Submit(FIRST_APPLICATION_ID + number, "reverse", b"input") for number in range(2))
    for message in [cancelled, Ask([1]), kept, Ask([2]), Release(cancelled.task)]:
        outgoing.add(message)
    sent = []
    outgoing.flush(sent.append)
    assert sent == [Ask([1]), kept, Release(cancelled.task)]
