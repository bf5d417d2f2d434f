"""Which backend each part of a machine uses. The Linux backends are imported only once they are chosen."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.saved import SavedSettings, held, restore_left_over
from edgeloop.hardware.simulated import SIMULATED, simulated_hardware
from edgeloop.hardware.system import System

HARDWARE = "hardware"


@dataclass(frozen=True)
class HardwareChoice:
    """The agents' hardware flags."""

    cpu: str = SIMULATED  # or "hardware"
    radio: str = SIMULATED  # or "hardware"
    interface: str | None = None  # the Wi-Fi interface, where there are several
    meter: str | None = None
    state_dir: Path | None = None  # where the earlier settings are kept until they are put back


@contextmanager
def open_hardware(choice: HardwareChoice, system: System | None = None) -> Iterator[Hardware]:
    """Activate the chosen parts, and restore them on the way out. `system` is for a fake machine."""
    system = system or System()
    with ExitStack() as stack:
        hardware = _with_sensors(simulated_hardware(), choice, system)
        if HARDWARE in (choice.cpu, choice.radio):
            if choice.state_dir is None:
                raise InputError("real hardware needs a place to keep its earlier settings; add --state-dir DIR")
            saved = stack.enter_context(held(choice.state_dir, system))
            saved.restore()
            hardware = _with_controls(hardware, choice, system, saved)
        elif choice.state_dir is not None:
            restore_left_over(choice.state_dir, system)
        for part in hardware.parts:
            stack.callback(part.deactivate)  # first, since `activate` may fail halfway
            part.activate()
        yield hardware


def _with_sensors(hardware: Hardware, choice: HardwareChoice, system: System) -> Hardware:
    if choice.meter is not None:
        from edgeloop.hardware.meters.meter import make_meter

        hardware = replace(hardware, meter=make_meter(choice.meter, system))
    if choice.meter is not None or choice.cpu == HARDWARE:
        from edgeloop.hardware.health import LinuxHealth

        hardware = replace(hardware, health=LinuxHealth(system))
    return hardware


def _with_controls(hardware: Hardware, choice: HardwareChoice, system: System, saved: SavedSettings) -> Hardware:
    if choice.cpu == HARDWARE:
        from edgeloop.hardware.cpufreq import CpufreqCpu

        hardware = replace(hardware, cpu=CpufreqCpu(system, saved))
    if choice.radio == HARDWARE:
        from edgeloop.hardware.wifi import WifiRadio

        hardware = replace(hardware, radio=WifiRadio(system, saved, choice.interface))
    return hardware
