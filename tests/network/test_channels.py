"""Where devices are, and what they hear there."""

import numpy as np
import pytest
from scipy import stats

import edgeloop
from edgeloop.model.coverage import Coverage
from edgeloop.model.streams import BLOCK
from tests.network.layouts import two_cells

MOBILE = "devices.mobile"
NO_FADING = {f"{MOBILE}.channel": {"model": "path-loss"}}


def heard(settings, blocks=1):
    """The near access points, gains and positions, by [device, slot, column]. Slots last a second."""
    scenario = edgeloop.load_scenario("paper", {"run.slot": 1, f"{MOBILE}.count": 1} | settings)
    coverage = Coverage(scenario.network, scenario.devices, scenario.run.seed, scenario.slot)
    parts = []
    for block in range(blocks):
        coverage.load(block * BLOCK)
        parts.append([array.copy() for array in (coverage.near, coverage.gains, coverage.positions)])
    return [np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [(0, 0), (10, 0), (20, 0), (20, 10), (20, 10), (20, 10)]),
        ({"pause": 1}, [(0, 0), (10, 0), (20, 0), (20, 0), (20, 10), (20, 10)]),
        ({"points": [[0, 0], [20, 0]], "repeat": True}, [(0, 0), (10, 0), (20, 0), (10, 0), (0, 0), (10, 0)]),
    ],
)
def test_waypoints_are_followed_at_their_speed(keys, expected):
    mobility = {"model": "waypoints", "points": [[0, 0], [20, 0], [20, 10]], "speed": 10} | keys
    _, _, positions = heard({f"{MOBILE}.mobility": mobility})
    np.testing.assert_allclose(positions[0, :6], expected, atol=1e-9)


def test_a_track_is_replayed_between_its_rows(tmp_path):
    (tmp_path / "track.csv").write_text("time,x,y\n104,8,0\n100,0,0\n105,8,3\n")
    _, _, positions = heard({f"{MOBILE}.mobility": {"model": "trace", "file": tmp_path / "track.csv"}})
    np.testing.assert_allclose(positions[0, [0, 1, 4, 5, 99]], [(0, 0), (2, 0), (8, 0), (8, 3), (8, 3)])


def test_wandering_keeps_its_speed_and_its_area_and_has_the_known_density():
    """Under the random waypoint model on a line, the density is 6x(1 − x), whose variance is 1/20."""
    mobility = {"model": "wander", "area": [[0, 0], [100, 0]], "speed": 2}
    _, _, positions = heard({f"{MOBILE}.mobility": mobility, f"{MOBILE}.count": 30}, blocks=4)
    steps = np.linalg.norm(np.diff(positions, axis=1), axis=2)
    assert steps.max() == pytest.approx(2) == np.median(steps)
    assert 0 <= positions.min() < positions.max() <= 100
    assert (positions[..., 0] / 100).var() == pytest.approx(1 / 20, rel=0.1)


def test_a_device_weighs_its_four_nearest_access_points_at_their_path_loss():
    masts = {"access_points.mast.position": [[100 * index, 0] for index in range(10)]}
    mobility = {"model": "waypoints", "points": [[10, 0], [900, 0]], "speed": 10}
    near, gains, _ = heard(masts | NO_FADING | {f"{MOBILE}.mobility": mobility})
    assert near[0, [0, 61]].tolist() == [[0, 1, 2, 3], [6, 7, 5, 8]]
    np.testing.assert_allclose(gains[0, 61], 1e-4 / np.array([20.0, 80, 120, 180]) ** 4)


def test_a_position_gives_the_very_run_that_its_distance_does():
    plain = edgeloop.load_scenario("paper", {"run.slots": 300})
    placed = edgeloop.simulate(plain.with_settings({f"{MOBILE}.position": [90, -120]}))
    for column, values in edgeloop.simulate(plain).slots.items():
        np.testing.assert_allclose(placed.slots[column], values, rtol=1e-9, err_msg=column)


@pytest.mark.parametrize("k_factor", [0, 0.5, 4])
def test_rician_amplitudes_follow_the_rice_distribution(k_factor):
    channel = {"model": "rician", "k_factor": k_factor, "distance": 1, "gain_at_1m": 1}
    _, gains, _ = heard(two_cells() | {f"{MOBILE}.channel": channel}, blocks=40)
    scatter = np.sqrt(1 / (2 * (k_factor + 1)))
    rice = stats.rice(np.sqrt(2 * k_factor), scale=scatter)
    assert stats.kstest(np.sqrt(gains.ravel()), rice.cdf).statistic < 0.015
    assert abs(np.corrcoef(gains[0].T)[0, 1]) < 0.1  # each access point fades by itself

    [device] = edgeloop.load_scenario("paper", {f"{MOBILE}.count": 1, f"{MOBILE}.channel": channel}).devices
    assert stats.kstest(np.sqrt(next(device.gain_blocks(0, 1.0))), rice.cdf).pvalue > 0.01


def test_shadowing_is_log_normal_smooth_and_the_same_for_all_at_one_place():
    channel = {"model": "path-loss", "exponent": 0, "gain_at_1m": "-100 dB", "shadowing": "8 dB"}
    mobility = {"model": "waypoints", "points": [[-9000, -4000], [1e6, 5e5]], "speed": 10}
    settings = two_cells() | {f"{MOBILE}.channel": channel, f"{MOBILE}.mobility": mobility, f"{MOBILE}.count": 2}
    _, gains, _ = heard(settings, blocks=40)
    np.testing.assert_array_equal(gains[0], gains[1])
    decibels = 10 * np.log10(gains[0]) + 100
    assert stats.kstest(decibels[::20, 0], stats.norm(0, 8).cdf).pvalue > 0.01
    along = [np.corrcoef(decibels[:-lag, 0], decibels[lag:, 0])[0, 1] for lag in (1, 15)]
    assert along[0] > 0.85  # 10 m apart
    assert abs(along[1]) < 0.1  # 150 m apart
    assert abs(np.corrcoef(decibels.T)[0, 1]) < 0.1


def links(tmp_path, text):
    (tmp_path / "links.csv").write_text(text)
    channel = {"model": "trace", "file": tmp_path / "links.csv", "access_point": "ap", "ap_tx_power": "30 dBm"}
    return {"access_points": {"west": {}, "east": {}}, f"{MOBILE}.channel": channel}


def test_a_trace_gives_each_access_point_its_gain_on_one_clock(tmp_path):
    settings = links(tmp_path, "time,ap,rssi\n10,West,-60\n12,east,-50\n11,other,-20\n13,west,-40\n")
    near, gains, _ = heard(settings)
    by_access_point = np.take_along_axis(gains[0], near[0].argsort(axis=1), axis=1)
    np.testing.assert_allclose(by_access_point[:4], [[1e-9, 0], [1e-9, 0], [1e-9, 1e-8], [1e-7, 1e-8]])

    near, gains, _ = heard(settings | {f"{MOBILE}.access_point": "east"})
    assert near[0, 3].tolist() == [1, -1]
    np.testing.assert_allclose(gains[0, :4, 0], [0, 0, 1e-8, 1e-8])


def test_a_misspelt_access_point_in_a_trace_is_not_taken_for_silence(tmp_path):
    with pytest.raises(edgeloop.InputError, match=r"line 3, column 'ap': 'eest' is no access point .* 'east'"):
        heard(links(tmp_path, "time,ap,rssi\n0,west,-60\n0,eest,-50\n"))


def test_the_vehicle_hands_over_among_its_four_links(real_data):
    file = real_data / "links_feup_four_access_points.csv"
    channel = {"model": "trace", "file": file, "time": "systime", "rssi": "rssiMean", "no_signal": -100}
    settings = {
        "run": {"slot": "1 s", "slots": 1500},
        "policy": {"name": "max-performance"},
        "radio.handover": "200 ms",
        "access_points": {f"ap{number}": {} for number in range(1, 5)},
        f"{MOBILE}.count": 1,
        f"{MOBILE}.channel": channel | {"access_point": "senderId"},
    }
    run = edgeloop.simulate(edgeloop.load_scenario("paper", settings))
    assert run.summary["handovers"] > 10

    rows = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows = rows[rows["systime"] - rows["systime"].min() < 1500]
    slots = rows["systime"] - rows["systime"].min()
    in_use = np.char.add("ap", (run.slots["access_point"][slots, 0] + 1).astype(int).astype(str)) == rows["senderId"]
    assert in_use.sum() > 1000
    expected = np.where(rows["rssiMean"] == -100, 0, 10 ** ((rows["rssiMean"] - 20) / 10))
    np.testing.assert_allclose(run.slots["gain"][slots, 0][in_use], expected[in_use])
