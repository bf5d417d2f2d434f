"""RAPL, the energy counters of Intel and AMD processors. The kernel shows each counter as a folder, called a zone."""

import time
from itertools import pairwise

from edgeloop.hardware.background import Samples
from edgeloop.hardware.errors import UnavailableError, file_permission_error
from edgeloop.hardware.meters.sample import PowerSample, counted_sample
from edgeloop.hardware.operating_system import OperatingSystem

POWERCAP = "/sys/class/powercap"
_ZONES = f"{POWERCAP}/intel-rapl:*"  # this leaves out intel-rapl-mmio, which repeats the packages


def find_zones(operating_system: OperatingSystem) -> list[str]:
    """The zones to add up: each processor package once. Raises UnavailableError if none can be read.

    The zones `core` and `uncore` are parts of a package. `psys` covers all packages, and stands in if none is shown.
    """
    name_files = operating_system.glob(f"{_ZONES}/name")
    names = {file.removesuffix("/name"): operating_system.read(file) for file in name_files}
    zones = [zone for zone, name in names.items() if name.startswith("package")]
    if not zones:
        zones = [zone for zone, name in names.items() if name == "psys"]
    if not zones:
        raise UnavailableError(
            problem="this machine has no RAPL counters",
            remedy="on an x86 outside a virtual machine, run `sudo modprobe intel_rapl_msr`",
        )
    try:
        _read_microjoules(operating_system, zones[0])  # to learn whether this user may
        distinct_zones = [zones[0]]
        for previous, zone in pairwise(zones):
            # Some processors show one counter under each of their dies.
            is_repeat = "-die-" in names[zone] and _are_one_counter(operating_system, previous, zone)
            if not is_repeat:
                distinct_zones.append(zone)
    except PermissionError:
        raise file_permission_error(f"{_ZONES}/energy_uj", "read") from None
    return distinct_zones


def samples(operating_system: OperatingSystem) -> Samples[PowerSample]:
    """The energy since the previous sample, over all the zones."""
    zones = find_zones(operating_system)
    counter_ranges = [_read_counter_range(operating_system, zone) for zone in zones]
    earlier_time = time.monotonic()
    earlier_counts = [_read_microjoules(operating_system, zone) for zone in zones]
    follows_a_sample = False
    yield None  # a power needs two readings
    while True:
        now = time.monotonic()
        counts = [_read_microjoules(operating_system, zone) for zone in zones]
        increases = [
            _increase(earlier, later, counter_range)
            for earlier, later, counter_range in zip(earlier_counts, counts, counter_ranges, strict=True)
        ]
        if min(increases) < 0:
            follows_a_sample = False
            yield None  # a counter wrapped, and its range is unknown
        else:
            yield counted_sample(sum(increases), now - earlier_time, follows_a_sample)
            follows_a_sample = True
        earlier_time = now
        earlier_counts = counts


def _increase(earlier: int, later: int, counter_range: int) -> int:
    """How far a counter has gone. From 990 to 5, with a range of 1000, it has wrapped and gone 15."""
    if later < earlier:
        return later - earlier + counter_range
    return later - earlier


def _read_microjoules(operating_system: OperatingSystem, zone: str) -> int:
    return int(operating_system.read(f"{zone}/energy_uj"))


def _read_counter_range(operating_system: OperatingSystem, zone: str) -> int:
    """The count at which the zone's counter wraps, or 0 if that cannot be read."""
    text = operating_system.read_or_none(f"{zone}/max_energy_range_uj")
    return int(text) if text else 0


def _are_one_counter(operating_system: OperatingSystem, zone: str, other_zone: str) -> bool:
    """If they are, a reading of one falls between readings of the other that are taken just before and after."""
    before = _read_microjoules(operating_system, zone)
    between = _read_microjoules(operating_system, other_zone)
    return before <= between <= _read_microjoules(operating_system, zone)
