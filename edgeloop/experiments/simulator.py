"""The whole loop in one process, as fast as it goes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgeloop.experiments import physics
from edgeloop.experiments.arguments import Folder, recorded_in, with_policy
from edgeloop.experiments.modelled_tasks import ModelledTasks
from edgeloop.model.arrivals import bits_per_slot
from edgeloop.model.fields import OBSERVED_FIELDS, DeviceFields
from edgeloop.model.kernel import bundle
from edgeloop.model.records import zero_records
from edgeloop.model.routing import Routing
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.streams import BLOCK
from edgeloop.model.system import System
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.feasibility import FeasibilityCheck
from edgeloop.policies.interface import (
    DeadlineCounts,
    Decision,
    Observation,
    Policy,
    observation_of,
    sees_network,
    sees_tasks,
    take_notices,
)
from edgeloop.policies.path_orders import paths_of, refuse_path_orders
from edgeloop.policies.registry import make_policy
from edgeloop.policies.task_orders import as_table, check_task_orders, in_order, refuse_task_orders, serving_order
from edgeloop.results.recorder import Recorder
from edgeloop.results.run import Run
from edgeloop.results.statistics import Summary
from edgeloop.scenario.loader import Scenario, ScenarioSource, as_scenario

if TYPE_CHECKING:
    from edgeloop.model.paths import Paths

Progress = Callable[[int], None]  # told how many slots are done

_PROGRESS_EVERY = 16  # slots: telling costs about as much as a slot does


class Simulator:
    """Call `observe` and `step` in turn, and then `finish`.

    After a step, `now` holds what came of that slot, and the state at the start of the next.
    """

    def __init__(
        self, scenario: Scenario, folder: Path | None = None, shows_tasks: bool = False, shows_network: bool = False
    ) -> None:
        """`shows_tasks` puts the tasks in each observation, and lets decisions place them.

        `shows_network` does the same for the access points and the servers, if the scenario has a network.
        """
        system = scenario.system
        self._system = system
        self._paths = paths_of(scenario)
        self._shows_network = shows_network
        self._shows_tasks = shows_tasks
        self._by_deadline = scenario.run.queueing.by_deadline
        self._seen = zero_records(SeenTask, 0)
        self._seen_indices = np.zeros(0, np.int64)  # in the engine
        self.slot = 0
        self.recorder = Recorder.create(scenario, "simulation", folder)
        layout = self.recorder.manifest.layout
        self._state = layout.new_state()
        self._row_positions = layout.positions_in(self._state)
        self._observed_positions = self._state.device_positions(OBSERVED_FIELDS)
        self._check = FeasibilityCheck(system, self._paths)

        self.now = self._state.records
        self.now.slot["late"] = 0
        self.now.slot["fallback"] = 0
        for name in ("arrived", "offloaded", "modelled_cpu_power", "modelled_radio_power"):
            self.now.devices[name] = 0  # as an agent reports them before the first slot
        self.now.devices["rate_scale"] = 1
        self.now.devices["outstanding"] = np.where(system.whole_tasks, 0.0, np.nan)
        self._cycles_per_bit = self.now.devices["cycles_per_bit"]
        self._server_cycles_per_bit = self.now.devices["server_cycles_per_bit"]
        self._world = _new_world(system, self._check.checked, self.now, self._paths)
        self._bundle = bundle(self._world)

        seed = scenario.run.seed
        with_own_channels = scenario.devices if self._paths is None else ()
        self._gain_blocks = [device.gain_blocks(seed, system.slot) for device in with_own_channels]
        self._fluid_blocks = {
            index: device.arrival_blocks(seed, system.slot)
            for index, device in enumerate(scenario.devices)
            if device.fluid
        }
        self._tasks = ModelledTasks(scenario, self._world, self.recorder) if system.whole_tasks.any() else None
        self._start_block()
        self._start_slot()

    def observe(self) -> Observation:
        """Its arrays are copies, which a policy may keep or change."""
        observation = observation_of(self._state.values.take(self._observed_positions))
        if self._shows_tasks:
            self._show_tasks(observation)
        if self._shows_network and self._paths is not None:
            observation.network = self._paths.observe()
        return observation

    def step(self, decision: Decision) -> None:
        """Check the decision and carry it out."""
        checked = self._check(decision, self._cycles_per_bit, self._server_cycles_per_bit)
        paths = self._paths
        if not self._shows_network:
            refuse_path_orders(decision)
        if paths is not None:
            backlog = self.now.devices["device_backlog"]
            paths.follow(checked.access_point, checked.server, checked.tx_power, checked.share, backlog)
            paths.record_paths(self.now)
        if self._shows_tasks:
            self._steer_tasks(decision)
        else:
            refuse_task_orders(decision)
        physics.do_work(self._bundle, self.slot)
        if self._tasks is not None:
            self._tasks.run_slot(self.slot, bool(decision.share_spare_cycles))
        if paths is not None:
            paths.count_sent(self.now.devices["offloaded"].copy())
            self._state.sum_up_servers()
        self._rows.data[self.slot % BLOCK] = self._state.values.take(self._row_positions)

        self.slot += 1
        if self.slot % BLOCK == 0:
            self.recorder.add_rows(self._rows)
            self._start_block()
        self._start_slot()

    def run(self, policy: Policy, slots: int, progress: Progress | None = None) -> None:
        """Go on until `slots` are done."""
        while self.slot < slots:
            self.step(policy.decide(self.observe()))
            for notice in take_notices(policy):
                self.recorder.add_event(self.slot, notice, "warning")
            if progress is not None and self.slot % _PROGRESS_EVERY == 0:
                progress(self.slot)

    def finish(self, finished: bool = True) -> Summary:
        """Close the record. `finished` says that the run reached its last slot."""
        self.recorder.add_rows(self._rows.part(0, self.slot % BLOCK))
        if self._tasks is not None:
            self._tasks.finish()
        return self.recorder.close(finished)

    def _start_slot(self) -> None:
        physics.start_slot(self._bundle, self.slot)
        paths = self._paths
        if paths is not None:
            paths.sense(self.slot)
            paths.settle(is_steered=self._shows_network)
            paths.record_backlogs(self.now)
            self.now.devices["gain"] = paths.gains

    def _show_tasks(self, observation: Observation) -> None:
        if self._tasks is None:
            none = np.zeros(len(observation.gain), np.int64)
            observation.deadline_counts = DeadlineCounts(on_time=none, missed=none.copy())
        else:
            seen, indices = self._tasks.show()
            order = serving_order(seen, self._by_deadline)
            self._seen = in_order(seen, order)
            self._seen_indices = indices[order]
            observation.deadline_counts = self._tasks.deadline_counts()
        observation.tasks = as_table(self._seen)

    def _steer_tasks(self, decision: Decision) -> None:
        orders = check_task_orders(decision, self._seen, self._system)
        if self._tasks is not None:
            self._tasks.steer(self._seen_indices[orders.rows], orders)

    def _start_block(self) -> None:
        for index, gain_blocks in enumerate(self._gain_blocks):
            self._world.gains[:, index] = next(gain_blocks)
        for index, arrival_blocks in self._fluid_blocks.items():
            self._world.arrivals[:, index] = bits_per_slot(next(arrival_blocks))
        if self._tasks is not None:
            self._tasks.start_block(self.slot)
        self._rows = self.recorder.manifest.layout.blank(BLOCK)  # new, as the last may not be on disk yet


def _new_world(system: System, decision: DecisionBuffer, now: SlotRecords, paths: "Paths | None") -> physics.World:
    """With empty queues."""
    world = physics.World(
        system=system.tables if paths is None else paths.tables,
        decision=decision,
        now=now,
        next=zero_records(DeviceFields, system.device_count, physics.NEXT_FIELDS),
        work=zero_records(physics.Work, system.device_count),
        server_work=zero_records(physics.ServerWork, system.server_count),
        routing=Routing.of(system) if paths is None else paths.routing,
        frequencies=np.zeros(len(system.tables.clusters)),
        clocks=np.zeros(len(system.tables.clusters)),
        gains=np.zeros((BLOCK, system.device_count)),
        arrivals=np.zeros((BLOCK, system.device_count)),
    )
    world.next["cycles_per_bit"] = system.cycles_per_bit
    world.next["server_cycles_per_bit"] = system.server_cycles_per_bit
    world.work["whole_tasks"] = system.whole_tasks
    return world


def summarise(scenario: Scenario, folder: Path | None = None, progress: Progress | None = None) -> Summary:
    """Simulate, and keep a record only if there is a `folder` for it."""
    policy = make_policy(scenario)
    simulator = Simulator(scenario, folder, shows_tasks=sees_tasks(policy), shows_network=sees_network(policy))
    try:
        simulator.run(policy, scenario.slots, progress)
    finally:
        summary = simulator.finish(finished=simulator.slot == scenario.slots)
    return summary


def simulate(
    scenario: ScenarioSource,
    out: Folder | None = None,
    *,
    policy: object = None,
    settings: Mapping[str, object] | None = None,
) -> Run:
    """Simulate a scenario, in this process and in virtual time.

    Args:
        scenario: A built-in scenario's name, the path of a file, or a `Scenario`.
        out: A new or empty folder to record the run in. Without it, the record is temporary, and lasts as long
            as the run that is returned.
        policy: In place of the scenario's: a name, a class, or an instance, which is itself used.
        settings: Changes to make first, as for `load_scenario`. Those under `policy.` go to the class's constructor.

    Returns:
        The recorded run.

    Raises:
        InputError: The scenario is wrong, `out` is in use, or the policy cannot be made.
        RunError: The policy made a decision that is not feasible. What a policy itself raises is passed on.
    """
    loaded = as_scenario(scenario, with_policy(policy, settings))

    def run_in(folder: Path) -> Run:
        summarise(loaded, folder)
        return Run(folder)

    return recorded_in(out, run_in)
