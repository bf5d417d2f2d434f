"""What a run's record says of each machine itself: its software, its backends, and its columns."""

from dataclasses import dataclass, replace
from typing import Any

from edgeloop.hardware.simulated import SIMULATED
from edgeloop.model.types import Floats
from edgeloop.results.columns import Rows
from edgeloop.results.run import Run
from edgeloop.scenario.loader import Scenario

_SHOWN_KEYS = ("board", "system", "python", "edgeloop", "cpu", "radio", "meter")  # `host` is not for a bug report


@dataclass(frozen=True)
class Machine:
    """A device or a server of the scenario."""

    name: str
    is_server: bool
    index: int  # among the devices, or among the servers
    has_joined: bool
    description: dict[str, str]
    has_real_link: bool = False

    @property
    def has_real_cpu(self) -> bool:
        return self.description.get("cpu", SIMULATED) != SIMULATED

    @property
    def meter(self) -> str | None:
        return self.description.get("meter")

    def column(self, rows: Rows, name: str) -> Floats:
        """Its values of a field that devices and servers both have, such as `metered_power_w`."""
        if not self.is_server:
            return rows[name][:, self.index]
        if rows.layout.server_count:
            return rows[f"each_server_{name}"][:, self.index]
        return rows[f"server_{name}"]

    def modelled_power(self, rows: Rows) -> Floats:
        """NaN in the slots for which no report of it came."""
        if self.is_server:
            return self.column(rows, "modelled_power_w")
        return self.column(rows, "modelled_cpu_power_w") + self.column(rows, "modelled_radio_power_w")


def machines_of(scenario: Scenario, run: Run) -> list[Machine]:
    """The devices, and then the servers."""
    devices = [_machine(run, name, index, is_server=False) for index, name in enumerate(scenario.device_names)]
    servers = [_machine(run, name, index, is_server=True) for index, name in enumerate(scenario.server_names)]
    linked = zip(devices, scenario.system.wired.tolist(), strict=True)
    return [replace(device, has_real_link=_has_real_link(run, device, wired)) for device, wired in linked] + servers


def _machine(run: Run, name: str, index: int, is_server: bool) -> Machine:
    recorded = run.manifest.machines
    description = describe(recorded.get(name, {}))
    if is_server:
        description.pop("radio", None)  # it never opens one
    return Machine(name=name, is_server=is_server, index=index, has_joined=name in recorded, description=description)


def _has_real_link(run: Run, device: Machine, is_wired: bool) -> bool:
    if is_wired:  # an agent times its cable only if the controller is on another machine
        return bool((device.column(run.rows, "goodput_bps") > 0).any())
    return device.description.get("radio", SIMULATED) != SIMULATED


def describe(recorded: dict[str, Any]) -> dict[str, str]:
    """What a bug report may show of a party's entry in `run.json`. Of a meter, that is only its kind."""
    description = {key: str(recorded[key]) for key in _SHOWN_KEYS if recorded.get(key)}
    if "meter" in description:
        description["meter"] = description["meter"].partition(":")[0].partition(",")[0]
    return description
