"""The tables of a scenario file. docs/scenarios.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from edgeloop import limits
from edgeloop.formats import DocumentFormat
from edgeloop.model.urgency import Queueing
from edgeloop.scenario.fields import PlainName, Section, Time, Whole, invalid_key
from edgeloop.scenario.groups import Group
from edgeloop.scenario.sites import AccessPointSection, BackhaulSection, RadioSection, ServerSection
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

_SHARE_TOLERANCE = 1e-12  # so that rounding cannot refuse a `min_share` of 1/N for N devices

_LENGTH_KEYS = ("slots", "duration")
RESERVED_NAMES = frozenset({"server", "controller", "monitor"})  # of a run's other parties, so no device's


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
    task_timing: Literal["continuous", "slotted"] = "continuous"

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

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if self.task_timing == "slotted" and self.clock == "realtime":
            raise invalid_key(
                "task_timing", 'real tasks do not keep to slots; remove it, or set run.clock = "lockstep"'
            )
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
        return Queueing(
            drops_late=self.late_tasks == "drop",
            by_deadline=self.queue_order == "deadline",
            time_step=self.slot if self.task_timing == "slotted" else 0.0,
        )


class PolicySection(Section):
    """The `[policy]` table. Its keys other than `name` are the policy's parameters, which `policy.py` checks."""

    model_config = ConfigDict(extra="allow")

    name: str


class ScenarioFile(Section):
    """A whole scenario file, with the checks that span several of its tables."""

    version: int
    run: RunSection
    policy: PolicySection
    radio: RadioSection = Field(default_factory=RadioSection)
    access_points: Annotated[dict[PlainName, AccessPointSection], Field(min_length=1)] | None = None
    backhaul: BackhaulSection | None = None
    server: ServerSection | None = None  # once checked, there is either this or the next
    servers: Annotated[dict[PlainName, ServerSection], Field(min_length=1)] | None = None
    workloads: dict[WorkloadName, WorkloadSection] | None = None
    devices: Annotated[dict[PlainName, Group], Field(min_length=1)]

    @property
    def server_tables(self) -> dict[str, ServerSection]:
        """By name."""
        if self.server is not None:
            return {"server": self.server}
        assert self.servers is not None
        return self.servers

    @property
    def measured_at_server(self) -> MeasuredCosts:
        """The loader has seen to it that the servers agree on these."""
        return {name: cost for server in self.server_tables.values() for name, cost in (server.measured or {}).items()}

    @property
    def has_network(self) -> bool:
        """Whether it says more than that there is one server, on one access point."""
        if self.server is None or self.server.is_in_a_network or self.access_points or self.backhaul:
            return True
        groups = self.devices.values()
        return any(group.has_place or group.access_point or group.hears_each_access_point for group in groups)

    def server_key(self, name: str) -> str:
        """Where one of the `server_tables` stands in the file."""
        return "server" if self.server is not None else f"servers.{name}"

    def as_document(self) -> dict[str, Any]:
        """A document that loads as these tables, with the defaults filled in."""
        document = self.model_dump(mode="json", exclude_none=True)
        for name, group in self.devices.items():
            has_workload_tables = self.workloads or self.measured_at_server or group.measured
            if has_workload_tables and not group.states_cycles_per_bit():
                # Once written out, the default would be added to a workload's fixed cost.
                del document["devices"][name]["cycles_per_bit"]
        return document

    @model_validator(mode="after")
    def _check_server_is_given(self) -> Self:
        if self.server is None and self.servers is None:
            raise invalid_key("server", "is missing; add it")
        return self

    @model_validator(mode="after")
    def _check_device_count(self) -> Self:
        count = sum(group.count for group in self.devices.values())
        if count > limits.DEVICES:
            raise invalid_key("devices", f"{count:,} devices are past the limit of {limits.DEVICES:,}; lower a count")
        named = {f"access_points.{name}": table for name, table in (self.access_points or {}).items()}
        for key, radio in ({"radio": self.radio} | named).items():
            if count * radio.min_share > 1 + _SHARE_TOLERANCE:
                message = f"{count} devices cannot each have so much; set {1 / count:.2g} or less"
                raise invalid_key(f"{key}.min_share", message)
        return self

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        taken_names = set(RESERVED_NAMES)
        for group_name, group in self.devices.items():
            key = f"devices.{group_name}"
            names = group.device_names(group_name)
            if clashes := taken_names.intersection(names):
                raise invalid_key(key, f"the name '{min(clashes)}' is taken; choose another")
            taken_names.update(names)
        return self
