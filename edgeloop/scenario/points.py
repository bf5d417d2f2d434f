"""Places, as a scenario gives them: in metres or in degrees, and written out, scattered or read from a table."""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from edgeloop import limits, units
from edgeloop.errors import InputError
from edgeloop.model.movement import Area
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.types import Floats
from edgeloop.scenario.fields import Number, Section, invalid_key
from edgeloop.scenario.notes import Notes
from edgeloop.scenario.traces import ColumnChoice, TableFile
from edgeloop.scenario.traces.recording import Recording
from edgeloop.tables.numbers import read_numbers
from edgeloop.tables.table import Table

_EARTH_RADIUS = 6_371_009.0  # m: the mean
_FARTHEST = 1e9  # m from the origin. It only keeps distances finite
_MOST_LATITUDE = 90
_MOST_LONGITUDE = 180
LATITUDE_WORDS = ["latitude", "lat"]
_LONGITUDE_WORDS = ["longitude", "lon", "lng", "long"]

_Coordinate = Annotated[float, BeforeValidator(units.DISTANCE.parse), Field(ge=-_FARTHEST, le=_FARTHEST)]


class Points(NamedTuple):
    """As they were given."""

    values: Floats  # by [point, axis]: x and y, or longitude and latitude
    in_degrees: bool


class Degrees(Section):
    """A place on the Earth."""

    latitude: Annotated[Number, Field(ge=-_MOST_LATITUDE, le=_MOST_LATITUDE)]
    longitude: Annotated[Number, Field(ge=-_MOST_LONGITUDE, le=_MOST_LONGITUDE)]


def _require_pair(point: Any) -> Any:
    if not isinstance(point, list | tuple) or len(point) != 2:
        raise ValueError(f"{point!r} is not a point; write [x, y] in metres, or {{ latitude = ..., longitude = ... }}")
    return point


def _require_corners(area: Any) -> Any:
    if not isinstance(area, list | tuple) or len(area) != 2 or _form_of(area) != "list":
        raise ValueError(f"{area!r} is not an area; give two opposite corners, as in [[0, 0], [200, 100]]")
    return area


def _form_of(value: Any) -> str:
    if isinstance(value, dict | Section):
        keys = value if isinstance(value, dict) else type(value).model_fields
        return next((key for key in ("file", "area") if key in keys), "degrees")
    is_nested = isinstance(value, list | tuple) and any(
        isinstance(item, list | tuple | dict | Section) for item in value
    )
    return "list" if is_nested else "metres"


_InMetres = Annotated[tuple[_Coordinate, _Coordinate], BeforeValidator(_require_pair), Tag("metres")]
_InDegrees = Annotated[Degrees, Tag("degrees")]
Point = Annotated[
    _InMetres | _InDegrees, Discriminator(lambda point: "degrees" if isinstance(point, dict | Section) else "metres")
]
Corners = Annotated[tuple[Point, Point], BeforeValidator(_require_corners)]
PointList = Annotated[list[Point], Field(min_length=1, max_length=limits.DEVICES)]


class CoordinateColumns(Section):
    """The keys that say which columns of a table hold its places."""

    x: ColumnChoice | None = None
    y: ColumnChoice | None = None
    latitude: ColumnChoice | None = None
    longitude: ColumnChoice | None = None

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if (self.x, self.y) != (None, None) and (self.latitude, self.longitude) != (None, None):
            raise invalid_key("x", "and y replace latitude and longitude; give only one of the pairs")
        return self

    def points_in(self, table: Table) -> Points:
        """Degrees win, unless the user has named a column of metres."""
        in_degrees = (self.x, self.y) == (None, None) and (
            self.longitude is not None or table.search("latitude", self.latitude, LATITUDE_WORDS) is not None
        )
        if in_degrees:
            east = _read_degrees(table, table.find("longitude", self.longitude, _LONGITUDE_WORDS), _MOST_LONGITUDE)
            north = _read_degrees(table, table.find("latitude", self.latitude, LATITUDE_WORDS), _MOST_LATITUDE)
        else:
            east = _read_metres(table, table.find("x", self.x, ["x"]))
            north = _read_metres(table, table.find("y", self.y, ["y"]))
        return Points(values=np.column_stack([east, north]), in_degrees=in_degrees)


def _read_degrees(table: Table, column: int, most: int) -> Floats:
    degrees = read_numbers(table, column, units.NUMBER, scale=1.0)
    problem = f"is not between -{most} and {most} degrees; correct it, and see that the columns are not swapped"
    table.refuse(column, ~(np.abs(degrees) <= most), problem)
    return degrees


def _read_metres(table: Table, column: int) -> Floats:
    metres = read_numbers(table, column, units.DISTANCE)
    table.refuse(column, ~(np.abs(metres) <= _FARTHEST), "is not a place; fill it in, or start the line with #")
    return metres


class PointTable(TableFile, CoordinateColumns):
    """A place for each row of a table."""

    def read(self, notes: Notes | None = None) -> Points:
        table = self.read_table()
        points = self.points_in(table)
        if notes is not None:
            notes.add_account(table.account)
        return points

    def record(self) -> Recording:
        """As a trace's, with every row at time 0."""
        table = self.read_table()
        values = self.points_in(table).values
        return Recording(seconds=np.zeros(len(values)), values=values, length=0.0, account=table.account)


class Scatter(Section):
    """Places that are uniform over a rectangle. Each depends on the seed and on the name of what stands there."""

    area: Corners


Position = Annotated[
    _InMetres
    | _InDegrees
    | Annotated[PointList, Tag("list")]
    | Annotated[PointTable, Tag("file")]
    | Annotated[Scatter, Tag("area")],
    Discriminator(_form_of),
]


def listed_points(given: "list[Point] | PointTable", notes: Notes | None = None) -> Points:
    """Raises InputError."""
    if isinstance(given, PointTable):
        return given.read(notes)
    if len({isinstance(point, Degrees) for point in given}) > 1:
        raise InputError("some points are in metres and some in degrees; give all in one of the two")
    values = [(point.longitude, point.latitude) if isinstance(point, Degrees) else point for point in given]
    return Points(values=np.array(values, float), in_degrees=isinstance(given[0], Degrees))


def listed_count(position: "Position | None") -> int | None:
    """How many places it lists, or None if it suits any number."""
    return len(listed_points(position).values) if isinstance(position, list | PointTable) else None


class Plane:
    """Puts the places of one scenario on a plane in metres. Of places in degrees, the first becomes the origin.

    The projection is equirectangular. Over 10 km, and up to 60° of latitude, distances are within 0.3%.
    """

    def __init__(self, seed: int, notes: Notes) -> None:
        self._seed = seed
        self._notes = notes
        self.in_degrees: bool | None = None  # until it has been given a place
        self._origin = np.zeros(2)

    def project(self, points: Points) -> Floats:
        """Raises InputError."""
        if self.in_degrees is None:
            self.in_degrees = points.in_degrees
            self._origin = points.values[0]
        if points.in_degrees != self.in_degrees:
            others = "degrees" if self.in_degrees else "metres"
            raise InputError(f"the scenario's other places are in {others}; give these in {others} too")
        if not points.in_degrees:
            return points.values
        offsets = (points.values - self._origin + _MOST_LONGITUDE) % (2 * _MOST_LONGITUDE) - _MOST_LONGITUDE
        return _EARTH_RADIUS * np.radians(offsets) * (math.cos(math.radians(self._origin[1])), 1.0)

    def area(self, corners: Corners) -> Area:
        points = self.project(listed_points(list(corners)))
        return Area(lowest=points.min(axis=0), highest=points.max(axis=0))

    def scattered(self, area: Area, name: str) -> Floats:
        return area.random_point(random_stream(self._seed, name, Stream.POSITION))

    def places(self, position: Position, names: list[str]) -> list[Floats]:
        """One for each name. Raises InputError."""
        if isinstance(position, Scatter):
            area = self.area(position.area)
            return [self.scattered(area, name) for name in names]
        if not isinstance(position, list | PointTable):
            return [self.project(listed_points([position]))[0]] * len(names)
        points = self.project(listed_points(position, self._notes))
        if len(points) < len(names):
            raise InputError(f"has {len(points):,} places for a count of {len(names):,}; lower count, or remove it")
        return list(points[: len(names)])
