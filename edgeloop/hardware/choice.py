"""Which backend each part of a machine uses. The Linux backends are imported only once they are chosen."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from edgeloop.errors import InputError
from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.saved import SavedSettings, lock_saved_settings, restore_left_over
from edgeloop.hardware.simulated import SIMULATED, simulated_hardware

HARDWARE = "hardware"


@dataclass(frozen=True)
class HardwareChoice:
    """The agents' hardware flags."""

    cpu: str = SIMULATED  # or HARDWARE
    radio: str = SIMULATED  # or HARDWARE
    interface: str | None = None  # the Wi-Fi interface, where there are several
    meter: str | None = None  # as given to --meter, such as "pmic" or "ina:shunt=0.1"
    state_dir: Path | None = None  # where the earlier settings are saved until they are restored
    cpus: frozenset[int] | None = None  # that run tasks; by default one thread of each core


@contextmanager
def open_hardware(choice: HardwareChoice, operating_system: OperatingSystem | None = None) -> Iterator[Hardware]:
    """Activate the chosen backends, and restore the machine's settings on the way out.

    Settings that a killed agent left in the state folder are restored first.
    Pass a machine from `edgeloop.hardware.fakes` as `operating_system` to use it in place of this one.
    """
    if operating_system is None:
        operating_system = OperatingSystem()
    with ExitStack() as stack:
        hardware = _with_meter(simulated_hardware(), choice, operating_system)
        if HARDWARE in (choice.cpu, choice.radio):
            if choice.state_dir is None:
                raise InputError("real hardware needs a place to keep its earlier settings; add --state-dir DIR")
            saved = stack.enter_context(lock_saved_settings(choice.state_dir, operating_system, wait=True))
            saved.restore()
            stack.enter_context(operating_system.restoring_after_a_kill(choice.state_dir))
            hardware = _with_controls(hardware, choice, operating_system, saved)
        elif choice.state_dir is not None:
            restore_left_over(choice.state_dir, operating_system, wait=True)
        hardware = _with_health(hardware, choice, operating_system)
        for backend in hardware.parts:
            stack.callback(backend.deactivate)  # first, since `activate` may fail halfway
            backend.activate()
        yield hardware


def _with_meter(hardware: Hardware, choice: HardwareChoice, operating_system: OperatingSystem) -> Hardware:
    if choice.meter is None:
        return hardware
    from edgeloop.hardware.meters.meter import make_meter

    return replace(hardware, meter=make_meter(choice.meter, operating_system))


def _with_health(hardware: Hardware, choice: HardwareChoice, operating_system: OperatingSystem) -> Hardware:
    """The board and its state matter only where its own CPU or its power is in the record."""
    if choice.meter is None and choice.cpu != HARDWARE:
        return hardware
    from edgeloop.hardware.firmware import board_model
    from edgeloop.hardware.health import LinuxHealth

    return replace(hardware, health=LinuxHealth(operating_system, hardware.cpu), board=board_model(operating_system))


def _with_controls(
    hardware: Hardware, choice: HardwareChoice, operating_system: OperatingSystem, saved: SavedSettings
) -> Hardware:
    """Add the chosen backends that change settings."""
    if choice.cpu == HARDWARE:
        from edgeloop.hardware.cpufreq import CpufreqCpu

        hardware = replace(hardware, cpu=CpufreqCpu(operating_system, saved, choice.cpus))
    if choice.radio == HARDWARE:
        from edgeloop.hardware.wifi import WifiRadio

        hardware = replace(hardware, radio=WifiRadio(operating_system, saved, choice.interface))
    return hardware
