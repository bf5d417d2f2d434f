"""The `mobility` table of a device group, and the movement that it stands for."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag

from edgeloop import units
from edgeloop.model.movement import Movement, Track, Wander
from edgeloop.model.types import Floats
from edgeloop.scenario.fields import Section, TimeOrZero
from edgeloop.scenario.points import CoordinateColumns, Corners, Plane, PointList, Points, PointTable, listed_points
from edgeloop.scenario.traces import Trace
from edgeloop.scenario.traces.playback import Playback
from edgeloop.scenario.traces.recording import Recording

_Speed = Annotated[float, BeforeValidator(units.SPEED.parse), Field(ge=1e-6, le=1e6)]  # m/s


def _form_of(points: Any) -> str:
    return "file" if isinstance(points, dict | Section) else "list"


class Waypoints(Section):
    """From point to point, at a steady speed."""

    model: Literal["waypoints"]
    points: Annotated[Annotated[PointList, Tag("list")] | Annotated[PointTable, Tag("file")], Discriminator(_form_of)]
    speed: _Speed
    pause: TimeOrZero = 0.0
    repeat: bool = False


class Wandering(Section):
    """To one random point of the area after another."""

    model: Literal["wander"]
    area: Corners
    speed: _Speed
    pause: TimeOrZero = 0.0


class TrackTrace(Trace, CoordinateColumns):
    """A recorded track."""

    repeat: bool = False

    def track(self, plane: Plane, playback: Playback) -> Track:
        recording = self.record()
        in_degrees = any(choice.key == "latitude" for choice, _ in recording.account.columns_read)
        playback.notes.add_account(recording.account)
        if "repeat" not in self.model_fields_set:
            playback.notes.check_length(self.file, recording.length, playback.duration, "the device stands still")
        projected = plane.project(Points(values=recording.values, in_degrees=in_degrees))
        return Track(times=recording.seconds.copy(), points=np.array(projected), repeats=self.repeat)

    def _record(self, names: tuple[str, ...]) -> Recording:
        table = self.read_table()
        return self._in_time_order(table, self.points_in(table).values, value_column=None)


MobilitySection = Waypoints | Wandering | TrackTrace


def build_movements(
    section: MobilitySection | None, starts: list[Floats] | None, plane: Plane, playback: Playback
) -> list[Movement] | None:
    """One for each device of a group. `starts` are their positions, if the group gives any. Raises InputError."""
    names = playback.device_names
    match section:
        case None:
            return None if starts is None else [Track.standing(point) for point in starts]
        case Waypoints():
            points = plane.project(listed_points(section.points, playback.notes))
            return [Track.through(points, section.speed, section.pause, section.repeat)] * len(names)
        case TrackTrace():
            return [section.track(plane, playback)] * len(names)
        case Wandering():
            area = plane.area(section.area)
            starts = starts or [plane.scattered(area, name) for name in names]
            return [Wander(start=start, area=area, speed=section.speed, pause=section.pause) for start in starts]
