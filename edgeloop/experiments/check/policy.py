"""The policy that takes a lab through the check's phases. The controller loads it as it does a user's file."""

from dataclasses import replace

import numpy as np

from edgeloop.experiments.check.phases import Phase, Work, phases_of
from edgeloop.model.arrivals import SizeTrace
from edgeloop.model.routing import NetworkView
from edgeloop.model.seen_tasks import Place, Stage
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.interface import Decision, Observation, TaskTable, tasks_of
from edgeloop.protocol.submission import FIRST_APPLICATION_ID
from edgeloop.scenario.loader import Scenario

# Seconds: a day, which no task misses. Agents tell a policy how many tasks are done only of those with a deadline.
DEADLINE = 86_400.0


class Phases:
    """Sets each phase's clocks, and puts every task where the phase wants it."""

    sees_tasks = True
    sees_network = True

    def __init__(self, scenario: Scenario, phase_slots: int, turns: int) -> None:
        self._phases = phases_of(phase_slots, turns)
        self._phase_slots = phase_slots
        self._slot_length = scenario.slot
        self._top_speeds = MaxPerformance(scenario)
        self._arrival_slots = [_arrival_slots(device.arrivals, scenario.slot) for device in scenario.devices]
        self._slot = -1

    def decide(self, observation: Observation) -> Decision:
        self._slot = max(self._slot + 1, self._earliest_possible_slot(observation))
        phase = self._phases[min(self._slot // self._phase_slots, len(self._phases) - 1)]
        offloads = phase.work is Work.OFFLOADED
        place = Place.SERVER if offloads else Place.DEVICE
        top = self._top_speeds.decide(observation)
        return replace(
            top,
            device_frequency=top.device_frequency * (0.0 if offloads else phase.clock),
            core_frequency=top.core_frequency * (phase.clock if offloads else 0.0),
            tx_power=top.tx_power * offloads,
            share=top.share * offloads,
            server_bits=np.zeros_like(top.server_bits),  # the servers share out their spare cycles, which is all
            task_places=self._places(tasks_of(observation), phase, place),
            rule=place,
            server=None if observation.network is None else _servers_in_turn(observation.network, phase.turn),
        )

    def _earliest_possible_slot(self, observation: Observation) -> int:
        """A policy is not told the slot, and counting its calls falls behind.

        A controller that is held up skips slots, and one that a machine joins late makes its policy anew.
        But if n of a device's tasks are done, then the nth has arrived.
        """
        assert observation.deadline_counts is not None
        done_counts = observation.deadline_counts.on_time.tolist()
        by_device = zip(self._arrival_slots, done_counts, strict=True)
        return max((int(slots[done - 1]) + 1 for slots, done in by_device if 0 < done <= len(slots)), default=0)

    def _places(self, tasks: TaskTable, phase: Phase, place: Place) -> Integers:
        """What an earlier phase has left over is dropped, so that one slow phase does not spoil the next."""
        phase_age = (self._slot + 1 - phase.slots.start) * self._slot_length
        is_left_over = (tasks["age"] > phase_age) & (tasks["stage"] != Stage.RUNNING)
        is_own = tasks["id"] < FIRST_APPLICATION_ID  # an application's task is never dropped
        return np.where(is_left_over & is_own, Place.DROP, place)


def _arrival_slots(arrivals: object, slot: float) -> Floats:
    assert isinstance(arrivals, SizeTrace)
    return np.floor(arrivals.times[arrivals.values > 0] / slot)


def _servers_in_turn(view: NetworkView, turn: int) -> Integers:
    """The devices are dealt out over the servers, and each turn goes on where the last one stopped."""
    device_count, columns = view.servers.shape
    devices = np.arange(device_count)
    wanted = view.servers[devices, (devices + turn * device_count) % columns]
    return np.where(wanted == NONE, view.server, wanted)
