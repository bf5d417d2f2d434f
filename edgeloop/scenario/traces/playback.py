"""The keys `repeat` and `offset`, which fit a trace to a run and to each device of a group."""

from collections.abc import Callable
from typing import Annotated, NamedTuple, Self, TypeVar

from pydantic import model_validator

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.model.streams import Stream, random_stream
from edgeloop.scenario.fields import Start, invalid_key, start_validator
from edgeloop.scenario.notes import Notes
from edgeloop.scenario.traces.base import Trace
from edgeloop.scenario.traces.recording import Recording
from edgeloop.text import quantity

_Model = TypeVar("_Model")

_SCATTERED = ("spread", "random")


class Playback(NamedTuple):
    """What a group's trace is played for."""

    slot: float  # s
    duration: float  # s
    seed: int
    device_names: list[str]
    notes: Notes


class PlayedTrace(Trace):
    """A trace that may start anywhere, and start again when it ends."""

    repeat: bool | None = None
    offset: Annotated[Start, start_validator("an offset", "30 s")] | None = None

    @model_validator(mode="after")
    def _check_scattered_devices_repeat(self) -> Self:
        if self.offset in _SCATTERED and self.repeat is False:
            raise invalid_key("repeat", "a device may start near the trace's end, so it must repeat; remove this key")
        return self

    def repeats(self, recording: Recording) -> bool:
        if self.repeat is not None:
            return self.repeat
        return recording.loops or self.offset in _SCATTERED

    def offsets(self, length: float, device_names: list[str], seed: int) -> list[float]:
        """For each device, the seconds into the trace at which it starts."""
        if self.offset == "spread":
            return [length * (index / len(device_names)) for index in range(len(device_names))]
        if self.offset == "random":
            return [length * random_stream(seed, name, Stream.PHASE).random() for name in device_names]
        return [self.offset or 0.0] * len(device_names)

    def _play(
        self, recording: Recording, playback: Playback, build: Callable[[Recording], _Model], holds: bool
    ) -> list[_Model]:
        """What `build` makes of the rows that each device meets. Devices with the same offset share one."""
        offsets = self.offsets(recording.length, playback.device_names, playback.seed)
        repeats = self.repeats(recording)
        playback.notes.add_account(recording.account)
        if repeats:
            self._refuse_too_many_rows(recording, playback.duration, len(set(offsets)))
        else:
            self._check_length(recording, offsets[0], playback, holds)
        models = {offset: build(recording.played(offset, playback.duration, repeats, holds)) for offset in set(offsets)}
        return [models[offset] for offset in offsets]

    def _refuse_too_many_rows(self, recording: Recording, duration: float, copies: int) -> None:
        if recording.length == 0:
            raise InputError(f"{self.file}: its rows all have one time, so it has no length to repeat; add rows")
        rows = len(recording.seconds) * duration / recording.length * copies
        if rows > limits.TRACE_ROWS:
            raise InputError(
                f"{self.file}: repeated over the run, it has {rows:,.0f} rows, past the limit of "
                f"{limits.TRACE_ROWS:,}; shorten the run, or give fewer devices an offset of their own"
            )

    def _check_length(self, recording: Recording, offset: float, playback: Playback, holds: bool) -> None:
        if offset > recording.length:
            length = quantity(recording.length, "s")
            raise InputError(f"{self.file}: ends at {length}, before its offset; lower that, or set repeat = true")
        if self.repeat is None:
            fate = "its last value holds" if holds else "nothing more arrives"
            playback.notes.check_length(self.file, recording.length - offset, playback.duration, fate)
