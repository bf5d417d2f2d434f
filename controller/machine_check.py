"""Whether the machine of an agent that joins is the one that the scenario describes."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from edgeloop.hardware.boards import profile_remedy, shipped_profile
from edgeloop.hardware.cpufreq_policy import is_near
from edgeloop.model.cpu import Cluster, ClusterLimits, Step, fit_to_hardware
from edgeloop.protocol.messages import Hello
from edgeloop.scenario.profiles import board_names, load_profile
from edgeloop.text import quantity

_MODEL_LENGTH = 60  # characters that are shown of what an agent calls its board
_CALIBRATE = "correct its `cpu`, as with `edgeloop calibrate`"


def mismatches(cpu: Sequence[Cluster], hello: Hello) -> list[str]:
    """A warning for each way in which the machine differs from the scenario's `cpu`. A simulated one never does."""
    model = hello.machine.get("board", "").partition(" Rev ")[0][:_MODEL_LENGTH]
    profile = _shipped_profile_of(cpu)
    if model and profile and shipped_profile(model) != profile:
        problem = f"it is a {model}, not the scenario's {profile}, so its clocks and its modelled power are wrong"
        return [f"{problem}; {profile_remedy(model)}"]
    if not hello.clusters:
        return []
    fitted = fit_to_hardware(cpu, hello.clusters)
    warnings = (_too_few_cores(cpu, fitted), _other_steps(cpu, hello.clusters) or _other_top_clock(cpu, fitted))
    return [warning for warning in warnings if warning is not None]


def _shipped_profile_of(cpu: Sequence[Cluster]) -> str | None:
    """A scenario keeps a profile's steps, up to its own `max_frequency`, but not its name."""
    if len(cpu) != 1 or not cpu[0].steps:
        return None
    steps = cpu[0].steps
    return next((name for name, shipped in _shipped_steps().items() if shipped[: len(steps)] == steps), None)


@cache
def _shipped_steps() -> dict[str, tuple[Step, ...]]:
    return {name: load_profile(name, Path()).clusters[0].steps for name in board_names()}


def _too_few_cores(cpu: Sequence[Cluster], fitted: Sequence[Cluster]) -> str | None:
    described = sum(cluster.cores for cluster in cpu)
    found = sum(cluster.cores for cluster in fitted)
    if found >= described:
        return None
    return (
        f"it has {found} of the scenario's {described} cores; lower `cores`, "
        "or name more CPUs with the agent's --cpus, which can count hyperthreads"
    )


def _other_steps(cpu: Sequence[Cluster], found: Sequence[ClusterLimits]) -> str | None:
    """A table of powers that starts at a clock which the machine does not go down to is of another machine."""
    if not all(cluster.steps for cluster in cpu):
        return None
    described = min(cluster.steps[0].clock for cluster in cpu)
    lowest = min(cluster.clocks[0] for cluster in found)
    if is_near(lowest, described):
        return None
    return (
        f"its clock starts at {quantity(lowest, 'Hz')} and the scenario's steps at {quantity(described, 'Hz')}, "
        f"so their powers may not be its own; {_CALIBRATE}"
    )


def _other_top_clock(cpu: Sequence[Cluster], fitted: Sequence[Cluster]) -> str | None:
    described = max(cluster.max_frequency for cluster in cpu)
    top = max(cluster.max_frequency for cluster in fitted)
    if is_near(top, described):
        return None
    return (
        f"it runs at up to {quantity(top, 'Hz')} where the scenario has {quantity(described, 'Hz')}, "
        f"so a simulation will differ; {_CALIBRATE}"
    )
