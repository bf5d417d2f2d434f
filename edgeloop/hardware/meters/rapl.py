"""The energy counters of Intel and AMD processors."""

import time
from itertools import pairwise

from edgeloop.hardware.background import Samples
from edgeloop.hardware.system import Lack, System, forbidden

POWERCAP = "/sys/class/powercap"


def find_zones(system: System) -> list[str]:
    """The packages, each once. `core` and `uncore` are parts of them, and `psys` covers them all."""
    # The pattern leaves out intel-rapl-mmio, which repeats the packages.
    names = {path.removesuffix("/name"): system.read(path) for path in system.glob(f"{POWERCAP}/intel-rapl:*/name")}
    zones = [zone for zone, name in names.items() if name.startswith("package")]
    zones = zones or [zone for zone, name in names.items() if name == "psys"]
    if not zones:
        raise Lack(
            "this machine has no RAPL counters",
            "on an x86 outside a virtual machine, run `sudo modprobe intel_rapl_msr`",
        )
    try:
        _energy(system, zones[0])
        return zones[:1] + [
            zone
            for previous, zone in pairwise(zones)
            if not ("-die-" in names[zone] and _same_counter(system, previous, zone))
        ]
    except PermissionError:
        raise forbidden(f"{POWERCAP}/intel-rapl:*/energy_uj", "r") from None


def samples(system: System) -> Samples[float]:
    zones = find_zones(system)
    ranges = [int(system.read_or_none(f"{zone}/max_energy_range_uj") or 0) for zone in zones]
    then = time.monotonic()
    before = [_energy(system, zone) for zone in zones]
    yield None
    while True:
        now = time.monotonic()
        after = [_energy(system, zone) for zone in zones]
        # A counter that wrapped stays negative if its range is unknown, and the sample is dropped.
        spent = [new - old + (span if new < old else 0) for old, new, span in zip(before, after, ranges, strict=True)]
        yield sum(spent) / 1e6 / (now - then) if min(spent) >= 0 else None
        then = now
        before = after


def _energy(system: System, zone: str) -> int:
    """In µJ."""
    return int(system.read(f"{zone}/energy_uj"))


def _same_counter(system: System, one: str, other: str) -> bool:
    """Some processors show one counter under each of their dies."""
    return _energy(system, one) <= _energy(system, other) <= _energy(system, one)
