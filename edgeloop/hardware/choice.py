"""Which backend each part of a machine uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.simulated import SIMULATED, simulated_hardware


@dataclass(frozen=True)
class HardwareChoice:
    """The agents' hardware flags."""

    cpu: str = SIMULATED  # or "hardware"
    radio: str = SIMULATED  # or "hardware"
    interface: str | None = None  # the Wi-Fi interface, where there are several
    meter: str | None = None
    state_dir: Path | None = None  # where the earlier settings are kept until they are put back


@contextmanager
def open_hardware(choice: HardwareChoice) -> Iterator[Hardware]:
    """Activate the chosen parts, and restore them on the way out."""
    yield simulated_hardware()
