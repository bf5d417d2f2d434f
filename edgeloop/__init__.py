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
    from edgeloop.experiments.simulator import simulate
    from edgeloop.model.routing import NetworkView
    from edgeloop.model.seen_tasks import Place, Stage
    from edgeloop.policies.interface import Decision, Observation
    from edgeloop.policies.registry import make_policy
    from edgeloop.results.run import Run, load_run
    from edgeloop.scenario.loader import Scenario, load_scenario

_MODULES = {
    "Client": "client.client",
    "Decision": "policies.interface",
    "NetworkView": "model.routing",
    "Observation": "policies.interface",
    "Place": "model.seen_tasks",
    "Run": "results.run",
    "Scenario": "scenario.loader",
    "Stage": "model.seen_tasks",
    "TaskDropped": "client.futures",
    "TaskError": "client.futures",
    "load_run": "results.run",
    "load_scenario": "scenario.loader",
    "make_policy": "policies.registry",
    "simulate": "experiments.simulator",
}

__all__ = [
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
    "TaskDropped",
    "TaskError",
    "__version__",
    "load_run",
    "load_scenario",
    "make_policy",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'edgeloop' has no attribute {name!r}")
    value = getattr(import_module(f"edgeloop.{_MODULES[name]}"), name)
    globals()[name] = value
    return value
