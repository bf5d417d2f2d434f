"""Makes the policy that a scenario names. Importing this compiles nothing."""

import inspect
import pkgutil

from edgeloop.policies.interface import Policy
from edgeloop.policies.path_orders import require_fit_for_servers
from edgeloop.scenario.loader import Scenario
from edgeloop.scenario.policy import load_plugin_policy

# The class of each built-in policy, imported on first use. `edgeloop.scenario.policy` has their parameters.
BUILTIN_POLICIES = {
    "lyapunov": "edgeloop.policies.lyapunov:Lyapunov",
    "lyapunov-improved": "edgeloop.policies.lyapunov:LyapunovImproved",
    "equal-bandwidth": "edgeloop.policies.baselines:EqualBandwidth",
    "local-only": "edgeloop.policies.baselines:LocalOnly",
    "offload-only": "edgeloop.policies.baselines:OffloadOnly",
    "max-performance": "edgeloop.policies.baselines:MaxPerformance",
    "target-delay": "edgeloop.policies.target_delay:TargetDelay",
    "target-latency": "edgeloop.policies.target_latency:TargetLatency",
    "earliest-finish": "edgeloop.policies.placing_baselines:EarliestFinish",
    "random": "edgeloop.policies.placing_baselines:Random",
}


def make_policy(scenario: Scenario) -> Policy:
    """Make a new instance of the scenario's policy, with no history.

    Args:
        scenario: Its `[policy]` table names the class, and gives the constructor's arguments.

    Returns:
        An object whose method `decide` takes an `Observation` and returns a `Decision`.

    Raises:
        InputError: The policy's file cannot be loaded, or the policy does not suit the scenario.
    """
    if scenario.policy_name in BUILTIN_POLICIES:
        policy_class = pkgutil.resolve_name(BUILTIN_POLICIES[scenario.policy_name])
    else:
        policy_class = load_plugin_policy(scenario.policy_name, scenario.folder)
    arguments = dict(scenario.policy_parameters)
    if "scenario" in inspect.signature(policy_class).parameters:
        arguments["scenario"] = scenario
    policy: Policy = policy_class(**arguments)
    require_fit_for_servers(policy, scenario)
    return policy
