"""Tells the sound rows of `slots.bin` and `arrivals.bin` from the damaged ones, by values that no run records.

A power cut leaves zeros in place of what had not reached the disk: at the end of a file, or as a hole in it.
"""

from pathlib import Path

import numpy as np

from edgeloop import limits
from edgeloop.model.types import Floats
from edgeloop.results.columns import Layout, Rows
from edgeloop.results.row_files import DOUBLE, Flags, RowFile

_ARRIVAL_WIDTH = 3  # doubles: time, device and bits
_PAGE_BYTES = 4096  # a file reaches the disk in pages, so a hole in the middle of a row starts at a multiple of this
_NO_SLOT = -1.0  # stands for the slot of a row that is damaged


def open_slots(path: Path, layout: Layout) -> RowFile:
    """A sound row's slot is later than that of each sound row before it."""
    file = RowFile(path, layout.width)
    slots = np.concatenate([[_NO_SLOT], *(_believable_slots(Rows(layout, block)) for block in file.blocks())])
    file.is_sound = slots[1:] > np.maximum.accumulate(slots[:-1])
    damaged = file.damaged_rows()
    for index in np.setdiff1d(damaged[damaged > 0] - 1, damaged).tolist():
        file.is_sound[index] = not _ends_in_a_hole(file, index, layout)
    return file


def open_arrivals(path: Path, device_count: int) -> RowFile:
    file = RowFile(path, _ARRIVAL_WIDTH)
    times, devices, bits = file.sound_rows().T
    is_sound = (times >= 0) & (times <= limits.SLOTS) & _is_whole(devices, 0, device_count - 1)
    is_sound &= np.isfinite(bits) & (bits >= 1)
    ends_a_hole = ~is_sound[:-1] & (times[1:] == 0)
    is_sound[1:] &= ~ends_a_hole
    file.is_sound = is_sound
    return file


def _believable_slots(rows: Rows) -> Floats:
    """Each row's slot, or `_NO_SLOT` if it holds something that no run records."""
    believable = _is_whole(rows["slot"], 0, limits.SLOTS)
    for flag in ("late", "fallback"):
        believable &= _is_whole(rows[flag], 0, 1)
    # A reading that nobody took is NaN, and no machine has reported from 0 Hz and exactly 0 °C at once.
    believable &= (rows["server_measured_frequency_hz"] != 0) | (rows["server_temperature_c"] != 0)
    believable &= ((rows["measured_frequency_hz"] != 0) | (rows["temperature_c"] != 0)).all(axis=1)
    return np.where(believable, rows["slot"], _NO_SLOT)


def _ends_in_a_hole(file: RowFile, index: int, layout: Layout) -> bool:
    """For the row before a damaged one. Idle cores leave zeros at the end of a sound row, too."""
    [row] = file.read(index, 1)
    zero_count = len(row) - len(np.trim_zeros(row, "b"))
    values_up_to_cores = len(layout.slot_columns) + len(layout.device_columns) * layout.device_count
    bytes_in_last_page = (index + 1) * file.row_bytes % _PAGE_BYTES
    return len(row) - zero_count < values_up_to_cores or 0 < bytes_in_last_page <= zero_count * DOUBLE.itemsize


def _is_whole(values: Floats, lowest: int, highest: int) -> Flags:
    with np.errstate(invalid="ignore"):  # stray bytes may make a signalling NaN
        is_whole: Flags = (values >= lowest) & (values <= highest) & (values == np.floor(values))
    return is_whole
