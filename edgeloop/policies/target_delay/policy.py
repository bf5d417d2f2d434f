"""The policy as the loop sees it."""

import numpy as np

from edgeloop.model.cpu import cluster_power
from edgeloop.model.kernel import bundle
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer, load_observation, observed_records
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.target_delay.records import blank_devices, blank_shared
from edgeloop.policies.target_delay.slot import Problem, decide_slot
from edgeloop.scenario.loader import Scenario
from edgeloop.text import quantity

_BUDGET = 20  # in peak powers: enough for a device to run flat out
_PATIENCE = 50, 10  # slots, and targets: how long a device fails at its highest price before the user is told
_MOST_NAMES = 3


class TargetDelay:
    """Holds each device's mean delay at `delay` seconds, or at its group's own, on as little power as it can."""

    def __init__(self, scenario: Scenario, delay: float) -> None:
        self._system = system = scenario.system
        self._names = scenario.device_names
        self._targets = np.array([device.delay or delay for device in scenario.devices])
        # Power that is free gets a token weight, so that it is still not spent for nothing.
        weights = np.maximum(system.weights, 1e-9 * (system.weights.max() or 1.0))
        peaks = weights * _peak_powers(system)

        self._devices = devices = blank_devices(system.device_count)
        devices["target"] = np.maximum(self._targets / system.slot, 1.0)
        devices["weight"] = weights[:-1]
        devices["whole_tasks"] = [not device.fluid for device in scenario.devices]
        devices["first_cluster"] = system.tables.machines["first_cluster"][:-1]
        devices["end_cluster"] = system.tables.machines["end_cluster"][:-1]
        devices["patience"] = _PATIENCE[0] + _PATIENCE[1] * devices["target"]
        shared = blank_shared()
        shared["budget"] = _BUDGET * (peaks[:-1].max() + peaks[-1]) or 1.0
        shared["band_price"] = 1e-3 * shared["budget"]
        shared["server_weight"] = weights[-1]

        self._problem = Problem(
            system=system.tables,
            observed=observed_records(system),
            devices=devices,
            shared=shared,
            server_frequency=np.zeros(len(scenario.server_cpu)),
            decision=DecisionBuffer.of(system),
        )
        self._bundle = bundle(self._problem)
        self._notices: list[str] = []
        self._give_notice(self._targets < system.slot * (1 - 1e-9), "work takes a slot at least; shorten run.slot")

    def decide(self, observation: Observation) -> Decision:
        load_observation(observation, self._system, self._problem.observed)
        out_of_patience = decide_slot(self._bundle)
        if out_of_patience:
            # Name the others that are well on their way too, or a thousand devices would make a thousand lines.
            failing = self._devices["failing_slots"] > self._devices["patience"] / 4
            self._give_notice(failing, "more power no longer shortens the queue; raise the delay or lighten the load")
        return self._problem.decision.copy()

    def notices(self) -> list[str]:
        """The targets that have proved out of reach since the last call. No device is named twice."""
        notices = self._notices
        self._notices = []
        return notices

    def _give_notice(self, failing: np.ndarray, why: str) -> None:
        self._devices["patience"][failing] = np.inf
        for target in np.unique(self._targets[failing]).tolist():
            names = [self._names[index] for index in np.flatnonzero(failing & (self._targets == target))]
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            who = ", ".join(names[:_MOST_NAMES]) + more
            self._notices.append(f"the target delay of {quantity(target, 's')} cannot be met for {who}: {why}")


def _peak_powers(system: System) -> Floats:
    """The most that each device can draw, and then the server."""
    draws = [
        cluster_power(cluster, system.tables.steps, cluster.max_frequency, 1.0) for cluster in system.tables.clusters
    ]
    peaks: Floats = np.bincount(system.tables.clusters["machine"], draws).astype(float)
    peaks[:-1] += system.max_tx_power + system.tables.links["active_power"]
    return peaks
