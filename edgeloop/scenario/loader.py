"""Loads a scenario, checks it, and resolves it into the model."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from edgeloop.errors import InputError, suggest
from edgeloop.model.cpu import Cluster
from edgeloop.model.device import Device
from edgeloop.model.system import System
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS
from edgeloop.scenario.policy import resolve_policy
from edgeloop.scenario.schema import SCENARIO_FORMAT, RunSection, ScenarioFile
from edgeloop.scenario.settings import apply_setting
from edgeloop.scenario.sources import past_limits
from edgeloop.scenario.validation_errors import describe_first_error
from edgeloop.tables.toml_files import read_toml


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario. Public: `name`, `slot`, `slots`, `device_names`, `system` and `with_settings`."""

    source: str  # the file or built-in name, as the user gave it
    folder: Path  # what its paths are relative to
    document: dict[str, Any] = field(repr=False)  # as written, with the settings applied
    tables: ScenarioFile = field(repr=False)
    policy_name: str  # a file in it has its full path
    policy_parameters: dict[str, Any]
    devices: tuple[Device, ...] = field(repr=False)
    server_cpu: tuple[Cluster, ...] = field(repr=False)

    @property
    def name(self) -> str:
        return Path(self.source).stem

    @property
    def run(self) -> RunSection:
        return self.tables.run

    @property
    def slot(self) -> float:
        """τ, in seconds."""
        return self.run.slot

    @property
    def slots(self) -> int:
        return self.run.length

    @property
    def realtime(self) -> bool:
        return self.run.clock == "realtime"

    @cached_property
    def device_names(self) -> list[str]:
        return [device.name for device in self.devices]

    @cached_property
    def system(self) -> System:
        return System(self.slot, self.tables.radio.band(), self.devices, self.server_cpu, self.tables.server.weight)

    def with_settings(self, settings: Mapping[str, object]) -> "Scenario":
        """A copy with some dotted keys changed."""
        return build_scenario(self.document, self.source, self.folder, settings)

    def resolved(self) -> dict[str, Any]:
        """The whole scenario as a document: every default filled in, SI numbers and full paths."""
        document = self.tables.model_dump(mode="json", exclude_none=True)
        return document | {"policy": {"name": self.policy_name, **self.policy_parameters}}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.resolved())


def load_scenario(source: str | PathLike[str], settings: Mapping[str, object] | None = None) -> Scenario:
    """Load a TOML file or a built-in scenario. `settings` change it by dotted key, in order."""
    path = Path(source)
    if str(source) in BUILTIN_SCENARIOS and not path.is_file():
        return build_scenario(read_toml(BUILTIN_SCENARIOS[str(source)]), str(source), Path.cwd(), settings or {})
    if not path.suffix and not path.exists():
        raise InputError(f"{source}: no such file or built-in scenario; {suggest(str(source), BUILTIN_SCENARIOS)}")
    return build_scenario(read_toml(path), str(source), path.resolve().parent, settings or {})


def build_scenario(document: dict[str, Any], source: str, folder: Path, settings: Mapping[str, object]) -> Scenario:
    document = copy.deepcopy(document)
    for key, value in settings.items():
        try:
            apply_setting(document, key, value, folder)
        except InputError as error:
            raise InputError(f"{source}: {key}: {error}") from None
    upgraded = SCENARIO_FORMAT.upgrade(copy.deepcopy(document), source)
    try:
        tables = ScenarioFile.model_validate(upgraded, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{source}: {describe_first_error(error, upgraded)}") from None
    try:
        policy = resolve_policy(tables.policy.name, tables.policy.model_extra or {}, folder)
        devices = _devices(tables)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    server_cpu = tuple(cluster.build() for cluster in tables.server.cpu)
    return Scenario(source, folder, document, tables, *policy, devices, server_cpu)


def _devices(tables: ScenarioFile) -> tuple[Device, ...]:
    devices: list[Device] = []
    for name, group in tables.devices.items():
        try:
            devices += group.devices(name, tables.radio.link(group), tables.run.length * tables.run.slot)
        except InputError as error:
            raise InputError(f"devices.{name}: {error}") from None
        if problem := past_limits(devices[-1].arrivals, tables.run.slot, not devices[-1].fluid):
            raise InputError(f"devices.{name}.arrivals: {problem}")
    return tuple(devices)
