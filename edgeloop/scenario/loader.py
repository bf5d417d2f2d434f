"""Loads a scenario, checks it, and builds the model that it describes."""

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
from edgeloop.model.network import Network, Server
from edgeloop.model.radio import Band
from edgeloop.model.system import System
from edgeloop.scenario.bare_numbers import doubtful_numbers
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS
from edgeloop.scenario.devices import build_devices
from edgeloop.scenario.misspellings import doubtful_workloads, refuse_misspelt_costs
from edgeloop.scenario.network import ONLY_ACCESS_POINT, NetworkBuilder, counts_from_positions, errors_at
from edgeloop.scenario.notes import Notes
from edgeloop.scenario.policy import resolve_policy
from edgeloop.scenario.profile_costs import with_profile_costs
from edgeloop.scenario.schema import SCENARIO_FORMAT, RunSection, ScenarioFile
from edgeloop.scenario.settings import apply_setting
from edgeloop.scenario.sites import with_site_defaults
from edgeloop.scenario.validation_errors import describe_first_error
from edgeloop.tables.toml_files import read_toml
from edgeloop.text import printable


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked description of an experiment: its devices, server, radio, policy and length.

    Get one from `load_scenario`. It cannot be changed, but `with_settings` makes a changed copy.

    Attributes:
        name: The built-in scenario's name, or the file's name without its folder and suffix.
        slot: The length of a slot, τ, in seconds.
        slots: The length of the run, in slots.
        device_names: The devices' names, in the order of the file. Every array with a value for
            each device is in this order.
        server_names: The servers' names. A server's index is its place here.
        access_point_names: Likewise, for the access points.
        system: What a policy may know of the devices, the server and the radio, such as their
            weights and highest clocks, in SI units.
        tables_read: A line for each table that it read: the columns and their units, the rows, and what was left out.
        warnings: What may not be as you meant it, such as a guessed unit or a trace that ends before the run.
            Each names its remedy.
    """

    source: str  # the file or built-in name, as the user gave it
    folder: Path  # what its paths are relative to
    document: dict[str, Any] = field(repr=False)  # as written, with the settings applied
    tables: ScenarioFile = field(repr=False)  # the document's TOML tables once checked, with defaults and SI numbers
    policy_name: str  # a file in it has its full path
    policy_parameters: dict[str, Any]
    devices: tuple[Device, ...] = field(repr=False)
    servers: tuple[Server, ...] = field(repr=False)
    band: Band = field(repr=False)  # of the first access point
    network: Network | None = field(repr=False)
    tables_read: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def name(self) -> str:
        return Path(self.source).stem

    @property
    def run(self) -> RunSection:
        return self.tables.run

    @property
    def slot(self) -> float:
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

    @property
    def server_names(self) -> list[str]:
        return [server.name for server in self.servers]

    @property
    def access_point_names(self) -> list[str]:
        return [site.name for site in self.network.access_points] if self.network else [ONLY_ACCESS_POINT]

    @property
    def server_cpu(self) -> tuple[Cluster, ...]:
        """That of the first server."""
        return self.servers[0].cpu

    @cached_property
    def system(self) -> System:
        return System(slot=self.slot, band=self.band, devices=self.devices, servers=self.servers, network=self.network)

    def with_settings(self, settings: Mapping[str, object]) -> "Scenario":
        """Make a copy of this scenario with some keys changed.

        Args:
            settings: New values by dotted key, as for `load_scenario`, such as
                `{"policy.V": 1e9, "run.duration": "2 s"}`. They apply in order.

        Returns:
            The changed scenario, checked afresh. This one stays as it is.

        Raises:
            InputError: A key is unknown, or the changed scenario is not valid.
        """
        return build_scenario(self.document, self.source, self.folder, settings)

    def resolved(self) -> dict[str, Any]:
        """The whole scenario as a document: every default filled in, SI numbers and full paths."""
        document = self.tables.as_document()
        document["policy"] = {"name": self.policy_name, **self.policy_parameters}
        return document

    def to_toml(self) -> str:
        """The text of a file that holds `resolved()`."""
        return tomli_w.dumps(self.resolved())


def load_scenario(source: str | PathLike[str], settings: Mapping[str, object] | None = None) -> Scenario:
    """Load a scenario, and check it.

    Args:
        source: The path of a TOML file, or the name of a built-in scenario such as `"paper"`. A file
            wins over a built-in scenario of the same name.
        settings: Changes to make first, by dotted key, as `--set` makes them on the command line:
            `{"server.cpu.cores": 6, "run.duration": "2 s"}`. They apply in order. A quantity is a
            number in SI units (seconds, hertz, watts, bits), or a string with its unit.

    Returns:
        The scenario, with its traces and CPU profiles read.

    Raises:
        InputError: The scenario, a setting, or a file that they name is missing or wrong. The message
            gives the key or the line, and the remedy.
    """
    name = str(source)
    path = Path(source)
    if name in BUILTIN_SCENARIOS and not path.is_file():
        document = read_toml(BUILTIN_SCENARIOS[name])
        folder = Path.cwd()
    elif not path.suffix and not path.exists():
        raise InputError(f"{source}: no such file or built-in scenario; {suggest(name, BUILTIN_SCENARIOS)}")
    else:
        document = read_toml(path)
        folder = path.resolve().parent
    return build_scenario(document, name, folder, settings or {})


ScenarioSource = Scenario | str | PathLike[str]


def as_scenario(source: ScenarioSource, settings: Mapping[str, object] | None = None) -> Scenario:
    """As `load_scenario`, which may have been called already."""
    if isinstance(source, Scenario):
        return source.with_settings(settings) if settings else source
    if not isinstance(source, str | PathLike):
        raise InputError(f"{source!r} is no scenario; give a built-in one's name, a file's path, or a Scenario")
    return load_scenario(source, settings)


def name_of(source: ScenarioSource) -> str:
    return source.name if isinstance(source, Scenario) else Path(source).stem


def build_scenario(document: dict[str, Any], source: str, folder: Path, settings: Mapping[str, object]) -> Scenario:
    """As `load_scenario`, for a document that has been read already. It is left unchanged."""
    workloads_in_file = document.get("workloads")
    document = copy.deepcopy(document)
    for key, value in settings.items():
        try:
            apply_setting(document, key, value, folder)
        except InputError as error:
            raise InputError(f"{source}: {key}: {error}") from None
    upgraded = with_site_defaults(SCENARIO_FORMAT.upgrade(copy.deepcopy(document), source))
    with errors_at(source):
        tables = with_profile_costs(_checked(upgraded, folder), upgraded, folder)
        refuse_misspelt_costs(tables, workloads_in_file if isinstance(workloads_in_file, dict) else ())
        policy = resolve_policy(tables.policy.name, tables.policy.model_extra or {}, folder)
        notes = Notes()
        sites = NetworkBuilder(tables, notes)
        servers = sites.servers()
        devices = build_devices(tables, sites, servers[0].cpu)
        network = sites.network()
    doubts = [*doubtful_numbers(document, tables.run.length * tables.run.slot), *doubtful_workloads(tables)]
    return Scenario(
        source=source,
        folder=folder,
        document=document,
        tables=tables,
        policy_name=policy.name,
        policy_parameters=policy.parameters,
        devices=devices,
        servers=servers,
        band=sites.first_radio.band(),
        network=network,
        tables_read=tuple(notes.tables_read),
        warnings=(*map(printable, doubts), *notes.warnings),
    )


def _checked(document: dict[str, Any], folder: Path) -> ScenarioFile:
    """A group that lists its places gets its count from them, and is checked again with that."""
    try:
        tables = ScenarioFile.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(describe_first_error(error, document)) from None
    counts = counts_from_positions(tables)
    for name, count in counts.items():
        document["devices"][name]["count"] = count
    return _checked(document, folder) if counts else tables
