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

    def track(self, plane: Plane) -> Track:
        table = self.read_table()
        points = self.points_in(table)
        series = self._in_time_order(table, points.values, value_column=None)
        projected = plane.project(Points(values=series.values, in_degrees=points.in_degrees))
        return Track(times=series.seconds, points=np.ascontiguousarray(projected), repeats=self.repeat)


MobilitySection = Waypoints | Wandering | TrackTrace


def build_movements(
    section: MobilitySection | None, starts: list[Floats] | None, names: list[str], plane: Plane
) -> list[Movement] | None:
    """One for each device of a group. `starts` are their positions, if the group gives any. Raises InputError."""
    match section:
        case None:
            return None if starts is None else [Track.standing(point) for point in starts]
        case Waypoints():
            points = plane.project(listed_points(section.points))
            return [Track.through(points, section.speed, section.pause, section.repeat)] * len(names)
        case TrackTrace():
            return [section.track(plane)] * len(names)
        case Wandering():
            area = plane.area(section.area)
            starts = starts or [plane.scattered(area, name) for name in names]
            return [Wander(start=start, area=area, speed=section.speed, pause=section.pause) for start in starts]
