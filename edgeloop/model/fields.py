"""Every field of a device, the server and a slot, declared once with its unit and its meaning.

Reports, observations, the record's columns, the kernels and the reference page all take them from here, by name.
The order only sets that of the columns in new runs.

To add a field, such as a battery level, declare it here. Then compute it: in `experiments/physics.py` for the
simulator, and in `device_agent/run.py` or `server_agent/run.py` for the agent.
"""

import dataclasses
import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

_COLUMN_SUFFIXES = {
    "bit": "_bits",
    "bit/s": "_bps",
    "Hz": "_hz",
    "W": "_w",
    "J": "_j",
    "s": "_s",
    "°C": "_c",
    "m": "_m",
}


class Source(Enum):
    """Who knows a value, and which slot it belongs to. An agent reports once, between two slots."""

    STATE = auto()  # the agent: how things stand as the next slot starts
    FLOW = auto()  # the agent: a total since its last report. Two reports that are read together add up
    OUTCOME = auto()  # the agent: what it set or measured in the slot that has ended
    CONTROLLER = auto()  # the controller: from the decision, its own clock or another party's report


@dataclass(frozen=True)
class Field:
    """One declared field."""

    name: str
    unit: str  # empty for a ratio, a count or a flag
    meaning: str
    source: Source
    recorded: bool  # it has a column in the run's record
    observed: bool  # policies see it, as an attribute of Observation

    @property
    def column(self) -> str:
        """Its name in the record, which ends in its unit: `tx_power` in W is `tx_power_w`."""
        suffix = _COLUMN_SUFFIXES.get(self.unit, "")
        return self.name.removesuffix(suffix) + suffix


def _declare(unit: str, meaning: str, source: Source, *, recorded: bool = True, observed: bool = False) -> Any:
    details = {"unit": unit, "meaning": meaning, "source": source, "recorded": recorded, "observed": observed}
    return dataclasses.field(default=math.nan, metadata=details)


@cache
def declared_fields(declaration: type) -> tuple[Field, ...]:
    """The fields of one of the classes below."""
    return tuple(Field(name=field.name, **field.metadata) for field in dataclasses.fields(declaration))


def field_names(declaration: type, *sources: Source) -> tuple[str, ...]:
    """The names of the fields that come from any of `sources`."""
    return tuple(field.name for field in declared_fields(declaration) if field.source in sources)


STATE = Source.STATE
FLOW = Source.FLOW
OUTCOME = Source.OUTCOME
CONTROLLER = Source.CONTROLLER


@dataclass(slots=True)
class DeviceFields:
    """One device and its link, in one slot."""

    # At the start of the slot
    gain: float = _declare(
        "",
        "Γ: the channel's linear power gain. 0 is no signal. Of a throughput trace, the part of its top rate.",
        STATE,
        observed=True,
    )
    device_backlog: float = _declare("bit", "Q: its work that waits at the device.", STATE, observed=True)
    server_backlog: float = _declare("bit", "T: its work that waits at servers.", CONTROLLER, observed=True)
    cycles_per_bit: float = _declare("cycle/bit", "L: of the work that waits.", STATE, recorded=False, observed=True)
    server_cycles_per_bit: float = _declare("cycle/bit", "L at the server.", STATE, recorded=False, observed=True)
    rate_scale: float = _declare("", "Measured goodput over the modelled rate.", STATE, recorded=False, observed=True)

    # The decision
    requested_frequency: float = _declare("Hz", "f: the decided frequency, as the mean over its cores.", CONTROLLER)
    requested_tx_power: float = _declare("W", "p_tx: the decided transmit power.", CONTROLLER)
    requested_share: float = _declare("", "α: its decided part of the band.", CONTROLLER)
    requested_server_bits: float = _declare("bit", "D_s: what the server was told to run for it.", CONTROLLER)

    # What came of it
    served: float = _declare("bit", "The work that the server ran for it.", CONTROLLER)
    arrived: float = _declare("bit", "A: the work that arrived. The next slot can serve it.", FLOW, observed=True)
    local: float = _declare("bit", "The work that it ran itself.", FLOW)
    offloaded: float = _declare("bit", "The work that it sent to the server.", FLOW, observed=True)
    outstanding: float = _declare(
        "bit", "Its whole tasks whose results were not back yet, as a mean over the slot.", OUTCOME, observed=True
    )
    applied_frequency: float = _declare("Hz", "The clock that was set: a step, if its CPU has steps.", OUTCOME)
    applied_tx_power: float = _declare("W", "The transmit power that was set.", OUTCOME)
    applied_share: float = _declare("", "The part of the band that it took.", OUTCOME)
    modelled_cpu_power: float = _declare("W", "What its CPU drew, by the model.", OUTCOME, observed=True)
    modelled_radio_power: float = _declare("W", "What its radio drew, by the model.", OUTCOME, observed=True)

    # What only real hardware can tell
    metered_power: float = _declare("W", "What a power meter read, as a mean over the slot.", OUTCOME)
    meter_coverage: float = _declare("", "The part of the slot that the meter's readings cover, from 0 to 1.", OUTCOME)
    measured_frequency: float = _declare("Hz", "The clock of its cores in use, as last measured.", OUTCOME)
    temperature: float = _declare("°C", "The CPU's measured temperature.", OUTCOME)
    load: float = _declare("", "The CPU's measured load, from 0 to 1.", OUTCOME)
    throttled: float = _declare("", "1 if a real CPU was held back.", OUTCOME)
    gain_age: float = _declare("s", "The age of a real radio's signal reading.", OUTCOME)
    goodput: float = _declare("bit/s", "The measured rate of its task data.", OUTCOME)


@dataclass(slots=True)
class PathFields:
    """One device's place in the network, in one slot. Only a scenario with a network has these."""

    access_point: float = _declare("", "The index of the access point that it was on.", CONTROLLER)
    server: float = _declare("", "The index of the server that it sent to.", CONTROLLER)
    handover: float = _declare("", "1 if it was on another access point in the slot before.", CONTROLLER)
    x: float = _declare("m", "Its position, eastwards.", CONTROLLER)
    y: float = _declare("m", "Its position, northwards.", CONTROLLER)


@dataclass(slots=True)
class ServerFields:
    """A server, in one slot. In the record, each name starts with `server_`.

    With several servers, those columns hold the sum of the powers and the highest of each other value.
    """

    modelled_power: float = _declare("W", "What the server drew, by the model.", OUTCOME)
    metered_power: float = _declare("W", "What the server's power meter read, as a mean over the slot.", OUTCOME)
    meter_coverage: float = _declare("", "The part of the slot that its meter's readings cover.", OUTCOME)
    measured_frequency: float = _declare("Hz", "The clock of the server's cores in use, as last measured.", OUTCOME)
    temperature: float = _declare("°C", "The server's measured temperature.", OUTCOME)
    load: float = _declare("", "The server's measured load, from 0 to 1.", OUTCOME)
    throttled: float = _declare("", "1 if the server's real CPU was held back.", OUTCOME)


@dataclass(slots=True)
class EachServerFields(ServerFields):
    """One server of a network, in one slot. In the record, each name starts with `each_server_`."""

    backlog: float = _declare("bit", "The work that waited there as the slot began.", CONTROLLER)
    served: float = _declare("bit", "The work that it ran.", CONTROLLER)


@dataclass(slots=True)
class CoreFields:
    """One of the servers' cores, in one slot."""

    requested_core_frequency: float = _declare("Hz", "f_C: the decided frequency.", CONTROLLER)
    applied_core_frequency: float = _declare("Hz", "The clock that was set.", CONTROLLER)


@dataclass(slots=True)
class SlotFields:
    """The slot as a whole."""

    slot: float = _declare("", "Its number, from 0.", CONTROLLER)
    late: float = _declare("", "1 if a report or the decision missed its deadline.", CONTROLLER)
    fallback: float = _declare("", "1 if the policy failed, and a safe decision stood in.", CONTROLLER)
    wait: float = _declare("s", "How long the controller waited for reports. NaN in a simulation.", CONTROLLER)
    decide: float = _declare("s", "How long the policy took. NaN in a simulation.", CONTROLLER)


OBSERVED_FIELDS = tuple(field.name for field in declared_fields(DeviceFields) if field.observed)
