"""The settings that an agent found, kept on disk from before it changes them until it has restored them.

If the agent is killed, the file stays. `edgeloop restore`, which then runs by itself, or its next start restores them.
"""

import errno
import os
import shlex
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from edgeloop.errors import InputError, RunError, describe_error, explain_os_error
from edgeloop.formats import FIRST_VERSION, Document, DocumentFormat
from edgeloop.hardware.background import call_with_timeout
from edgeloop.hardware.operating_system import CPUFREQ, OperatingSystem, lock_folder

SETTINGS_FORMAT = DocumentFormat("hardware settings")
_SETTINGS_FILE = "hardware/settings.json"  # within a state folder
_BOOT_ID = "/proc/sys/kernel/random/boot_id"  # changes at each boot
_UNPLUGGED = (errno.ENODEV, errno.ENOENT)  # there is nothing to restore
_SWITCHED_OFF = (errno.EBUSY, errno.ENETDOWN)  # an offline CPU, or an interface that is down: it has to wait
# Seconds for which a starting agent waits for the lock, which the restoring after a kill may hold. It takes a few.
LOCK_PATIENCE = 5.0
_LOCK_POLL_PERIOD = 0.05  # seconds

PolicyFile = Literal["scaling_governor", "scaling_setspeed", "scaling_min_freq", "scaling_max_freq"]


class CpuSetting(Struct, tag="cpu"):
    """The earlier content of one file of a cpufreq policy.

    It stores no path. Root may restore from a folder that a service account can write, and a stored path would
    let that account have any file overwritten.
    """

    policy: int
    file: PolicyFile
    value: str

    def restore(self, operating_system: OperatingSystem) -> None:
        operating_system.write(f"{CPUFREQ}/policy{self.policy}/{self.file}", self.value)

    def __str__(self) -> str:
        return f"policy{self.policy} {self.file} = {self.value}"


class TxPowerSetting(Struct, tag="tx_power"):
    """The earlier transmit power of a Wi-Fi interface."""

    interface: str
    dbm: Annotated[float, Meta(ge=0, le=100)] | None  # None if the driver did not say

    def restore(self, operating_system: OperatingSystem) -> None:
        # The kernel does not say whether a power was fixed or automatic. So go back to automatic, and if the
        # driver then chooses more than was saved, the saved power must have been fixed.
        with operating_system.wifi(self.interface) as wifi:
            wifi.set_tx_power(None)
            if self.dbm is None:
                return
            automatic_dbm = wifi.tx_power()
            if automatic_dbm is not None and self.dbm < automatic_dbm:
                wifi.set_tx_power(int(self.dbm))

    def __str__(self) -> str:
        return f"{self.interface} transmit power"


class PowerSaveSetting(Struct, tag="power_save"):
    """Says that a Wi-Fi interface had power save on."""

    interface: str

    def restore(self, operating_system: OperatingSystem) -> None:
        with operating_system.wifi(self.interface) as wifi:
            wifi.set_power_save(True)

    def __str__(self) -> str:
        return f"{self.interface} power save = on"


Setting = CpuSetting | TxPowerSetting | PowerSaveSetting


def _target(setting: Setting) -> tuple[object, ...]:
    """What it is the setting of."""
    if isinstance(setting, CpuSetting):
        return setting.policy, setting.file
    return type(setting), setting.interface


class _Header(Struct):
    version: int


class _SettingsFile(_Header):
    boot: str | None  # the boot ID at the time of saving
    settings: list[Setting]


class StateDirInUseError(RunError):
    """A running process has locked these settings."""


class SavedSettings:
    """One state folder's saved settings. Get one from `lock_saved_settings`."""

    def __init__(self, state_dir: Path, operating_system: OperatingSystem) -> None:
        self._state_dir = state_dir
        self._path = state_dir / _SETTINGS_FILE
        self._operating_system = operating_system

    def save(self, *settings: Setting) -> None:
        """Call it before changing them. They are restored in the order given.

        One that is still saved, as its device was switched off, is the earlier and stays.
        """
        saved = self._load()
        targets = {_target(setting) for setting in saved}
        self._store(saved + [setting for setting in settings if _target(setting) not in targets])

    def discard(self, setting: Setting) -> None:
        """Drop a setting without restoring it."""
        self._store([other for other in self._load() if other != setting])

    def restore(self, *kinds: type[Setting]) -> list[Setting]:
        """Restore the settings of these kinds, or all if no kind is given, and return them.

        One that fails stays saved, and the others are still tried. RunError then tells of the first failure.
        One whose device is switched off stays saved too, but is no failure: it must not keep the agent from starting.
        """
        restored: list[Setting] = []
        still_saved: list[Setting] = []
        failures: list[str] = []
        for setting in self._load():
            if kinds and not isinstance(setting, kinds):
                still_saved.append(setting)
                continue
            try:
                call_with_timeout(partial(setting.restore, self._operating_system))
                restored.append(setting)
            except OSError as error:
                if error.errno not in _UNPLUGGED:
                    still_saved.append(setting)
                if error.errno not in _UNPLUGGED + _SWITCHED_OFF:
                    failures.append(f"could not restore {setting} ({describe_error(error)})")
        self._store(still_saved)
        if failures:
            state_dir = shlex.quote(str(self._state_dir))
            raise RunError(f"{failures[0]}; run `edgeloop restore --state-dir {state_dir}` as root, or reboot")
        return restored

    def _load(self) -> list[Setting]:
        try:
            file = _read_settings_file(self._path)
        except FileNotFoundError:
            return []
        if file.boot != self._boot_id():
            return []  # a reboot has reset the hardware, and what was set since then is not ours to undo
        return file.settings

    def _store(self, settings: list[Setting]) -> None:
        if not settings:
            self._path.unlink(missing_ok=True)
            return
        content = _SettingsFile(version=SETTINGS_FORMAT.version, boot=self._boot_id(), settings=settings)
        draft = self._path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            file.write(msgspec.json.encode(content))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)

    def _boot_id(self) -> str | None:
        return self._operating_system.read_or_none(_BOOT_ID)


def _read_settings_file(path: Path) -> _SettingsFile:
    data = path.read_bytes()
    try:
        # This file always has a version. One without it is damaged, and any number up to the first means the first.
        header = msgspec.json.decode(data, type=_Header)
        document = msgspec.json.decode(data, type=Document)
        document["version"] = max(header.version, FIRST_VERSION)
        return msgspec.convert(SETTINGS_FORMAT.upgrade(document, path), _SettingsFile)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: damaged ({error}); delete it, and reboot to reset the hardware") from None


@contextmanager
def lock_saved_settings(state_dir: Path, operating_system: OperatingSystem, wait: bool) -> Iterator[SavedSettings]:
    """The saved settings, for this process alone. Raises StateDirInUseError if another has them, after any `wait`."""
    folder = (state_dir / _SETTINGS_FILE).parent
    with ExitStack() as stack:
        try:
            state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
            stack.enter_context(_lock_within(folder, LOCK_PATIENCE if wait else 0.0))
        except BlockingIOError:
            raise StateDirInUseError(
                f"{state_dir}: an agent is running with this state folder; stop it first"
            ) from None
        except OSError as error:
            raise explain_os_error(error, "choose a --state-dir that you can write") from None
        yield SavedSettings(state_dir, operating_system)


def _lock_within(folder: Path, seconds: float) -> AbstractContextManager[object]:
    deadline = time.monotonic() + seconds
    while True:
        try:
            return lock_folder(folder)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(_LOCK_POLL_PERIOD)


def has_left_over(state_dir: Path) -> bool:
    return (state_dir / _SETTINGS_FILE).exists()


def restore_left_over(state_dir: Path, operating_system: OperatingSystem, wait: bool = False) -> list[Setting]:
    """Restore the settings that a killed agent left, and return them.

    If there are none, it creates no folder. Raises StateDirInUseError if the agent is still running.
    """
    if not has_left_over(state_dir):
        return []
    with lock_saved_settings(state_dir, operating_system, wait) as saved:
        return saved.restore()
