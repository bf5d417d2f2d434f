from edgeloop.tasks.queues import DeviceQueue, ServerQueue
from hypothesis import given
from hypothesis import strategies as st

from edgeloop.tasks.costs import Costs
from edgeloop.tasks.task import Task


def queue_of(*tasks):
    queue = DeviceQueue()
    for task in tasks:
        task.cycles = task.bits * 10
        queue.add(task)
    return queue


def test_a_task_runs_when_credit_covers_it_and_an_empty_queue_banks_nothing():
    queue = queue_of()
    assert queue.compute(1e9) == ([], 0)
    queue.add(task := Task("w", 100, cycles=8000))
    assert (queue.compute(5000), queue.backlog) == (([], 5000), 800)
    assert (queue.compute(5000), queue.backlog) == (([task], 3000), 0)

    server = ServerQueue()
    server.serve(1e9)
    server.add(task)
    assert [server.serve(500), server.serve(500)] == [([], 500), ([task], 300)]


def test_a_large_input_crosses_in_pieces():
    queue = queue_of(Task("w", 1000))
    assert [piece[1:] for _ in range(3) for piece in queue.transmit(3200)[0]] == [
        (0, 400, False),
        (400, 800, False),
        (800, 1000, True),
    ]


def test_a_task_is_not_stuck_on_a_radio_that_gets_no_more_credit():
    queue = queue_of(task := Task("w", 1000))
    queue.transmit(100)
    assert queue.compute(1e6)[0] == [task]
    assert queue.transmit(1e6) == ([], 0)


def test_nor_is_it_while_other_tasks_keep_the_cpu_busy():
    queue = queue_of(task := Task("w", 1000))
    done = []
    queue.transmit(100)
    for _ in range(100):
        queue.add(Task("w", 1000, cycles=8e4))
        done += queue.compute(4e4)[0]
        queue.transmit(0.1)
    assert task in done


def test_a_task_goes_only_where_it_can_run():
    here = Task("w", 1, runs_on_server=False)
    there = Task("w", 1, runs_on_device=False)
    assert queue_of(there, here).compute(1e9)[0] == [here]
    assert queue_of(Task("w", 1, runs_on_device=False, runs_on_server=False)).transmit(1e9) == ([], 0)
    assert [piece.task for piece in queue_of(here, there).transmit(1e9)[0]] == [there]


@given(st.lists(st.tuples(st.sampled_from(["add", "compute", "transmit", "abandon"]), st.integers(0, 3000))))
def test_every_task_leaves_exactly_once(steps):
    queue = DeviceQueue()
    added = []
    left = []
    for step, amount in steps:
        if step == "add":
            added.append(
                task := Task(
                    "w", amount // 8, cycles=amount + 1, runs_on_device=amount % 5 > 0, runs_on_server=amount % 7 > 0
                )
            )
            queue.add(task)
        elif step == "compute":
            left += queue.compute(amount)[0]
        elif step == "transmit":
            left += [piece.task for piece in queue.transmit(amount)[0] if piece.last]
        else:
            queue.abandon_transfer()
        assert queue.backlog == sum(task.bits for task in added) - sum(task.bits for task in left)
    assert sorted(map(id, left + queue.drain())) == sorted(map(id, added))


def test_costs_follow_real_executions():
    costs = Costs({"w": 1000})
    for _ in range(50):
        costs.learn("w", 8e4, 8e4 * 20)
        costs.learn("w", 8, 1e4)  # all overhead
    assert 20 < costs.of("w") < 20.2
