"""An observation and a decision as kernels see them: arrays that are made once, and filled in every slot."""

import math
from typing import Any, NamedTuple

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.fields import OBSERVED_FIELDS, DeviceFields
from edgeloop.model.records import Records, zero_records
from edgeloop.model.system import System
from edgeloop.model.types import Floats, Integers
from edgeloop.policies.interface import Decision, Observation, wrong_length


class ObservationBuffer:
    """`records` has a row for each device, with the observed fields alone. `load` fills in those in `names`."""

    def __init__(
        self, system: System, names: tuple[str, ...] = OBSERVED_FIELDS, records: Records[DeviceFields] | None = None
    ) -> None:
        if records is None:
            records = zero_records(DeviceFields, system.device_count, OBSERVED_FIELDS)
        self.records = records
        self._system = system
        self._names = names
        defaults = {
            "cycles_per_bit": system.cycles_per_bit,
            "server_cycles_per_bit": records["cycles_per_bit"],  # a view, which is filled in before it is read
            "rate_scale": 1.0,
        }
        # Finding a column by its name takes longer than filling it, so each is found once.
        self._columns = [(name, records[name], defaults.get(name, np.nan)) for name in names]

    def __reduce__(self) -> tuple[Any, ...]:
        """In a copy of a policy, the columns must be views of the copied records."""
        return ObservationBuffer, (self._system, self._names, self.records)

    def load(self, observation: Observation) -> None:
        """What the observation leaves out is the scenario's value, or else NaN."""
        shape = self._system.weight.shape
        for name, column, default in self._columns:
            values = getattr(observation, name)
            if values is None:
                values = default
            elif values.shape != shape:
                raise wrong_length(self._system.device_count)
            column[...] = values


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
    server_bits: Floats  # device by device, for each of its queues
    core_frequency: Floats
    cluster_frequency: Floats
    access_point: Integers
    server: Integers

    @classmethod
    def of(cls, system: System) -> "DecisionBuffer":
        """All zeros."""
        return cls(
            device_frequency=np.zeros(system.device_count),
            tx_power=np.zeros(system.device_count),
            share=np.zeros(system.device_count),
            server_bits=np.zeros(system.device_count * system.queue_count),
            core_frequency=np.zeros(len(system.core_max_frequency)),
            cluster_frequency=np.zeros(system.device_cluster_count),
            access_point=np.zeros(system.device_count, np.int64),
            server=np.zeros(system.device_count, np.int64),
        )

    def copy(self, share_spare_cycles: bool) -> Decision:
        """A decision that the caller may keep. It is one for a scenario without a network."""
        return Decision(
            device_frequency=self.device_frequency.copy(),
            tx_power=self.tx_power.copy(),
            share=self.share.copy(),
            server_bits=self.server_bits.copy(),
            core_frequency=self.core_frequency.copy(),
            cluster_frequency=self.cluster_frequency.copy(),
            share_spare_cycles=share_spare_cycles,
        )
