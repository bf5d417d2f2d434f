"""The settings that an agent found, kept on disk from before it changes them until they are back."""

import errno
import os
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edgeloop.errors import InputError, RunError
from edgeloop.hardware.background import with_patience
from edgeloop.hardware.system import System, claim_folder, describe

VERSION = 1
CPUFREQ = "/sys/devices/system/cpu/cpufreq"
_BOOT_ID = "/proc/sys/kernel/random/boot_id"
PolicyFile = Literal["scaling_governor", "scaling_setspeed", "scaling_min_freq", "scaling_max_freq"]


class CpuSetting(Struct, tag="cpu"):
    """No path is stored: root may restore from a folder that a service account can write."""

    policy: int
    file: PolicyFile
    value: str

    def put_back(self, system: System) -> None:
        system.write(f"{CPUFREQ}/policy{self.policy}/{self.file}", self.value)

    def __str__(self) -> str:
        return f"policy{self.policy} {self.file} = {self.value}"


class TxPowerSetting(Struct, tag="tx_power"):
    interface: str
    dbm: Annotated[float, Meta(ge=0, le=100)] | None

    def put_back(self, system: System) -> None:
        # The kernel does not say whether a power was fixed. It was if the driver's own choice is higher.
        with system.wifi(self.interface) as wifi:
            wifi.set_tx_power(None)
            if self.dbm is not None and self.dbm < (wifi.tx_power() or 0):
                wifi.set_tx_power(int(self.dbm))

    def __str__(self) -> str:
        return f"{self.interface} transmit power"


class PowerSaveSetting(Struct, tag="power_save"):
    interface: str

    def put_back(self, system: System) -> None:
        with system.wifi(self.interface) as wifi:
            wifi.set_power_save(True)

    def __str__(self) -> str:
        return f"{self.interface} power save = on"


Setting = CpuSetting | TxPowerSetting | PowerSaveSetting


class _Header(Struct):
    version: int


class _File(_Header):
    boot: str | None
    settings: list[Setting]


class InUse(RunError):
    """A living process has these settings."""


class SavedSettings:
    """One state folder's settings. Get one from `held`."""

    def __init__(self, folder: Path, system: System) -> None:
        self._path = folder / "settings.json"
        self._system = system

    def keep(self, *settings: Setting) -> None:
        """Call before the change. They are put back in the order given."""
        self._store([*self._load(), *settings])

    def forget(self, setting: Setting) -> None:
        self._store([other for other in self._load() if other != setting])

    def restore(self, *kinds: type[Setting]) -> list[Setting]:
        """Put back the settings of these kinds, or all. One that fails stays saved, and stops no other."""
        restored: list[Setting] = []
        left: list[Setting] = []
        failure = None
        for setting in self._load():
            if kinds and not isinstance(setting, kinds):
                left.append(setting)
                continue
            try:
                with_patience(partial(setting.put_back, self._system))
                restored.append(setting)
            except OSError as error:
                if error.errno in (errno.ENODEV, errno.ENOENT):
                    continue  # unplugged, and its settings with it
                left.append(setting)
                failure = failure or f"could not restore {setting} ({describe(error)})"
        self._store(left)
        if failure:
            state_dir = shlex.quote(str(self._path.parents[1]))
            raise RunError(f"{failure}; run `edgeloop restore --state-dir {state_dir}` as root, or reboot")
        return restored

    def _load(self) -> list[Setting]:
        try:
            data = self._path.read_bytes()
            if (version := msgspec.json.decode(data, type=_Header).version) > VERSION:
                raise InputError(f"{self._path}: version {version} is newer than this edgeloop; upgrade it")
            file = msgspec.json.decode(data, type=_File)
        except FileNotFoundError:
            return []
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InputError(f"{self._path}: damaged ({error}); delete it, and reboot to reset the hardware") from None
        # A reboot has reset the hardware, and what was set since then is not ours to undo.
        return file.settings if file.boot == self._system.read_or_none(_BOOT_ID) else []

    def _store(self, settings: list[Setting]) -> None:
        if not settings:
            self._path.unlink(missing_ok=True)
            return
        draft = self._path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            file.write(msgspec.json.encode(_File(VERSION, self._system.read_or_none(_BOOT_ID), settings)))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)


@contextmanager
def held(state_dir: Path, system: System) -> Iterator[SavedSettings]:
    """The saved settings, for this process alone."""
    folder = state_dir / "hardware"
    with ExitStack() as stack:
        try:
            state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
            stack.enter_context(claim_folder(folder))
        except BlockingIOError:
            raise InUse(f"{state_dir}: an agent is running with this state folder; stop it first") from None
        except OSError as error:
            raise InputError(f"{describe(error)}; choose a --state-dir that you can write") from None
        yield SavedSettings(folder, system)


def restore_left_over(state_dir: Path, system: System) -> list[Setting]:
    """Put back what a killed agent left. Touches nothing if there is nothing; raises InUse if it lives."""
    if not (state_dir / "hardware" / "settings.json").exists():
        return []
    with held(state_dir, system) as saved:
        return saved.restore()
