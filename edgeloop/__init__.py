"""A hardware-in-the-loop testbed for computation offloading at the edge.

The names in `__all__` are the public API. They load on first use, so that an agent
never pays for the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgeloop.errors import EdgeloopError, InputError, RunError
from edgeloop.version import __version__

if TYPE_CHECKING:
    from edgeloop.client.client import Client
    from edgeloop.client.futures import TaskDropped, TaskError
    from edgeloop.experiments.bound.result import Bound, bound
    from edgeloop.experiments.from_records import replay, report
    from edgeloop.experiments.many_runs import compare, sweep
    from edgeloop.experiments.simulator import simulate
    from edgeloop.model.routing import NetworkView
    from edgeloop.model.seen_tasks import Place, Stage
    from edgeloop.policies.interface import Decision, Observation
    from edgeloop.policies.registry import make_policy
    from edgeloop.results.run import Run, load_run
    from edgeloop.results.sweep import Sweep
    from edgeloop.scenario.loader import Scenario, load_scenario

_MODULES = {
    "Bound": "experiments.bound.result",
    "Client": "client.client",
    "Decision": "policies.interface",
    "NetworkView": "model.routing",
    "Observation": "policies.interface",
    "Place": "model.seen_tasks",
    "Run": "results.run",
    "Scenario": "scenario.loader",
    "Stage": "model.seen_tasks",
    "Sweep": "results.sweep",
    "TaskDropped": "client.futures",
    "TaskError": "client.futures",
    "bound": "experiments.bound.result",
    "compare": "experiments.many_runs",
    "load_run": "results.run",
    "load_scenario": "scenario.loader",
    "make_policy": "policies.registry",
    "replay": "experiments.from_records",
    "report": "experiments.from_records",
    "simulate": "experiments.simulator",
    "sweep": "experiments.many_runs",
}

__all__ = [
    "Bound",
    "Client",
    "Decision",
    "EdgeloopError",
    "InputError",
    "NetworkView",
    "Observation",
    "Place",
    "Run",
    "RunError",
    "Scenario",
    "Stage",
    "Sweep",
    "TaskDropped",
    "TaskError",
    "__version__",
    "bound",
    "compare",
    "load_run",
    "load_scenario",
    "make_policy",
    "replay",
    "report",
    "simulate",
    "sweep",
]


def __dir__() -> list[str]:
    """For a notebook's completion, which would not see a name until it had been used."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'edgeloop' has no attribute {name!r}")
    value = getattr(import_module(f"edgeloop.{_MODULES[name]}"), name)
    globals()[name] = value
    return value
