"""What the live console and the metrics show of a network."""

from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

import edgeloop
from controller.metrics import Metrics
from controller.snapshots import Snapshots
from edgeloop.protocol.address import Address
from edgeloop.protocol.codec import decode, encode
from edgeloop.protocol.feed import CoreView, MapView, Marker, Snapshot
from edgeloop.results.columns import Rows
from edgeloop.results.monitor.overview import progress_line
from edgeloop.results.monitor.text_map import text_map
from tests.lab import Lab
from tests.network.layouts import two_cells
from tests.results.test_console import lines_of
from tests.results.test_console_keys import screen_after

ODD = "[red]x"  # Rich would take it for markup
DRIVE = {"model": "waypoints", "points": [[100, 40], [280, 40]], "speed": 180}  # past the middle within 0.3 s


def new_lab():
    """One device drives from the west to the east, where two stand. The server in the cloud gets no work."""
    mobile = edgeloop.load_scenario("paper").document["devices"]["mobile"]
    network = two_cells()
    network["access_points"][ODD] = network["access_points"].pop("east")
    network["servers"]["east"] = {"access_point": ODD, "cpu": {"cores": 2, "max_frequency": 3e9, "kappa": 1e-27}}
    network["servers"]["cloud"] = {"delay": 10.0}
    channel = {"model": "path-loss"}
    devices = {
        "car": mobile | {"count": 1, "mobility": DRIVE, "channel": channel},
        "post": mobile | {"count": 2, "position": [260, -40], "channel": channel},
    }
    run = {
        "run.clock": "realtime",
        "run.slot": 0.1,
        "run.slots": 100,
        "policy.name": "offload-only",
        "policy.association": "strongest",
    }
    return Lab(edgeloop.load_scenario("paper", network | {"devices": devices} | run))


def received(snapshots):
    return decode(encode(snapshots.take()), Snapshot)


@pytest.fixture(scope="module")
def story():
    """Snapshots by name, and the rows that the one after the handover was made from."""
    lab = new_lab()
    lab.start(lab.controller, lab.servers[0])
    snapshots = Snapshots(lab.controller.machine, lab.recorder)
    lab.run(0.3)
    story = {"waiting": received(snapshots)}

    batches = []
    record_rows = lab.recorder.add_rows
    lab.recorder.add_rows = lambda rows: (record_rows(rows), batches.append(rows))

    def run_for_one_point(seconds):
        batches.clear()
        lab.run(seconds)
        rows = Rows(batches[0].layout, np.vstack([batch.data for batch in batches]))
        snapshots.add_rows(rows)
        return rows

    lab.start(*lab.servers[1:], *lab.devices)
    story["rows"] = run_for_one_point(1.5)
    story["handed over"] = received(snapshots)
    lab.servers[0].kill()
    run_for_one_point(4.0)
    story["west is dead"] = received(snapshots)
    return story


def row_of(name, lines):
    [row] = [line for line in lines if line.startswith(name)]
    return row.partition("│")[0].split()


def test_before_the_start_it_says_how_many_servers_are_awaited(story):
    assert "waiting for agents: 0 of 3 devices, 1 of 3 servers" in "".join(lines_of(story["waiting"], 80, 24))


def test_a_handover_inside_one_point_shows_the_new_path(story):
    assert set(story["rows"]["access_point"][:, 0]) == {0, 1}
    snapshot = story["handed over"]
    lines = lines_of(snapshot, 80, 24)
    assert f"{ODD} east 1" in " ".join(row_of("car-0", lines))
    assert f"{ODD} east 0" in " ".join(row_of("post-1", lines))
    assert [row_of(name, lines)[1] for name in ("west", "east", "cloud")] == ["0", "3", "0"]
    assert f"handovers 1, last car-0 → {ODD}" in "".join(lines)
    assert "servers 3/3  handovers 1" in progress_line(snapshot)
    assert "▲west" in "".join(lines)
    assert lines[-2].endswith(snapshot.events[-1].text)  # nothing is pushed off the screen


def test_each_server_has_its_own_figures(story):
    rows = story["rows"]
    [east] = [server for server in story["handed over"].network.servers if server.name == "east"]
    assert east.power == pytest.approx(np.nanmean(rows["each_server_modelled_power_w"][:, 1]))
    assert east.backlog[-1] == pytest.approx(rows["each_server_backlog_bits"][:, 1].mean())
    clocks = np.nanmean(rows["applied_core_frequency_hz"][:, -10:-8], axis=0)  # before the cloud's eight
    assert clocks.max() > 0
    assert east.cores == [CoreView(pytest.approx(clock), 3e9) for clock in clocks]


def test_a_dead_server_is_absent_on_the_screen_and_in_the_metrics(story):
    snapshot = story["west is dead"]
    lines = lines_of(snapshot, 80, 24)
    assert row_of("west", lines) == ["west", "absent"]
    assert "Servers, 1 absent" in "".join(lines)
    assert snapshot.network.servers[0].name == "west"
    with closing(Metrics(Address.parse("127.0.0.1:0"))) as metrics:
        metrics.snapshot = snapshot
        values = {(s.name, *s.labels.values()): s.value for family in metrics.collect() for s in family.samples}
    assert [values["edgeloop_server_up", name] for name in ("west", "east")] == [0, 1]
    assert values["edgeloop_server_devices", "east"] == 3
    assert values["edgeloop_server_power_watts", "east", "modelled"] > 0
    assert values["edgeloop_handovers_total",] == values["edgeloop_device_handovers_total", "car-0"] == 1


def as_a_city(snapshot):
    """125 sites and 816 devices, with every line of the screen in demand."""
    places = np.random.default_rng(0).uniform(0, 2000, (816, 2)).tolist()
    server = replace(snapshot.network.servers[0], cores=[CoreView(2e9, 3e9)] * 16, metered_power=123.0)
    device = snapshot.devices[0]
    path = replace(device.path, access_point="site-124", server="site-124")
    network = replace(
        snapshot.network,
        servers=[replace(server, name=f"site-{index}", devices=816) for index in reversed(range(125))],
        server_count=125,
        servers_present=125,
        latest_handover=None,
        map=MapView(
            west=0,
            east=2000,
            south=0,
            north=2000,
            access_points=[Marker(f"site-{index}", *place) for index, place in enumerate(places[:125])],
            devices=[Marker(f"user-{index}", *place) for index, place in enumerate(places)],
        ),
    )
    devices = [replace(device, name=f"user-{815 - index}", path=path) for index in range(200)]
    return replace(snapshot, network=network, devices=devices, device_count=816, present=816)


@pytest.mark.parametrize(("width", "height"), [(80, 24), (100, 30), (200, 60)])
def test_a_city_fills_the_screen_and_nothing_is_cut(story, width, height):
    lines = lines_of(as_a_city(story["handed over"]), width, height)
    assert len(lines) == height
    assert lines[-2].endswith(story["handed over"].events[-1].text)
    assert "…" not in "".join(lines)
    assert row_of("site-124", lines)[1] == "816"
    assert row_of("user-815", lines).count("site-124") == 2
    assert "of 125" in "".join(lines)


def test_the_keys_reach_every_server_of_a_city(story):
    city = as_a_city(story["handed over"])
    assert row_of("site-0", screen_after(city, "tab", "end"))[1] == "816"
    assert screen_after(city, "tab", "s", "down", "enter")[1].startswith("Server site-1 ")


def test_details_show_the_path_from_both_ends(story):
    snapshot = story["handed over"]
    assert f"Path       access point {ODD} · server east · handovers 1" in screen_after(snapshot, "enter")
    assert "Devices    3: car-0, post-0, post-1" in screen_after(snapshot, "tab", "down", "enter")


def test_the_map_has_north_at_the_top_and_names_where_they_fit():
    view = MapView(
        west=-10,
        east=10,
        south=0,
        north=5,
        access_points=[Marker("nw", -10, 5), Marker("名", 10, 5)],
        devices=[Marker("se", 10, 0), Marker("far too long", -10, 0), Marker("far too long", -10, 0.1)],
    )
    legend, *rows = text_map(view, width=10, height=4).plain.splitlines()
    assert legend.startswith("20 m × 5 m")
    assert rows == ["▲nw      ▲", "          ", "░      se•"]
