"""The policy as the loop sees it."""

import numpy as np

from edgeloop.model.cpu import MAX_FREQUENCY, cluster_power
from edgeloop.model.radio import ACTIVE_POWER
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Decision, DecisionLayout, Observation
from edgeloop.policies.target_delay.records import blank_devices, blank_shared
from edgeloop.policies.target_delay.slot import decide_slot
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

        owners = np.arange(system.device_count)
        self._devices = devices = blank_devices(system.device_count)
        devices["target"] = np.maximum(self._targets / system.slot, 1.0)
        devices["weight"] = weights[:-1]
        devices["whole_tasks"] = [not device.fluid for device in scenario.devices]
        devices["first_cluster"] = np.searchsorted(system.owner, owners)
        devices["end_cluster"] = np.searchsorted(system.owner, owners, "right")
        devices["patience"] = _PATIENCE[0] + _PATIENCE[1] * devices["target"]
        shared = blank_shared()
        shared["budget"] = _BUDGET * (peaks[:-1].max() + peaks[-1]) or 1.0
        shared["band_price"] = 1e-3 * shared["budget"]
        shared["server_weight"] = weights[-1]

        cpus = system.clusters, system.steps, system.cores
        self._fixed = devices, shared, system.slot, system.band, system.links, *cpus
        self._layout = DecisionLayout(system)
        self._unreported = np.full(system.device_count, np.nan)
        self._notices: list[str] = []
        self._give_notice(self._targets < system.slot * (1 - 1e-9), "work takes a slot at least; shorten run.slot")

    def decide(self, observation: Observation) -> Decision:
        arrived = self._unreported if observation.arrived is None else observation.arrived
        if arrived.shape != self._unreported.shape:
            raise ValueError(f"arrived needs one value for each of the {len(self._names)} devices")
        out, out_of_patience = decide_slot(*self._fixed, *observation.arrays(self._system), arrived)
        if out_of_patience:
            # Name the others that are well on their way too, or a thousand devices would make a thousand lines.
            failing = self._devices["failing_slots"] > self._devices["patience"] / 4
            self._give_notice(failing, "more power no longer shortens the queue; raise the delay or lighten the load")
        return self._layout.cut(out)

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
    draws = [cluster_power(cluster, system.steps, cluster[MAX_FREQUENCY], 1.0) for cluster in system.clusters]
    peaks: Floats = np.bincount(system.owner, draws).astype(float)
    peaks[:-1] += system.max_tx_power + system.links[:, ACTIVE_POWER]
    return peaks
