"""An observation and a decision as kernels see them: arrays that are made once, and filled in every slot."""

import math
from typing import NamedTuple

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.fields import OBSERVED_FIELDS, DeviceFields
from edgeloop.model.records import Records, zero_records
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Decision, Observation, wrong_length


def observed_records(system: System) -> Records[DeviceFields]:
    """A row for each device, with the observed fields alone."""
    return zero_records(DeviceFields, system.device_count, OBSERVED_FIELDS)


def load_observation(
    observation: Observation, system: System, records: Records[DeviceFields], names: tuple[str, ...] = OBSERVED_FIELDS
) -> None:
    """Copy those fields of an observation into `records`. What it leaves out is the scenario's value, or else NaN."""
    shape = system.weight.shape
    for name in names:
        values = getattr(observation, name)
        if values is None:
            values = {"cycles_per_bit": system.cycles_per_bit, "rate_scale": 1.0}.get(name, np.nan)
        elif values.shape != shape:
            raise wrong_length(system.device_count)
        records[name] = values


@equation
def require_sound(device: DeviceFields) -> None:
    """Raises ValueError for a backlog or a gain that is negative, infinite or NaN."""
    total = device.device_backlog + device.server_backlog + device.gain
    if not total < math.inf or min(device.device_backlog, device.server_backlog, device.gain) < 0:
        raise ValueError("backlogs and gains must be finite, and not negative")


class DecisionBuffer(NamedTuple):
    """The arrays of a `Decision`, which describes them."""

    device_frequency: Floats
    tx_power: Floats
    share: Floats
    server_bits: Floats
    core_frequency: Floats
    cluster_frequency: Floats

    @classmethod
    def of(cls, system: System) -> "DecisionBuffer":
        """All zeros."""
        return cls(
            device_frequency=np.zeros(system.device_count),
            tx_power=np.zeros(system.device_count),
            share=np.zeros(system.device_count),
            server_bits=np.zeros(system.device_count),
            core_frequency=np.zeros(len(system.core_max_frequency)),
            cluster_frequency=np.zeros(system.device_cluster_count),
        )

    def copy(self) -> Decision:
        """A decision that the caller may keep."""
        return Decision(
            device_frequency=self.device_frequency.copy(),
            tx_power=self.tx_power.copy(),
            share=self.share.copy(),
            server_bits=self.server_bits.copy(),
            core_frequency=self.core_frequency.copy(),
            cluster_frequency=self.cluster_frequency.copy(),
        )
