"""The whole loop in one process, as fast as it goes."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np

from edgeloop.experiments import physics
from edgeloop.experiments.modelled_tasks import ModelledTasks
from edgeloop.model.arrivals import bits_per_slot
from edgeloop.model.streams import BLOCK
from edgeloop.model.types import Floats
from edgeloop.policies.feasibility import FeasibilityCheck
from edgeloop.policies.interface import Decision, Observation, Policy
from edgeloop.policies.registry import make_policy
from edgeloop.results import columns as col
from edgeloop.results.recorder import Recorder
from edgeloop.results.run import Run
from edgeloop.results.statistics import Summary
from edgeloop.scenario.loader import Scenario

Progress = Callable[[int], None]  # told how many slots are done


class Simulator:
    """Call `observe` and `step` in turn, and then `finish`."""

    def __init__(self, scenario: Scenario, folder: Path | None = None) -> None:
        self.slot = 0
        self.recorder = Recorder.create(scenario, "simulation", folder)
        self._system = system = scenario.system
        self._check = FeasibilityCheck(system)
        self._radio = system.slot, system.band, system.links
        seed = scenario.run.seed
        devices = scenario.devices
        self._gain_blocks = [device.gain_blocks(seed, system.slot) for device in devices]
        self._fluid = {i: device.arrival_blocks(seed, system.slot) for i, device in enumerate(devices) if device.fluid}
        self._tasks = {
            i: ModelledTasks(scenario, i, self.recorder) for i in range(len(devices)) if i not in self._fluid
        }

        self._state = np.zeros((physics.STATE_ROWS, len(devices)))
        self._state[physics.CYCLES_PER_BIT] = system.cycles_per_bit
        self._state[physics.WHOLE_TASKS, list(self._tasks)] = 1
        self._cycles_per_bit = self._state[physics.CYCLES_PER_BIT]
        self.row: Floats = np.zeros((len(col.DEVICE_COLUMNS), len(devices)))  # of the last slot: [column, device]
        self._next_block()

    def observe(self) -> Observation:
        """Its arrays are copies, which a policy may keep or change."""
        seen = self._state[: physics.CYCLES_PER_BIT + 1].copy()
        return Observation(
            seen[physics.DEVICE_BACKLOG],
            seen[physics.SERVER_BACKLOG],
            self._gains[self.slot % BLOCK].copy(),
            arrived=self.row[col.ARRIVED].copy(),
            cycles_per_bit=seen[physics.CYCLES_PER_BIT],
            rate_scale=self._system.unscaled.copy(),
        )

    def step(self, decision: Decision) -> float:
        """Check the decision and carry it out. Returns the server's power; the devices' is in `row`."""
        system = self._system
        state = self._state
        at = self.slot % BLOCK
        self.row = row = self._rows.devices[at]
        made = self._check(decision, self._cycles_per_bit)
        assert made.cluster_frequency is not None
        settings = made.device_frequency, made.tx_power, made.share, made.server_bits, made.cluster_frequency
        physics.spend(*self._radio, system.clusters, state, self._gains[at], self._arrivals[at], *settings, row)
        for tasks in self._tasks.values():
            tasks.step(self.slot, state, row)
        cpus = system.clusters, system.steps, system.cores
        clocks = made.cluster_frequency, made.core_frequency
        server_power = physics.draw_power(*self._radio, *cpus, state, *clocks, row, self._rows.cores[at])
        self._rows.slot[at, col.SERVER_POWER] = server_power
        for index, tasks in self._tasks.items():
            self._cycles_per_bit[index] = tasks.cycles_per_bit()

        self.slot += 1
        if at == BLOCK - 1:
            self.recorder.add_rows(self._rows)
            self._next_block()
        return server_power

    def run(self, policy: Policy, slots: int, progress: Progress | None = None) -> None:
        """Go on until `slots` are done."""
        notices = getattr(policy, "notices", list)
        while self.slot < slots:
            self.step(policy.decide(self.observe()))
            for notice in notices():
                self.recorder.add_event(self.slot, str(notice)[:500], "warning")
            if progress is not None and self.slot % 16 == 0:
                progress(self.slot)

    def finish(self, finished: bool = True) -> Summary:
        self.recorder.add_rows(self._rows[: self.slot % BLOCK])
        for tasks in self._tasks.values():
            tasks.count_pending()
        return self.recorder.close(finished)

    def _next_block(self) -> None:
        self._gains = np.column_stack([next(blocks) for blocks in self._gain_blocks])
        self._arrivals = np.zeros_like(self._gains)
        for index, blocks in self._fluid.items():
            self._arrivals[:, index] = bits_per_slot(next(blocks))
        self._rows = self.recorder.manifest.layout.blank(BLOCK)
        self._rows.slot[:, col.SLOT] = np.arange(self.slot, self.slot + BLOCK)
        self._rows.slot[:, col.LATE : col.FALLBACK + 1] = 0


def summarise(scenario: Scenario, folder: Path | None = None, progress: Progress | None = None) -> Summary:
    """Simulate, and keep a record only if there is a `folder` for it."""
    policy = make_policy(scenario)
    simulator = Simulator(scenario, folder)
    try:
        simulator.run(policy, scenario.slots, progress)
    finally:
        summary = simulator.finish(simulator.slot == scenario.slots)
    return summary


def simulate(scenario: Scenario, out: str | PathLike[str] | None = None) -> Run:
    """Simulate a scenario. Without `out`, its record lasts as long as the Run that is returned."""
    if out is not None:
        summarise(scenario, Path(out))
        return Run(Path(out))
    folder = Path(tempfile.mkdtemp(prefix="edgeloop-"))
    try:
        run = simulate(scenario, folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run
