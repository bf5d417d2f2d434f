"""Facts about the Python interface: names, attributes, parameters and base classes. Annotations are left out."""

import inspect
import pkgutil
from concurrent.futures import Future
from importlib import import_module
from pathlib import Path

import gymnasium

import edgeloop
import edgeloop.gym
from edgeloop.hardware import fakes
from edgeloop.hardware.fakes import machines
from tests.surface.requirements import requires

RECORDED_RUN = Path(__file__).parents[1] / "formats" / "v1" / "run"
NOT_CALLED_BY_USERS = {"edgeloop.Bound", "edgeloop.Run", "edgeloop.Scenario", "edgeloop.Sweep"}  # functions make them

# The attributes and methods that the manual and the docstrings make public. These objects have others, which are not.
# Add a name here when the manual gains it.
DOCUMENTED = {
    "edgeloop.Run": "devices events folder scenario slots summary tasks to_frame",
    "edgeloop.Sweep": "folder plot table to_frame",
    "edgeloop.Bound": "feasible gap_w plot servable_load short short_devices to_frame weighted_power_w",
    "edgeloop.Scenario": "device_names name slot slots system with_settings",
    "edgeloop.Scenario.system": """core_max_frequency cycles_per_bit device_cores device_count max_frequency
        max_tx_power min_share offload_bits server_weight slot weight""",
    "edgeloop.Observation": "arrived cycles_per_bit device_backlog gain rate_scale server_backlog",
    "edgeloop.Decision": "cluster_frequency core_frequency device_frequency server_bits share tx_power",
    "edgeloop.Client": "__enter__ __exit__ close run submit",
    "edgeloop.Client.submit()": "acknowledged cancel execution_time latency place result",
    "edgeloop.make_policy()": "decide",
    "edgeloop.gym.Environment": "action_space observation_space reset step",
    "edgeloop.gym.AgentPolicy": "decide",
}


def facts(state_dir):
    """`state_dir` is that of a running device agent."""
    for module in (edgeloop, edgeloop.gym):
        for name in module.__all__:
            yield from _name_facts(f"{module.__name__}.{name}", getattr(module, name))
    for subject, instance in _instances(state_dir).items():
        for name in DOCUMENTED[subject].split():
            if hasattr(instance, name):
                yield from _name_facts(f"{subject}.{name}", getattr(instance, name))
        for base in (Future, gymnasium.Env):
            if isinstance(instance, base):
                yield f"python {subject} is a kind of {base.__name__}"
    for key in edgeloop.load_run(RECORDED_RUN).events[0]:
        yield f"table run.events has the column {key}"
    yield from _gymnasium_facts()
    yield from _fakes_facts()


def _instances(state_dir):
    """One of each object in DOCUMENTED, since a class does not show the attributes that its constructor sets."""
    scenario = edgeloop.load_scenario("paper")
    policy = edgeloop.make_policy(scenario)
    ones = [1.0] * len(scenario.device_names)
    observation = edgeloop.Observation(ones, ones, ones)
    with edgeloop.Client(state_dir=state_dir) as client:
        future = client.submit("compress", b"some text")
    return {
        "edgeloop.Run": edgeloop.load_run(RECORDED_RUN),
        "edgeloop.Sweep": edgeloop.load_run(RECORDED_RUN.with_name("sweep")),
        "edgeloop.Bound": edgeloop.bound(scenario),
        "edgeloop.Scenario": scenario,
        "edgeloop.Scenario.system": scenario.system,
        "edgeloop.Observation": observation,
        "edgeloop.Decision": policy.decide(observation),
        "edgeloop.Client": client,
        "edgeloop.Client.submit()": future,
        "edgeloop.make_policy()": policy,
        "edgeloop.gym.Environment": edgeloop.gym.Environment(scenario),
        "edgeloop.gym.AgentPolicy": edgeloop.gym.AgentPolicy(scenario, abs),
    }


def _name_facts(name, value):
    subject = f"python {name}"
    yield subject
    if inspect.isclass(value) and issubclass(value, Exception):
        for base in value.__mro__[1:-1]:  # neither itself nor `object`
            if base.__module__ == "builtins" or base.__name__ in edgeloop.__all__:
                yield f"{subject} is a kind of {base.__name__}"
    elif name in NOT_CALLED_BY_USERS or name.endswith("__"):  # Python itself calls __enter__ and __exit__
        return
    elif inspect.isclass(value) or inspect.isroutine(value):
        yield from _signature_facts(subject, value)


def _signature_facts(subject, function):
    if inspect.iscoroutinefunction(function):
        yield f"{subject} is awaited"
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{subject} takes any number of {parameter.kind.description} arguments"
            continue
        place = f"{subject}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{place} is at position {position}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{place} can be given by name"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{place} defaults to {parameter.default!r}"
    yield requires(subject, required)


def _gymnasium_facts():
    for name, specification in gymnasium.registry.items():
        if specification.namespace == "edgeloop":
            environment = gymnasium.make(name, disable_env_checker=True)
            environment.reset(seed=0)
            *_, info = environment.step(environment.action_space.sample())
            yield f"gymnasium {name}"
            for key in info:
                yield f"gymnasium {name} has the info {key}"


def _fakes_facts():
    """All of the fakes is public: what their modules define, and what their objects have."""
    for found in pkgutil.iter_modules(fakes.__path__):
        module = import_module(f"{fakes.__name__}.{found.name}")
        for name, value in vars(module).items():
            defined_here = getattr(value, "__module__", None) == module.__name__
            if defined_here and not name.startswith("_"):
                yield from _name_facts(f"{module.__name__}.{name}", value)
    for constant in vars(machines).keys() & {"BOARDS", "IDLE_WATTS", "KAPPA", "X86_DRIVERS"}:
        yield f"python {machines.__name__}.{constant}"
    for board in machines.BOARDS:
        yield f"python {machines.__name__}.FakePi(board) can be {board!r}"
    for driver in machines.X86_DRIVERS:
        yield f"python {machines.__name__}.FakeServer(driver) can be {driver!r}"

    pi = machines.FakePi("pi-5")
    server = machines.FakeServer("intel_pstate")
    policy = pi.policies[0]
    for instance in (pi, server, pi.firmware, pi.radio, policy, policy.driver, server.package):
        kind = type(instance)
        for name in _public_members(instance):
            yield from _name_facts(f"{kind.__module__}.{kind.__name__}.{name}", getattr(instance, name))


def _public_members(fake):
    """Without what it only inherits from the real backend, which is not public."""
    classes = [kind for kind in type(fake).__mro__ if kind.__module__.startswith(fakes.__name__)]
    return {name for owner in [fake, *classes] for name in vars(owner) if not name.startswith("_")}
