"""Facts about what users write: the keys of scenarios and profiles, the built-in names, and the entry point groups.

In a key's path, `*` stands for a name of the user's choice, and `channel(rayleigh)` for a channel of that model.
"""

import sys
from importlib.util import find_spec
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

import edgeloop
from edgeloop.scenario import profiles
from edgeloop.scenario.schema import ScenarioFile
from tests.surface.probes import UNKNOWN_NAME, names_offered
from tests.surface.requirements import requires

PLUGIN = """
class Policy:
    def decide(self, observation): ...

def workload(data): ...
"""
ENTRY_POINTS = """
[edgeloop.policies]
plugin = surface_plugin:Policy
[edgeloop.workloads]
plugin = surface_plugin:workload
"""


def facts(folder):
    # The loader fills `version` in before the schema sees it, so the schema cannot tell whether it is required.
    yield from _table_facts("key scenario", ScenarioFile, left_out="version")
    edgeloop.load_scenario("paper", {"version": 1})
    yield "key scenario.version can be 1"

    yield from _table_facts("key profile", _profile_schema())
    for name, parameters in _policy_schemas().items():
        yield from _table_facts(f"key scenario.policy({name})", parameters)
    yield from _builtin_facts()
    yield from _entry_point_facts(folder / "plugin")


def _policy_schemas():
    """The table of each built-in policy's parameters, by the policy's name."""
    if find_spec("edgeloop.scenario.policy"):
        from edgeloop.scenario.policy import BUILTIN_PARAMETERS

        return BUILTIN_PARAMETERS
    from edgeloop.policies.registry import BUILTIN_POLICIES  # where the first release kept them

    return {name: schema for name, (_, schema) in BUILTIN_POLICIES.items()}


def _profile_schema():
    """It has no public name. It is the table that has clusters."""
    [schema] = [item for item in vars(profiles).values() if _is_table(item) and "clusters" in item.model_fields]
    return schema


def _is_table(kind):
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _table_facts(path, table, left_out=None):
    fields = {key: field for key, field in table.model_fields.items() if key != left_out}
    yield requires(path, [key for key, field in fields.items() if field.is_required()])
    for key, field in fields.items():
        yield f"{path}.{key}"
        yield from _value_facts(f"{path}.{key}", field.annotation)
        if field.is_required():
            continue
        default = field.get_default(call_default_factory=True)
        if isinstance(default, float):
            yield f"{path}.{key} defaults to {default:.12g}"  # the last digits of a computed one may vary by machine
        elif default is not None and not isinstance(default, BaseModel):
            yield f"{path}.{key} defaults to {default!r}"


def _value_facts(path, kind):
    """The choices that a type allows, and the keys of the tables within it."""
    origin = get_origin(kind)
    parts = get_args(kind)
    if origin is Literal:
        for choice in parts:
            yield f"{path} can be {choice!r}"
    elif origin in (Annotated, list):
        yield from _value_facts(path, parts[0])
    elif origin is dict:
        yield from _value_facts(f"{path}.*", parts[1])
    elif origin in (Union, UnionType):
        for alternative in parts:
            yield from _value_facts(path, alternative)
    elif _is_table(kind) and "model" in kind.model_fields:
        for model in get_args(kind.model_fields["model"].annotation):
            yield from _table_facts(f"{path}({model})", kind, left_out="model")
            yield f"{path}.model can be {model!r}"
    elif _is_table(kind):
        yield from _table_facts(path, kind)


def _builtin_facts():
    for name in names_offered("init", UNKNOWN_NAME):
        for device in edgeloop.load_scenario(name).device_names:
            yield f"built-in scenario {name} has the device {device}"
    for name in _policies():
        yield f"built-in policy {name}"
    for name in _workloads():
        yield f"built-in workload {name}"
    # `profile` is not in the schema: the loader replaces it with the profile's clusters.
    for cpu, path in [("server.cpu", "server.cpu"), ("devices.mobile.cpu", "devices.*.cpu")]:
        for board in names_offered("simulate", "paper", "--set", f'{cpu}={{ profile = "{UNKNOWN_NAME}" }}'):
            yield f"key scenario.{path}.profile can be {board!r}"


def _policies():
    return names_offered("simulate", "paper", "--set", f"policy.name={UNKNOWN_NAME}")


def _workloads():
    return names_offered("run", "paper", "--set", f"devices.mobile.workload={UNKNOWN_NAME}")


def _entry_point_facts(folder):
    """Lay a package out as pip would, and see whether edgeloop finds what it offers."""
    metadata = folder / "surface_plugin-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Name: surface_plugin\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    (folder / "surface_plugin.py").write_text(PLUGIN)
    sys.path.append(str(folder))
    offered = {"edgeloop.policies": _policies(), "edgeloop.workloads": _workloads()}
    sys.path.remove(str(folder))
    return [f"entry point group {group}" for group, names in offered.items() if "plugin" in names]
