"""What a policy is given, and what it returns. All in SI units, with arrays in device order."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from edgeloop.model.fields import OBSERVED_FIELDS
from edgeloop.model.records import record_dtype
from edgeloop.model.routing import NetworkView
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.system import System
from edgeloop.model.types import Floats, Integers

_NOTICE_LENGTH = 500  # characters that are kept of a policy's notice

TaskTable: TypeAlias = "np.recarray[Any, Any]"  # its rows are `SeenTask`s


class DeadlineCounts(NamedTuple):
    """Of each device's tasks with a deadline that have ended in this run."""

    on_time: Integers
    missed: Integers  # late, dropped or failed


class ObservedArrays(NamedTuple):
    """What the per-slot problem needs of an observation, with nothing left out."""

    device_backlog: Floats
    server_backlog: Floats
    gain: Floats
    cycles_per_bit: Floats
    server_cycles_per_bit: Floats
    rate_scale: Floats


class Observation:
    """The state at the start of a slot, which a policy's `decide` is given.

    Each argument becomes an attribute: an array of floats with one value for each device, unless it says otherwise.
    The loop fills in `tasks` and `deadline_counts` if the policy has `sees_tasks = True`, `network` if it has
    `sees_network = True` and the scenario has one, and all the others always.
    If you build an observation yourself, those that you leave out are `None`.

    Args:
        device_backlog: Q: the bits that wait at the device. A whole task counts in full until it has finished
            or crossed. An absent device has none.
        server_backlog: T: the device's bits that wait at servers.
        gain: Γ: the channel's linear power gain, to the access point that the device is on. It is 0 with no signal,
            with a late report, and if its server is silent.
        arrived: A: the bits that arrived since the last observation.
        cycles_per_bit: L, of the work that waits. For whole tasks it covers all that they cost: the cycles of
            the cores that they would hold at the top clock, over their bits.
        rate_scale: Measured goodput over the modelled rate; 1 in a simulation.
        server_cycles_per_bit: L of the device's work at the server.
        outstanding: The bits of the whole tasks whose results were not back yet, as a mean over the last slot.
            Over the arrival rate, it gives their latency. It is NaN for fluid work.
        tasks: A NumPy record array with a row for each whole task that has not finished running, as in `tasks.age`
            or `tasks[0].bits`. The rows go device by device, and then in the order in which a queue would take them.
        deadline_counts: Two arrays, `on_time` and `missed`: how many of each device's tasks with a deadline have
            ended so, since the run began.
        network: A `NetworkView`: the access points and the servers that each device could use.
        **further: Any other field that is declared as one that policies observe: `offloaded`, `modelled_cpu_power`
            and `modelled_radio_power`, which are of the last slot.

    Raises:
        TypeError: A keyword is not an observed field.
    """

    __slots__ = (*OBSERVED_FIELDS, "tasks", "deadline_counts", "network")

    device_backlog: Floats
    server_backlog: Floats
    gain: Floats
    arrived: Floats | None
    cycles_per_bit: Floats | None
    server_cycles_per_bit: Floats | None
    outstanding: Floats | None
    rate_scale: Floats | None
    tasks: "TaskTable | None"
    offloaded: Floats | None
    modelled_cpu_power: Floats | None
    modelled_radio_power: Floats | None
    deadline_counts: DeadlineCounts | None
    network: NetworkView | None

    def __init__(
        self,
        device_backlog: ArrayLike,
        server_backlog: ArrayLike,
        gain: ArrayLike,
        *,
        arrived: ArrayLike | None = None,
        cycles_per_bit: ArrayLike | None = None,
        rate_scale: ArrayLike | None = None,
        server_cycles_per_bit: ArrayLike | None = None,
        outstanding: ArrayLike | None = None,
        tasks: "TaskTable | None" = None,
        deadline_counts: DeadlineCounts | None = None,
        network: NetworkView | None = None,
        **further: ArrayLike | None,
    ) -> None:
        self.tasks = tasks
        self.deadline_counts = deadline_counts
        self.network = network
        given = further | {
            "device_backlog": device_backlog,
            "server_backlog": server_backlog,
            "gain": gain,
            "arrived": arrived,
            "cycles_per_bit": cycles_per_bit,
            "rate_scale": rate_scale,
            "server_cycles_per_bit": server_cycles_per_bit,
            "outstanding": outstanding,
        }
        for name in OBSERVED_FIELDS:
            values = given.pop(name, None)
            setattr(self, name, None if values is None else np.ascontiguousarray(values, float))
        if given:
            raise TypeError(f"an observation has no field '{min(given)}'; it has {', '.join(OBSERVED_FIELDS)}")

    def arrays(self, system: System) -> ObservedArrays:
        """Q, T, Γ, L and the rate scale, with the scenario's values for what was left out."""
        cycles_per_bit = system.cycles_per_bit if self.cycles_per_bit is None else self.cycles_per_bit
        arrays = ObservedArrays(
            device_backlog=self.device_backlog,
            server_backlog=self.server_backlog,
            gain=self.gain,
            cycles_per_bit=cycles_per_bit,
            server_cycles_per_bit=cycles_per_bit if self.server_cycles_per_bit is None else self.server_cycles_per_bit,
            rate_scale=np.ones(system.device_count) if self.rate_scale is None else self.rate_scale,
        )
        if any(values.shape != (system.device_count,) for values in arrays):
            raise wrong_length(system.device_count)
        return arrays


def wrong_length(device_count: int) -> ValueError:
    """The error for an observation that is of another system."""
    return ValueError(f"each array of an observation needs one value for each of the {device_count} devices")


def observation_of(table: Floats) -> Observation:
    """An observation whose arrays are the rows of `table`, which has one for each of `OBSERVED_FIELDS`."""
    observation = Observation.__new__(Observation)
    for name, values in zip(OBSERVED_FIELDS, table):  # noqa: B905 (to check the lengths would add a third to the time)
        setattr(observation, name, values)
    observation.tasks = None
    observation.deadline_counts = None
    observation.network = None
    return observation


def tasks_of(observation: Observation) -> TaskTable:
    """An empty table, if the observation was built without one."""
    return np.recarray(0, record_dtype(SeenTask)) if observation.tasks is None else observation.tasks


@dataclass(slots=True)
class Decision:
    """What to do in one slot, which a policy's `decide` returns.

    A decision outside the limits below stops a simulation or a lockstep run with a `RunError`. In real time,
    a safe decision stands in for it. The limits are attributes of `scenario.system`.

    Args:
        device_frequency: f: for each device, the mean over its cores in Hz, from 0 to `max_frequency`. 0 idles.
        tx_power: p_tx: for each device, watts from 0 to `max_tx_power`. Under airtime, it holds while sending.
        share: α: each device's part of the spectrum, or of the slot's time, from 0 to 1. Those of the radios on
            one access point add up to 1 at most.
        server_bits: D_s: the bits to serve from each device's queue. `core_frequency` must give the cycles. With
            several servers, it has the shape of `Observation.network.servers`.
        core_frequency: f_C: for each of the servers' cores, Hz from 0 to `core_max_frequency`.
        cluster_frequency: Hz for each cluster of each device, whose mean over the cores is `device_frequency`.
            Without it, a device's clusters all run at the same fraction of their maxima.
        share_spare_cycles: Whether a free core of the server may run a whole task whose device has used up its
            `server_bits`. Tasks within their `server_bits` go first. It lets a task that arrives within the slot
            start at once.
        task_places: A `Place` for each row of `Observation.tasks`. Without it, each task keeps its place. A task that
            runs can only be dropped, and one that has left its device stays as it is.
        rule: The `Place` of the tasks that arrive within the slot: one for all, one for each device, or a row of up
            to 16 for each device, which its arrivals take in turn. Without it, they go `ANYWHERE`.
        server_wait: The seconds that `Place.SOONER` reckons a task to wait at the server: one number, or one for each.
        access_point: For each device, the index of the one to use, from `Observation.network.near`. Without it, each
            takes its strongest.
        server: For each device, the index of the one to send to, from `Observation.network.servers`. A task that is
            being sent keeps its server. Without it, each takes the nearest.
    """

    device_frequency: Floats
    tx_power: Floats
    share: Floats
    server_bits: Floats
    core_frequency: Floats
    cluster_frequency: Floats | None = None
    share_spare_cycles: bool = False
    task_places: ArrayLike | None = None
    rule: ArrayLike | None = None
    server_wait: float | Floats = 0.0
    access_point: ArrayLike | None = None
    server: ArrayLike | None = None


class Policy(Protocol):
    """A policy may also have a method `notices() -> list[str]`, whose lines become events and warnings."""

    def decide(self, observation: Observation) -> Decision: ...


def sees_tasks(policy: Policy) -> bool:
    """Whether it asks to be shown the tasks, and so may place them."""
    return bool(getattr(policy, "sees_tasks", False))


def sees_network(policy: Policy) -> bool:
    """Whether it asks to be shown the access points and the servers, and so may choose among them."""
    return bool(getattr(policy, "sees_network", False))


def take_notices(policy: Policy) -> list[str]:
    """What the policy has had to say since the last call."""
    if not hasattr(policy, "notices"):
        return []
    return [str(notice)[:_NOTICE_LENGTH] for notice in policy.notices()]
