"""Where each declared field travels in an agent's report.

The fields of the first release have fixed places in the messages, under their declared names. Any other goes by
name in the report's `further`. So a new field needs no change to a message, and a program that does not know it
passes it over.
"""

from edgeloop.model.fields import DeviceFields, ServerFields, Source, field_names
from edgeloop.model.types import LARGEST, Value
from edgeloop.protocol.messages import Readings, Report, ServerReport, Status

_DEVICE_FIELDS = field_names(DeviceFields, Source.STATE, Source.FLOW, Source.OUTCOME)
_SERVER_FIELDS = field_names(ServerFields, Source.STATE, Source.FLOW, Source.OUTCOME)


def _placed_in(message: type[Value], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in names if name in message.__struct_fields__)


DEVICE_FIELDS_IN_REPORT = _placed_in(Report, _DEVICE_FIELDS)
DEVICE_FIELDS_IN_STATUS = _placed_in(Status, _DEVICE_FIELDS)
DEVICE_FIELDS_IN_READINGS = _placed_in(Readings, _DEVICE_FIELDS)
_PLACED_DEVICE_FIELDS = DEVICE_FIELDS_IN_REPORT + DEVICE_FIELDS_IN_STATUS + DEVICE_FIELDS_IN_READINGS
FURTHER_DEVICE_FIELDS = tuple(name for name in _DEVICE_FIELDS if name not in _PLACED_DEVICE_FIELDS)

SERVER_FIELDS_IN_REPORT = _placed_in(ServerReport, _SERVER_FIELDS)
SERVER_FIELDS_IN_READINGS = _placed_in(Readings, _SERVER_FIELDS)
_PLACED_SERVER_FIELDS = SERVER_FIELDS_IN_REPORT + SERVER_FIELDS_IN_READINGS
FURTHER_SERVER_FIELDS = tuple(name for name in _SERVER_FIELDS if name not in _PLACED_SERVER_FIELDS)


def further_values(fields: DeviceFields | ServerFields, names: tuple[str, ...]) -> dict[str, float] | None:
    """A report's `further`. A value that is NaN or out of bounds is left out, or it would cost the whole report."""
    values = {name: float(value) for name in names if abs(value := getattr(fields, name)) <= LARGEST}
    return values or None
