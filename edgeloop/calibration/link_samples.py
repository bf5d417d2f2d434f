"""Readings of a link's goodput against its signal, wherever they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgeloop.decibels import from_dbm
from edgeloop.model.channel import gain_from_rssi
from edgeloop.model.types import Floats

USUAL_BANDWIDTH = 20e6  # Hz: one Wi-Fi channel
USUAL_AP_TX_POWER = from_dbm(20.0)  # W, as in a scenario that does not state it

Conditions = Mapping[str, Sequence[str]]  # by column, the values of which a row must have one


@dataclass(frozen=True)
class LinkSamples:
    """One entry in each array for each usable reading."""

    source: Path
    rssi_dbm: Floats  # of the access point, at the device
    tx_power: Floats  # W, with which the data were sent
    rate: Floats  # bit/s, above 0
    ap_tx_power: float  # W
    bandwidth: float  # Hz
    notes: list[str] = field(default_factory=list)  # what was read, assumed and left out

    def __len__(self) -> int:
        return len(self.rate)

    @property
    def gain(self) -> Floats:
        return gain_from_rssi(self.rssi_dbm, self.ap_tx_power)


def keep_usable(faults: Mapping[str, NDArray[np.bool_]], rows: str, notes: list[str]) -> NDArray[np.bool_]:
    """Flag the rows that have none of the faults, and note how many each fault left out.

    `faults` has the flags of each by its description. `rows` is what to call the rows in a note.
    """
    usable = np.ones_like(next(iter(faults.values())))
    for description, has_fault in faults.items():
        count = np.count_nonzero(usable & has_fault)
        if count:
            notes.append(f"Left out: {count} of {len(usable)} {rows}, {description}.")
        usable &= ~has_fault
    return usable
