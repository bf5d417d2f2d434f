"""The tables of a scenario file. docs/scenarios.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from edgeloop import limits
from edgeloop.formats import DocumentFormat
from edgeloop.model.radio import Band, Link
from edgeloop.model.types import LARGEST
from edgeloop.model.urgency import Queueing
from edgeloop.scenario.cpus import CpuSection
from edgeloop.scenario.fields import (
    DEFAULT_AP_TX_POWER,
    MAX_BITRATE,
    Bitrate,
    Frequency,
    NoiseDensity,
    Number,
    PlainName,
    PositivePower,
    Power,
    Section,
    Time,
    TimeOrZero,
    Weight,
    Whole,
    invalid_key,
)
from edgeloop.scenario.groups import Group
from edgeloop.scenario.sources import WiredChannel
from edgeloop.scenario.workloads import MeasuredCosts, WorkloadName, WorkloadSection

SCENARIO_FORMAT = DocumentFormat("scenario")

# In seconds. The bounds are round numbers, well outside what an experiment needs.
_MIN_SLOT = 1e-6
_MAX_SLOT = 3600
_MAX_TASK_TIMEOUT = 1e6
# In seconds. Longer waits put up with slower machines; shorter ones report a dead or stuck one sooner.
_DEFAULT_TIMEOUT = 30.0
_DEFAULT_WAIT = 10.0
_DEFAULT_TASK_TIMEOUT = 30.0
_MAX_SEED = 2**63  # exclusive, since TOML's integers have 64 bits and a sign

# The paper's radio.
_DEFAULT_BANDWIDTH = 10e6  # ω, Hz
_DEFAULT_NOISE_DENSITY = 10 ** (-20.4)  # N₀, W/Hz: −174 dBm/Hz
_DEFAULT_MIN_SHARE = 1e-4  # ε
_SHARE_TOLERANCE = 1e-12  # so that rounding cannot refuse a `min_share` of 1/N for N devices

_LENGTH_KEYS = ("slots", "duration")
_AIRTIME_KEYS = ("efficiency", "top_rate", "active_power")
_RESERVED_NAMES = frozenset({"server", "controller", "monitor"})  # of a run's other parties, so no device's


class RunSection(Section):
    """The `[run]` table: the slots, the seed, and how long the programs wait for each other."""

    slot: Annotated[Time, Field(ge=_MIN_SLOT, le=_MAX_SLOT)]
    slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] | None = None
    duration: Time | None = None
    seed: Annotated[Whole, Field(ge=0, lt=_MAX_SEED)] = 0
    clock: Literal["lockstep", "realtime"] = "lockstep"
    timeout: Time = _DEFAULT_TIMEOUT  # in lockstep, for a party that is missing
    wait: Time = _DEFAULT_WAIT  # in real time, for more devices to join before the start
    task_timeout: Annotated[Time, Field(le=_MAX_TASK_TIMEOUT)] = _DEFAULT_TASK_TIMEOUT
    late_tasks: Literal["finish", "drop"] = "finish"
    queue_order: Literal["arrival", "deadline"] = "arrival"

    @model_validator(mode="before")
    @classmethod
    def _keep_later_length(cls, table: Any) -> Any:
        """If a file gives both `slots` and `duration`, the one that stands later counts."""
        if not isinstance(table, dict):
            return table
        length_keys = [key for key in table if key in _LENGTH_KEYS]
        overridden = length_keys[:-1]
        return {key: value for key, value in table.items() if key not in overridden}

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.slots is None and self.duration is None:
            raise invalid_key("duration", 'is missing; add duration = "10 s", or slots = 1000')
        if not 1 <= self.length <= limits.SLOTS:
            raise invalid_key("duration", f"must be from 1 to {limits.SLOTS:,} slots long; change it or run.slot")
        return self

    @property
    def length(self) -> int:
        """The number of slots in the run, whether the file gives `slots` or `duration`."""
        if self.slots is not None:
            return self.slots
        assert self.duration is not None
        return round(self.duration / self.slot)

    @property
    def queueing(self) -> Queueing:
        return Queueing(drops_late=self.late_tasks == "drop", by_deadline=self.queue_order == "deadline")


class PolicySection(Section):
    """The `[policy]` table. Its keys other than `name` are the policy's parameters, which `policy.py` checks."""

    model_config = ConfigDict(extra="allow")

    name: str


class RadioSection(Section):
    """The `[radio]` table: the medium that the devices share."""

    access: Literal["fdma", "airtime"] = "fdma"
    bandwidth: Frequency = _DEFAULT_BANDWIDTH
    noise_density: NoiseDensity = _DEFAULT_NOISE_DENSITY
    min_share: Annotated[Number, Field(ge=0, le=1)] = _DEFAULT_MIN_SHARE
    ap_tx_power: PositivePower = DEFAULT_AP_TX_POWER
    efficiency: Annotated[Number, Field(gt=0, le=1)] | None = None
    top_rate: Bitrate | None = None
    active_power: Power | None = None
    delay: TimeOrZero | None = None
    downlink_rate: Bitrate | None = None
    receive_power: Power | None = None

    @model_validator(mode="after")
    def _refuse_airtime_keys_under_fdma(self) -> Self:
        if self.access == "fdma":
            for key in _AIRTIME_KEYS:
                if getattr(self, key) is not None:
                    raise invalid_key(key, 'has no meaning under FDMA; remove it, or set radio.access = "airtime"')
        return self

    def band(self) -> Band:
        """The model of the medium."""
        return Band(
            airtime=self.access == "airtime",
            bandwidth=self.bandwidth,
            noise=self.noise_density * self.bandwidth,
            min_share=self.min_share,
            efficiency=self.efficiency or 1.0,
        )

    def link(self, group: Group) -> Link:
        """The model of the transmitter that each device of `group` has."""
        delay = self.delay or 0.0
        downlink_rate = self.downlink_rate or LARGEST
        if isinstance(group.channel, WiredChannel):
            cable = group.channel
            return Link(
                max_power=0.0,
                min_power=0.0,
                top_rate=cable.rate,
                active_power=0.0,
                wired=True,
                delay=delay if cable.delay is None else cable.delay,
                downlink_rate=cable.downlink_rate or downlink_rate,
            )
        return Link(
            max_power=group.max_tx_power,
            min_power=group.min_tx_power,
            top_rate=self.top_rate or MAX_BITRATE,  # which is as good as none
            active_power=self.active_power or 0.0,
            wired=False,
            delay=delay,
            downlink_rate=downlink_rate,
            receive_power=self.receive_power or 0.0,
        )


class ServerSection(Section):
    """The `[server]` table."""

    weight: Weight = 0.0
    cpu: CpuSection
    measured: MeasuredCosts | None = None  # the loader adds those of the CPU's profile


class ScenarioFile(Section):
    """A whole scenario file, with the checks that span several of its tables."""

    version: int
    run: RunSection
    policy: PolicySection
    radio: RadioSection = Field(default_factory=RadioSection)
    server: ServerSection
    workloads: dict[WorkloadName, WorkloadSection] | None = None
    devices: Annotated[dict[PlainName, Group], Field(min_length=1)]

    def as_document(self) -> dict[str, Any]:
        """A document that loads as these tables, with the defaults filled in."""
        document = self.model_dump(mode="json", exclude_none=True)
        for name, group in self.devices.items():
            has_workload_tables = self.workloads or self.server.measured or group.measured
            if has_workload_tables and not group.states_cycles_per_bit():
                # Once written out, the default would be added to a workload's fixed cost.
                del document["devices"][name]["cycles_per_bit"]
        return document

    @model_validator(mode="after")
    def _check_device_count(self) -> Self:
        count = sum(group.count for group in self.devices.values())
        if count > limits.DEVICES:
            raise invalid_key("devices", f"{count:,} devices are past the limit of {limits.DEVICES:,}; lower a count")
        if count * self.radio.min_share > 1 + _SHARE_TOLERANCE:
            message = f"{count} devices cannot each have so much; set {1 / count:.2g} or less"
            raise invalid_key("radio.min_share", message)
        return self

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        taken_names = set(_RESERVED_NAMES)
        for group_name, group in self.devices.items():
            key = f"devices.{group_name}"
            names = group.device_names(group_name)
            if clashes := taken_names.intersection(names):
                raise invalid_key(key, f"the name '{min(clashes)}' is taken; choose another")
            taken_names.update(names)
            if isinstance(group.channel, WiredChannel) and self.radio.access != "airtime":
                raise invalid_key(f"{key}.channel", 'a wired device needs radio.access = "airtime"; set it')
        return self
