"""For a scenario with a network: the paths that a policy steers, and what one that does not see them may do."""

from typing import TYPE_CHECKING

from edgeloop.errors import InputError
from edgeloop.policies.feasibility import InfeasibleDecision
from edgeloop.policies.interface import Decision, Policy, sees_network
from edgeloop.scenario.loader import Scenario

if TYPE_CHECKING:
    from edgeloop.model.paths import Paths


def paths_of(scenario: Scenario) -> "Paths | None":
    """None without a network."""
    if scenario.network is None:
        return None
    from edgeloop.model.paths import Paths  # slow to load

    return Paths(scenario.system, scenario.devices, scenario.run.seed)


def require_fit_for_servers(policy: Policy, scenario: Scenario) -> None:
    """Raises InputError if the policy knows of one server only, and the scenario has more."""
    if len(scenario.servers) > 1 and not sees_network(policy):
        raise InputError(
            f"{scenario.source}: the policy {type(policy).__name__} is written for one server, and the scenario has "
            f"{len(scenario.servers)}; keep one, or give the policy `sees_network = True` and let it choose "
            "(see docs/networks.md)"
        )


def refuse_path_orders(decision: Decision) -> None:
    """For a policy that does not see the network. Raises InfeasibleDecision."""
    if decision.access_point is not None or decision.server is not None:
        raise InfeasibleDecision("access_point and server are only for a policy that has `sees_network = True`")
