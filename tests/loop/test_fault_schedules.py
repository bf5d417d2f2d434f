"""A quick part of the schedules in storms.py, and proof that they can fail."""

from collections import Counter

import pytest

from device_agent.journal_buffer import JournalBuffer
from device_agent.task_manager import TaskManager
from device_agent.uplink import Uplink
from edgeloop.protocol.data import Held
from tests.loop.storms import TASKS, play


@pytest.mark.parametrize(
    "first", [0, 125, *(pytest.param(first, marks=pytest.mark.long) for first in range(250, 1000, 125))]
)
def test_no_task_is_lost_and_none_ends_twice(first):
    seen = sum(map(play, range(first, first + 125)), Counter())
    assert min(seen["local"], seen["server"], seen["twice"], seen["recovered"]) >= 10  # the hard cases do come


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in range(20, 200, 20))])
def test_nor_with_two_servers_and_handovers(first):
    seen = sum((play(seed, network=True) for seed in range(first, first + 20)), Counter())
    assert min(seen["local"], seen["server"], seen["twice"], seen["both servers"], seen["handovers"]) >= 2


@pytest.mark.parametrize("seed", [1606, 5515], ids=["recovery before the write", "last words read after a freeze"])
def test_rare_schedules(seed):
    seen = play(seed)
    assert seen["local"] + seen["server"] == TASKS


def test_it_fails_without_the_resend(monkeypatch):
    real = Uplink.on_message

    def deaf(self, message, now):
        return real(self, Held([], message.settled, message.position) if isinstance(message, Held) else message, now)

    monkeypatch.setattr(Uplink, "on_message", deaf)
    with pytest.raises(AssertionError, match="a task was lost"):
        list(map(play, range(50)))


def test_it_fails_if_tasks_are_acknowledged_before_they_are_on_disk(monkeypatch):
    def hasty(self, action, urgent=False):
        self.commit(urgent)
        action()

    monkeypatch.setattr(JournalBuffer, "after_commit", hasty)
    with pytest.raises(AssertionError, match=r"a task was lost|a task ended twice"):
        list(map(play, range(50)))


def test_it_fails_without_the_deduplication(monkeypatch):
    real = TaskManager._end
    remembered = {}

    def forgetful(self, task_id, *ending):
        if task_id not in self.owned and task_id in remembered:
            self.owned[task_id] = remembered[task_id]
            self.dispatcher.add(remembered[task_id], arrived_at=0.0)
        remembered.update(self.owned)
        real(self, task_id, *ending)

    monkeypatch.setattr(TaskManager, "_end", forgetful)
    with pytest.raises(AssertionError, match="a task ended twice"):
        list(map(play, range(50)))
