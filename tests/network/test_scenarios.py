"""Access points, servers and places, as a scenario gives them."""

import math

import numpy as np
import pytest

import edgeloop
from tests.network.layouts import TOWN, two_cells

MOBILE = "devices.mobile"
CPU = {"max_frequency": "2 GHz", "kappa": 1e-27}
MELBOURNE = {"latitude": -37.81, "longitude": 144.96}


def load(settings, name="paper"):
    return edgeloop.load_scenario(name, settings)


def starts(scenario):
    return np.array([placement.movement.points[0] for placement in scenario.network.placements])


def great_circle(first, second):
    """By the haversine formula, between rows of latitude and longitude."""
    north, east = np.radians(first).T
    other_north, other_east = np.radians(second).T
    half_chord = np.sin((north - other_north) / 2) ** 2
    half_chord += np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return 2 * 6_371_009 * np.arcsin(np.sqrt(half_chord))


def test_server_and_radio_alone_make_no_network():
    scenario = load({})
    assert scenario.network is None
    assert (scenario.server_names, scenario.access_point_names) == (["server"], ["radio"])


def test_named_sites_take_what_they_leave_out_from_radio_server_and_backhaul():
    scenario = load(
        {
            "radio": {"access": "airtime", "top_rate": "40 Mbit/s", "handover": "20 ms"},
            "backhaul": {"delay": "5 ms", "rate": "1 Gbit/s"},
            "access_points": {"north": {}, "south": {"access": "fdma", "bandwidth": "1 MHz", "handover": 0}},
            "servers": {"north": {"access_point": "north"}, "cloud": {"delay": "40 ms", "cpu": CPU, "weight": 2}},
        }
    )
    north, south = scenario.network.access_points
    assert (north.band.airtime, north.band.bandwidth, north.link.top_rate, north.handover) == (True, 10e6, 40e6, 0.02)
    assert (south.band.airtime, south.band.bandwidth, south.handover) == (False, 1e6, 0)
    edge, cloud = scenario.servers
    assert (edge.access_point, edge.delay, edge.rate, edge.cpu) == (0, 0.005, 1e9, load({}).server_cpu)
    assert (cloud.access_point, cloud.delay, cloud.rate, cloud.weight) == (-1, 0.04, 1e9, 2)
    assert scenario.system.core_server.tolist() == [0] * 8 + [1]


def test_a_server_table_puts_one_at_each_access_point_of_a_group():
    scenario = load(
        {"access_points.mast.position": [[0, 0], [100, 0], [0, "1 km"]], "servers.edge.access_point": "mast"}
    )
    assert scenario.access_point_names == ["mast-0", "mast-1", "mast-2"]
    assert [(server.name, server.access_point) for server in scenario.servers] == [(f"edge-{i}", i) for i in range(3)]
    assert scenario.network.access_points[2].position.tolist() == [0, 1000]


@pytest.mark.parametrize(("name", "settings"), [("demo", TOWN), ("handover", {}), ("tang-wong", {})])
def test_the_stored_form_loads_as_the_same(name, settings, tmp_path):
    scenario = load(settings, name)
    (tmp_path / "stored.toml").write_text(scenario.to_toml())
    again = edgeloop.load_scenario(tmp_path / "stored.toml")
    assert again.to_toml() == scenario.to_toml()
    assert again.devices == scenario.devices
    assert list(map(vars, again.servers))[-1] == vars(scenario.servers[-1])


def test_scattered_places_fill_their_area_and_depend_on_the_seed_and_the_name_alone():
    scatter = {f"{MOBILE}.position": {"area": [[100, 50], [-100, 0]]}}
    many = starts(load(scatter | {f"{MOBILE}.count": 400}))
    np.testing.assert_allclose([many.min(axis=0), many.max(axis=0)], [[-100, 0], [100, 50]], atol=3)
    np.testing.assert_array_equal(starts(load(scatter)), many[:5])
    assert (starts(load(scatter | {"run.seed": 1})) != many[:5]).all()


@pytest.mark.parametrize(("latitude", "longitude"), [(-37.8, 144.9), (59.9, 10.7), (0.0, 179.99)])
def test_degrees_become_metres_as_on_the_globe(latitude, longitude):
    offsets = np.random.default_rng(0).uniform(-0.03, 0.03, (20, 2))
    places = offsets + np.array([latitude, longitude])
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    listed = [{"latitude": north, "longitude": east} for north, east in places.tolist()]
    points = starts(
        load({"access_points.mast.position": listed[0], f"{MOBILE}.count": 20, f"{MOBILE}.position": listed})
    )
    distances = np.linalg.norm(np.diff(points, axis=0), axis=1)
    np.testing.assert_allclose(distances, great_circle(places[:-1], places[1:]), rtol=0.003)
    assert (np.sign(np.diff(points, axis=0)) == np.sign(np.diff(offsets, axis=0))[:, ::-1]).all()  # x is eastwards


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x,y\n10,20\n30,40\n", {}),
        ("name;Y (km);X (km)\na;0,02;0,01\nb;0,04;0,03\n", {}),
        ("east,north,kind\n10,20,a\n0,0,b\n30,40,a\n", {"x": "east", "y": "north", "where": {"kind": "a"}}),
    ],
)
def test_a_table_gives_a_group_its_places_and_its_count(text, keys, tmp_path):
    (tmp_path / "places.csv").write_text(text)
    group = load({}).document["devices"]["mobile"] | {"position": {"file": tmp_path / "places.csv", **keys}}
    del group["count"]
    np.testing.assert_allclose(starts(load({MOBILE: group})), [[10, 20], [30, 40]])


def test_the_melbourne_sites_users_and_walk_load_as_published(real_data):
    users = real_data / "users_eua_melbourne.csv"
    sites = real_data / "sites_eua_melbourne.csv"
    walk = real_data / "walk_ifogsim_melbourne.csv"
    group = load({}).document["devices"]["mobile"]
    del group["count"]
    walker = group | {"mobility": {"model": "trace", "file": walk, "period": "1 min"}}
    scenario = load(
        {
            "servers.site.position": {"file": sites},
            "devices": {"user": group | {"position": {"file": users}}, "walker": walker},
        }
    )
    assert (len(scenario.access_point_names), len(scenario.servers), len(scenario.devices)) == (125, 125, 817)

    last_site = np.genfromtxt(sites, delimiter=",", skip_header=1, usecols=(1, 2))[-1:]
    origin = scenario.network.access_points[-1].position
    for file, points in ((users, starts(scenario)[:-1]), (walk, scenario.network.placements[-1].movement.points)):
        published = np.genfromtxt(file, delimiter=",", skip_header=1)
        np.testing.assert_allclose(np.linalg.norm(points - origin, axis=1), great_circle(published, last_site), atol=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (two_cells() | {"servers.east.access_point": "eastt"}, r"servers.east.access_point: .*did you mean 'east'"),
        (two_cells() | {f"{MOBILE}.access_point": "north"}, r"mobile.access_point: there is no access point 'north'"),
        ({"servers": {"mobile-1": {}}}, r"servers.mobile-1: the name 'mobile-1' is taken"),
        ({"servers": {"controller": {}}}, r"the name 'controller' is taken"),
        ({"access_points.a": {}, "servers.a.position": [0, 0]}, r"servers.a: there is already an access point 'a'"),
        ({"access_points.a": {}, "servers.b": {"position": [0, 0], "access_point": "a"}}, r"servers.b.position: gives"),
        ({"access_points": {"a": {}, "b": {}}, f"{MOBILE}.position": [1, 2]}, r"access_points.a.position: is missing"),
        ({f"{MOBILE}.position": MELBOURNE}, r"has no place in degrees; add \[access_points.NAME\]"),
        (two_cells() | {f"{MOBILE}.position": MELBOURNE}, r"mobile.position: .*other places are in metres"),
        ({f"{MOBILE}.position": [1, 2, 3]}, r"mobile.position: .* is not a point; write \[x, y\]"),
        ({f"{MOBILE}.position": "here"}, r"mobile.position: 'here' is not a point"),
        ({f"{MOBILE}.position": [1, "2 s"]}, r"mobile.position.1: 's' is not a unit of distance"),
        ({f"{MOBILE}.position": {"latitude": 144, "longitude": -37}}, r"position.latitude: 144 is out of range"),
        ({f"{MOBILE}.position": {"lat": 1, "longitude": 2}}, r"position.lat: unknown key"),
        ({f"{MOBILE}.position": {"area": [10, 10]}}, r"position.area: .* is not an area"),
        ({f"{MOBILE}.position": [[0, 0], [1, 1]]}, r"mobile.position: has 2 places for a count of 5"),
        ({f"{MOBILE}.mobility": {"model": "walk"}}, r"mobility.model: 'walk' is not known"),
        ({f"{MOBILE}.mobility": {"model": "wander", "area": [[0, 0], [9, 9]]}}, r"mobility.speed: is missing"),
        (
            {
                f"{MOBILE}.position": [0, 0],
                f"{MOBILE}.mobility": {"model": "waypoints", "points": [[1, 1]], "speed": 1},
            },
            r"mobile.position: is given by the first point",
        ),
        ({f"{MOBILE}.channel": {"model": "rayleigh"}}, r"channel.distance: is missing; add it, or give .* a position"),
        ({f"{MOBILE}.channel.shadowing": "6 dB"}, r"channel.shadowing: .*give the group a position"),
        ({"access_points.a.bssid": "wifi"}, r"access_points.a.bssid: 'wifi' is not a BSSID"),
        ({"access_points.a": {"count": 2, "bssid": "02-00-00-00-00-01"}}, r"a.bssid: another access point has it"),
        ({"access_points.a.min_share": 0.5}, r"access_points.a.min_share: 5 devices cannot"),
        (
            {"server": {"sharing": "equal", "cpu": [CPU, CPU]}},
            r"server.sharing: 'equal' needs cores that are all alike",
        ),
        ({"run.task_timing": "slotted", "run.clock": "realtime"}, r"run.task_timing: real tasks do not keep to slots"),
        (
            {f"{MOBILE}.workload": "fft", "servers": {"a": {"measured": {"fft": {"cycles": 1e6}}}, "b": {}}},
            r"servers.b: 'fft' was measured to cost otherwise .* \[workloads.fft.server\]",
        ),
    ],
)
def test_a_mistake_is_named_with_its_remedy(settings, message):
    with pytest.raises(edgeloop.InputError, match=f"^paper: .*{message}"):
        load(settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n144.9,-37.8\n", "line 2, column 'lat': '144.9' is not between -90 and 90 degrees"),
        ("x,y\n1,2\n3,\n", "line 3, column 'y': the empty cell is not a place"),
        ("a,b\n1,2\n", "no column that plainly holds the x"),
    ],
)
def test_a_bad_table_of_places_is_refused_by_its_line(text, message, tmp_path):
    (tmp_path / "places.csv").write_text(text)
    with pytest.raises(edgeloop.InputError, match=f"servers.site.position: .*places.csv.*{message}"):
        load({"servers.site.position": {"file": tmp_path / "places.csv"}})


def test_speeds_take_units():
    mobility = {"model": "waypoints", "points": [[0, 0], [100, 0]], "speed": "36 km/h"}
    assert math.isclose(load({f"{MOBILE}.mobility": mobility}).network.placements[0].movement.times[1], 10)
