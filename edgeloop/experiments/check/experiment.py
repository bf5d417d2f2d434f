"""Derives the check's experiment from a scenario. It keeps the machines, the radio and the costs, and nothing else."""

import math
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from edgeloop.experiments.check import policy
from edgeloop.experiments.check.pacing import Pacer, link_rates
from edgeloop.experiments.check.phases import Phase, Work, phases_of
from edgeloop.experiments.replay import write_trace
from edgeloop.files import replace_file
from edgeloop.results.manifest import SCENARIO
from edgeloop.scenario.loader import Scenario, build_scenario, load_scenario
from edgeloop.scenario.workloads import FLUID

# In seconds.
_SHORTEST_SLOT = 0.1  # well above a Wi-Fi round trip
_LONGEST_SLOT = 0.5  # no longer than a phase's quiet edge
_USUAL_PHASE = 10.0  # seven metered seconds, which is 35 readings of the slowest built-in meter
_USUAL_RUN = 60.0  # further turns shorten the phases, to keep to about this
_LONGEST_PHASE = 30.0  # slow tasks lengthen them, up to this
_USUAL_WAIT = 60.0  # for the next agent to join: time to start one by hand

_MOST_TURNS = 4  # in a usual run, more would leave a phase under 2 s between its unmetered edges

# Fluid work loads no real CPU or radio, so these tasks stand in for it. The cost is a rough one, that only paces them.
_STAND_IN = {
    "workload": "compress",
    "cycles_per_bit": 200,
    "arrivals": {"model": "periodic", "period": "1 s", "size": "64 kB"},
}


class Experiment(NamedTuple):
    """What the check runs."""

    name: str  # of the user's scenario
    file: Path
    scenario: Scenario  # as loaded from `file`
    phases: list[Phase]
    fluid_devices: frozenset[str]  # whose tasks only stand in for fluid work, and so have no stated cost


def write_experiment(original: Scenario, folder: Path) -> Experiment:
    """Write its scenario and traces in `folder`."""
    document = _with_whole_tasks(original)
    draft = build_scenario(document, original.source, original.folder, {})
    pacers = _pacers_by_group(draft)
    turns = min(math.ceil(len(draft.servers) / len(draft.devices)), _MOST_TURNS)
    phase_slots = _phase_slots(list(pacers.values()), turns, draft.slot)
    phases = phases_of(phase_slots, turns)

    (folder / "traces").mkdir(parents=True)
    for index, (group, pacer) in enumerate(pacers.items()):
        arrivals = [arrival for phase in phases if phase.work is not Work.NONE for arrival in pacer.arrivals(phase)]
        columns: dict[str, list[Any]] = {
            "time": [arrival.time / draft.slot for arrival in arrivals],
            "size": [math.ceil(pacer.bits)] * len(arrivals),
            "workload": [arrival.workload for arrival in arrivals],
        }
        trace = write_trace(folder, f"arrivals-{index}", columns, draft.slot)
        document["devices"][group]["arrivals"] = trace | {"size_unit": "bit"}
    document["run"]["slots"] = phases[-1].slots.stop
    document["policy"] = {"name": f"{policy.__file__}:Phases", "phase_slots": phase_slots, "turns": turns}

    file = folder / SCENARIO
    replace_file(file, f"# The experiment of `edgeloop check`.\n\n{tomli_w.dumps(document)}")
    return Experiment(
        name=original.name,
        file=file,
        scenario=load_scenario(file),
        phases=phases,
        fluid_devices=frozenset(device.name for device in original.devices if device.fluid),
    )


def remove_experiment(experiment: Experiment) -> None:
    """Remove the files that `write_experiment` wrote."""
    experiment.file.unlink()
    shutil.rmtree(experiment.file.with_name("traces"))


def _with_whole_tasks(original: Scenario) -> dict[str, Any]:
    """The scenario's document in real time, with tasks that are all alike in urgency, and each on a core of its own."""
    document = original.resolved()
    run = original.run
    document["run"] = {
        "slot": min(max(run.slot, _SHORTEST_SLOT), _LONGEST_SLOT),
        "slots": original.slots,
        "seed": run.seed,
        "clock": "realtime",
        "wait": run.wait if "wait" in run.model_fields_set else _USUAL_WAIT,
        "task_timeout": run.task_timeout,
    }
    document["policy"] = {"name": "max-performance"}
    for server in (document.get("server", {}), *document.get("servers", {}).values()):
        server.pop("sharing", None)
    for table in (*document.get("workloads", {}).values(), *document["devices"].values()):
        for key in ("deadline", "priority", "arrivals_until"):
            table.pop(key, None)
    for group in document["devices"].values():
        group["deadline"] = policy.DEADLINE
        if FLUID in group["workload"]:
            group.update(_STAND_IN)
    return document


def _pacers_by_group(scenario: Scenario) -> dict[str, Pacer]:
    """A group goes at the pace of its slowest link."""
    rates = link_rates(scenario)
    pacers = {}
    first = 0
    for name, group in scenario.tables.devices.items():
        own_rates = rates[first : first + group.count].tolist()
        pacers[name] = Pacer(scenario, scenario.devices[first], link_rate=min(filter(None, own_rates), default=0.0))
        first += group.count
    return pacers


def _phase_slots(pacers: list[Pacer], turns: int, slot: float) -> int:
    phases = phases_of(phase_slots=1, turns=turns)
    usual = min(_USUAL_PHASE, _USUAL_RUN / len(phases))
    needed = max(pacer.seconds_needed(phase) for pacer in pacers for phase in phases if phase.work is not Work.NONE)
    return round(min(max(usual, needed), _LONGEST_PHASE) / slot)
