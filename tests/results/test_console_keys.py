"""The console's keys, without a terminal: bytes become keys, keys change the view, and the view changes the screen."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from rich.console import Console

from edgeloop.protocol.feed import EventView
from edgeloop.results.monitor.charts import chart, scale_for
from edgeloop.results.monitor.keys import keys_in
from edgeloop.results.monitor.screen import Controls, draw, listing_of
from edgeloop.results.monitor.view import Cursor, Listing, View, press
from tests.lab import Lab
from tests.results.test_console import ODD_NAMES, scenario_with, snapshot_after

TEN = Listing(names=list("abcdefghij"), lines=3, orders=["trouble", "name", "power"])
KEYS = ["up", "down", "page up", "page down", "home", "end", "enter", "escape", "tab", "s", "r", "f", "?"]
SIZES = [(80, 24), (160, 50)]


def after(*keys, view=None, listing=TEN):
    view = view or View()
    for key in keys:
        view = press(view, key, listing)
    return view


def screen_after(snapshot, *keys, size=(80, 24), view=None):
    width, height = size
    view = view or View()
    for key in keys:
        view = press(view, key, listing_of(snapshot, view, height))
    console = Console(width=width, height=height)
    with console.capture() as captured:
        console.print(draw(snapshot, width, height, "note", Controls(view=view, quit_effect="leave")))
    return [line.rstrip() for line in captured.get().splitlines()]


def names_in(lines):
    return [line.split()[0] for line in lines if line.startswith("pi-")]


@pytest.fixture(scope="module")
def few():
    return snapshot_after(Lab(scenario_with(pi={"count": 4})).start(), seconds=0.5)


@pytest.fixture(scope="module")
def many(few):
    """The worst 200 of 1,000. Power rises with the number in the name, and pi-0 has not reported its own."""
    devices = [replace(few.devices[0], name=f"pi-{index}", power=index or None) for index in range(200)]
    return replace(few, devices=devices, device_count=1000, present=1000)


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        (b"s\x1b[B\x1bOA\x1b[6~\n\t ", ["s", "down", "up", "page down", "enter", "tab", "space"]),
        (b"\x1b\x1b[H\x1b", ["escape", "home", "escape"]),
        (b"\x1b[1;2q\x1bOq\x1bq", ["\x1b[1;2q", "\x1bOq", "\x1bq"]),  # none of them is a q
        (b"\xffq", ["\ufffd", "q"]),
    ],
)
def test_bytes_become_keys(typed, keys):
    assert keys_in(typed) == keys


@pytest.mark.parametrize(
    ("keys", "row", "top"),
    [
        (["up"], 0, 0),
        (["down", "j"], 2, 0),
        (["down"] * 3, 3, 1),
        (["page down", "page down", "k"], 5, 4),
        (["end", "down"], 9, 7),
        (["G", "page up"], 6, 6),
        (["end", "home"], 0, 0),
    ],
)
def test_the_table_scrolls_only_to_follow_the_cursor(keys, row, top):
    assert after(*keys).devices == Cursor(row=row, top=top)


def test_sorting_goes_round_and_starts_from_the_top():
    assert after("end", "s", "s", "r").devices == Cursor(order="power", reverse=True)
    assert after("s", "r", "s", "s") == View()


def test_each_table_keeps_its_own_cursor():
    assert after("down", "tab", "s", "tab") == View(devices=Cursor(row=1), servers=Cursor(order="name"))


def test_a_detail_stays_with_its_name_when_the_rows_move():
    opened = after("down", "enter")
    moved = TEN._replace(names=TEN.names[::-1])
    assert opened.detail == "b"
    assert after("down", view=opened, listing=moved).detail == "a"
    assert after("escape", view=opened, listing=moved) == View(devices=Cursor(row=8, top=6))


def test_help_covers_a_page_and_gives_it_back_as_it_was():
    assert after("enter", "?", "down", "s", "escape") == after("enter")


@pytest.mark.parametrize("page", [[], ["enter"], ["?"]])
def test_quit_and_freeze_work_on_every_page(page):
    assert after(*page, "q").wants_to_quit
    assert after(*page, "f").frozen
    assert after(*page, "f", "space", "x") == after(*page)


def test_before_the_first_snapshot_there_is_only_help():
    assert screen_after(None, "down", "enter", "s")[0] == "note"
    assert screen_after(None, "?")[0].startswith("Keys")


@given(keys=st.lists(st.sampled_from(KEYS)), count=st.integers(1, 10))
def test_the_cursor_is_always_on_a_row_that_is_shown(keys, count):
    cursor = after(*keys, listing=TEN._replace(names=TEN.names[:count])).cursor
    assert 0 <= cursor.top <= cursor.row < min(cursor.top + TEN.lines, count)


def test_scrolling_reaches_the_last_device_and_says_that_others_are_missing(many):
    lines = screen_after(many, "end")
    assert names_in(lines) == [f"pi-{index}" for index in range(191, 200)]
    assert "Devices 192–200 of the worst 200 of 1,000" in "".join(lines)
    assert "only the worst 200 of 1,000 devices" in "".join(screen_after(many, "tab", "enter"))


def test_a_device_without_the_figure_is_last_in_either_direction(many):
    by_power = ["s", "s", "s"]
    assert names_in(screen_after(many, *by_power))[:2] == ["pi-199", "pi-198"]
    assert names_in(screen_after(many, *by_power, "r"))[:2] == ["pi-1", "pi-2"]
    assert names_in(screen_after(many, *by_power, "end"))[-1] == "pi-0"
    assert names_in(screen_after(many, *by_power, "r", "end"))[-1] == "pi-0"
    assert "by power, reversed" in "".join(screen_after(many, *by_power, "r"))


def test_a_detail_says_when_its_device_is_no_longer_sent(many):
    lines = screen_after(many, view=View(detail="pi-999"))
    assert lines[2] == "The controller sends only the worst 200 of 1,000. This is not among them now."


@pytest.mark.parametrize("name", [*ODD_NAMES, "a(b"])
def test_a_detail_keeps_the_name_as_text_and_shows_only_its_events(few, name):
    events = [EventView(slot=1, warning=True, text=f"{name} left\x1b[2J"), EventView(2, False, f"{name}0 left")]
    snapshot = replace(few, devices=[replace(few.devices[0], name=name)], events=events)
    lines = screen_after(snapshot, "enter")
    assert lines[1].startswith(f"Device {name} ")
    assert [line for line in lines if line.startswith("slot")] == [f"slot 1: {name} left\\x1b[2J"]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("keys", "last_line"),
    [([], "slot 0:"), (["enter"], "slot 0:"), (["tab", "enter"], "slot 0:"), (["?"], "has more")],
)
def test_every_page_fits(few, size, keys, last_line):
    *page, note, key_line = screen_after(few, *keys, size=size)
    assert "\n".join(page).rstrip().splitlines()[-1].startswith(last_line)
    assert note == "note"
    assert key_line.startswith("q leave")
    assert "…" not in "".join([*page, key_line])


def test_a_large_terminal_has_no_empty_line(few, many):
    for snapshot in (few, many):
        lines = screen_after(snapshot, size=(160, 50))
        assert len(lines) == 50
        assert all(lines)
        assert lines[-3].endswith(snapshot.events[-1].text)


@pytest.mark.parametrize("keys", [[], ["enter"], ["tab", "enter"], ["?"]])
def test_a_tiny_terminal_still_says_how_to_leave(many, keys):
    assert screen_after(many, *keys, size=(20, 5))[-1].startswith("q leave")


def test_sparklines_have_a_scale(many):
    device = replace(many.devices[0], device_backlog=[0, 3500], server_backlog=[0, 10])
    lines = screen_after(replace(many, power=[0, 0.37], devices=[device] * 200))
    assert lines[1].endswith("▁▇ 0–400 mW")
    assert "bars 0–4 kbit" in "".join(lines)


@pytest.mark.parametrize(("highest", "scale"), [(0, 1), (0.37, 0.4), (100, 100), (101, 150), (5e-324, 1e-9)])
def test_a_scale_is_the_next_round_number(highest, scale):
    assert scale_for([0, highest]) == pytest.approx(scale)


def test_a_chart_rises_from_zero_to_its_label():
    lines = chart([9, 0, 1, 2, 4], "W", width=15, height=2, style="").plain.splitlines()
    assert lines == ["      4 W ┤   █", "      0 W ┤▁▄██"]
