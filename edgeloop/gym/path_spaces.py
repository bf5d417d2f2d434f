"""For a network: turns its view into an agent's features, and a part of its action into each device's path."""

from typing import NamedTuple

import numpy as np

from edgeloop.errors import InputError
from edgeloop.model.network import NEAR_ACCESS_POINTS
from edgeloop.model.routing import NetworkView
from edgeloop.model.system import System
from edgeloop.model.types import NONE, Flags, Floats, Integers
from edgeloop.policies.interface import Observation

_FEATURES_PER_ACCESS_POINT = 4  # which it is, that it is in use, and its signal with and without fading
_FEATURES_PER_SERVER = 4  # which it is, that it is in use, the device's backlog there, and its delay


class ChosenPaths(NamedTuple):
    """By device."""

    access_point: Integers
    server: Integers
    has_signal: Flags  # and the server can be reached


def has_choice_of_paths(system: System) -> bool:
    return system.access_point_count > 1 or system.server_count > 1


def snr_per_gain(system: System, access_point: Integers | int) -> Floats:
    """By device: at full power on the whole of that access point's band. A wired link's gain is left as it is."""
    noise = system.tables.access_point_bands["noise"][access_point]
    return np.where(system.wired, 1.0, system.max_tx_power / noise)


def view_of(observation: Observation) -> NetworkView:
    """Raises InputError."""
    if observation.network is None:
        raise InputError("the observation has no `network`; make the Simulator with shows_network=True")
    return observation.network


class PathSpaces:
    """Each device has the columns of the `NetworkView`: `near_count` access points, and `queue_count` servers."""

    def __init__(self, system: System) -> None:
        self.near_count = min(system.access_point_count, NEAR_ACCESS_POINTS)
        self.queue_count = system.queue_count
        per_device = 1 + _FEATURES_PER_ACCESS_POINT * self.near_count + _FEATURES_PER_SERVER * self.queue_count
        self.feature_count = system.device_count * per_device
        self.score_count = system.device_count * (self.near_count + self.queue_count)
        self._system = system

    def features(self, observation: Observation, cpu_slot: Floats) -> Floats:
        """The slots left of each handover; then by [device, column, feature], the access points and the servers."""
        system = self._system
        view = view_of(observation)
        access_point = view.access_point[:, np.newaxis]
        snr = np.column_stack([snr_per_gain(system, column) for column in view.near.T])
        of_access_points = np.dstack(
            [view.near + 1, view.near == access_point, view.gains * snr, view.mean_gains * snr]
        )

        servers = system.tables.servers
        delay = np.where(servers["access_point"][view.servers] == access_point, 0.0, servers["delay"][view.servers])
        of_servers = np.dstack(
            [
                view.servers + 1,
                view.servers == view.server[:, np.newaxis],
                view.backlogs / cpu_slot[:, np.newaxis],
                delay / system.slot,
            ]
        )
        of_servers[~view.reachable] = 0.0
        return np.concatenate([view.handover_left / system.slot, of_access_points.ravel(), of_servers.ravel()])

    def by_scores(self, scores: Floats, observation: Observation) -> ChosenPaths:
        """`scores` are from 0 to 1: by [device, column] for the access points, and then likewise for the servers."""
        view = view_of(observation)
        of_access_points, of_servers = np.split(scores, [view.near.size])
        return self.by_columns(
            _best_columns(of_access_points, view.near != NONE, in_use=view.near == view.access_point[:, np.newaxis]),
            _best_columns(of_servers, view.reachable, in_use=view.servers == view.server[:, np.newaxis]),
            observation,
        )

    def by_columns(self, near_column: Integers, server_column: Integers, observation: Observation) -> ChosenPaths:
        """A device that is given a column which it cannot use stays where it is."""
        view = view_of(observation)
        devices = np.arange(len(near_column))
        wanted = view.near[devices, near_column]
        access_point = np.where(wanted != NONE, wanted, view.access_point)
        server = np.where(view.reachable[devices, server_column], view.servers[devices, server_column], view.server)
        is_heard = ((view.near == access_point[:, np.newaxis]) & (view.gains > 0)).any(axis=1)
        is_open = ((view.servers == server[:, np.newaxis]) & view.reachable).any(axis=1)
        return ChosenPaths(access_point=access_point, server=server, has_signal=is_heard & is_open)


def _best_columns(scores: Floats, usable: Flags, in_use: Flags) -> Integers:
    """Each device's usable column with the highest score. In a tie it keeps the one in use."""
    scores = np.where(usable, scores.reshape(usable.shape), -np.inf)
    is_best = scores == scores.max(axis=1, keepdims=True)
    stays = is_best & in_use
    columns: Integers = np.where(stays.any(axis=1), stays.argmax(axis=1), is_best.argmax(axis=1))
    return columns
