"""Picking the power out of what a command prints."""

import json
from contextlib import suppress

import pytest

from edgeloop.hardware.meters.fields import parse_field

PLUG = {"wifi": {"power": 17}, "meters": [{"power": 3.5}, {"power": "1200 mW", "on": True, "last": None}]}


def readings(settings, output):
    parse = parse_field(settings).make_parser()
    found = []
    for line in output.splitlines():
        with suppress(ValueError):
            found.append(parse(line.strip()))
    return found


@pytest.mark.parametrize("indent", [None, 0, 2])
@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("meters.0.power", [3.5]),
        ("meters.1.power", [1.2]),
        ("meters.2.power", []),
        ("meters.first.power", []),
        ("meters.1.on", []),
        ("meters.1.last", []),
        ("meters", []),
        ("power", []),
    ],
)
def test_json_on_one_line_or_many_and_again_and_again(field, expected, indent):
    document = json.dumps(PLUG, indent=indent)
    assert readings(f"field={field}", f"a banner\n{document}\n{document}") == expected * 2


@pytest.mark.parametrize(
    ("settings", "output", "expected"),
    [
        ("field=POM_5V_IN,unit=mW", "POM_5V_IN_X 9/9 POM_5V_IN 1234/1200 POM_5V_GPU 40/40", [1.234]),
        ("field=Pwr Consumption", "Pwr Consumption  | 112 Watts         | ok", [112]),
        ("field=Pwr Consumption", "Pwr Consumption  | 77h | ok  |  7.1 | 112 Watts", []),
        ("field=power", "[12:00:01] volts=5 Power=3.25 amps=0.65", [3.25]),
        ("field=power,unit=mW", "power: 3,5 W", [3.5]),
        ("field=power", "power: unknown since 12", []),
        ("field=power", "power -3", []),
        ("field=0.w", '[{"w": 2}]', [2]),
        ("field=1", "[5, 2.5]", [2.5]),
        ("field=w", '{"w": broken}\n{"w": 2}', [2]),
        ("field=w", '{"w": NaN}', []),
        ("field=w", "[" * 50_000 + "]", []),
        ("unit=mW", "3200\n2 W", [3.2, 2]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_labels_units_and_what_is_no_reading(settings, output, expected):
    assert readings(settings, output) == expected
