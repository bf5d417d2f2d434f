"""The tables of a scenario file. docs/scenarios.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from edgeloop import limits
from edgeloop.formats import DocumentFormat
from edgeloop.model.radio import Band, Link
from edgeloop.scenario.cpus import CpuSection
from edgeloop.scenario.fields import (
    Bitrate,
    Frequency,
    NoiseDensity,
    Number,
    Power,
    Section,
    Time,
    Weight,
    Whole,
    mistake,
)
from edgeloop.scenario.groups import Group, PlainName
from edgeloop.scenario.sources import WiredChannel

SCENARIO_FORMAT = DocumentFormat("scenario")
_NO_TOP_RATE = 1e15  # bit/s


class RunSection(Section):
    slot: Annotated[Time, Field(ge=1e-6, le=3600)]
    slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] | None = None
    duration: Time | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    clock: Literal["lockstep", "realtime"] = "lockstep"
    timeout: Time = 30.0
    wait: Time = 10.0
    task_timeout: Annotated[Time, Field(le=1e6)] = 30.0

    @model_validator(mode="before")
    @classmethod
    def _later_length_wins(cls, table: Any) -> Any:
        if isinstance(table, dict) and {"slots", "duration"} <= table.keys():
            earlier = next(key for key in table if key in ("slots", "duration"))
            return {key: value for key, value in table.items() if key != earlier}
        return table

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.slots is None and self.duration is None:
            raise mistake("duration", 'is missing; add duration = "10 s", or slots = 1000')
        if not 1 <= self.length <= limits.SLOTS:
            raise mistake("duration", f"must be from 1 to {limits.SLOTS:,} slots long; change it or run.slot")
        return self

    @property
    def length(self) -> int:
        """In slots."""
        return self.slots or round((self.duration or 0) / self.slot)


class PolicySection(Section):
    """Its other keys are the policy's parameters."""

    model_config = ConfigDict(extra="allow")

    name: str


class RadioSection(Section):
    access: Literal["fdma", "airtime"] = "fdma"
    bandwidth: Frequency = 10e6
    noise_density: NoiseDensity = 10 ** (-20.4)
    min_share: Annotated[Number, Field(ge=0, le=1)] = 1e-4
    ap_tx_power: Annotated[Power, Field(gt=0)] = 0.1
    efficiency: Annotated[Number, Field(gt=0, le=1)] | None = None
    top_rate: Bitrate | None = None
    active_power: Power | None = None

    @model_validator(mode="after")
    def _airtime_keys_need_airtime(self) -> Self:
        for key in ("efficiency", "top_rate", "active_power"):
            if self.access == "fdma" and getattr(self, key) is not None:
                raise mistake(key, 'has no meaning under FDMA; remove it, or set radio.access = "airtime"')
        return self

    def band(self) -> Band:
        noise = self.noise_density * self.bandwidth
        return Band(self.access == "airtime", self.bandwidth, noise, self.min_share, self.efficiency or 1.0)

    def link(self, group: Group) -> Link:
        if isinstance(group.channel, WiredChannel):
            return Link(0.0, 0.0, group.channel.rate, 0.0, wired=True)
        top_rate = self.top_rate or _NO_TOP_RATE
        return Link(group.max_tx_power, group.min_tx_power, top_rate, self.active_power or 0.0, wired=False)


class ServerSection(Section):
    weight: Weight = 0.0
    cpu: CpuSection


class ScenarioFile(Section):
    version: int
    run: RunSection
    policy: PolicySection
    radio: RadioSection = Field(default_factory=RadioSection)
    server: ServerSection
    devices: Annotated[dict[PlainName, Group], Field(min_length=1)]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        count = sum(group.count for group in self.devices.values())
        if count > limits.DEVICES:
            raise mistake("devices", f"{count:,} devices are past the limit of {limits.DEVICES:,}; lower a count")
        if count * self.radio.min_share > 1 + 1e-12:
            raise mistake("radio.min_share", f"{count} devices cannot each have so much; set {1 / count:.2g} or less")
        taken = {"server", "controller", "monitor"}
        for name, group in self.devices.items():
            if clashes := taken.intersection(names := group.device_names(name)):
                raise mistake(f"devices.{name}", f"the name '{min(clashes)}' is taken; choose another")
            taken.update(names)
            if isinstance(group.channel, WiredChannel) and self.radio.access != "airtime":
                raise mistake(f"devices.{name}.channel", 'a wired device needs radio.access = "airtime"; set it')
        return self
