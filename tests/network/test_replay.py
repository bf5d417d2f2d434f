"""A run of a network replays with its access points, its servers and its movement."""

import numpy as np
import pytest

from edgeloop import InputError, load_run, load_scenario, simulate
from edgeloop.experiments.replay import write_replay
from edgeloop.experiments.sweep.jobs import jobs_for
from edgeloop.results.columns import Rows
from tests.experiments.test_replay import assert_same, replay_of
from tests.network.layouts import MIDWAY, TOWN, two_cells

SHORT = {"run.clock": "lockstep", "run.slots": 60}
CASES = {
    "fluid": ("paper", MIDWAY | {"policy.V": 1e7}),
    "no positions": ("paper", {"access_points.cell.count": 2, "policy.V": 1e7}),
    "scattered and wandering": ("demo", TOWN | {"run.seed": 7}),
    "listed places and waypoints": ("handover", {"devices.robot.mobility.speed": 20}),
    "sizes that vary": ("handover", {"devices.camera.arrivals.size": {"distribution": "exponential", "mean": "40 kB"}}),
    "arrivals that end": ("tang-wong", {"devices.mobile.count": 20, "devices.mobile.arrivals_until": "3 s"}),
}


def assert_same_paths(replayed, run):
    for column in ("access_point", "server", "gain", "x_m", "y_m"):
        np.testing.assert_array_equal(replayed.slots[column], run.slots[column], err_msg=column)


@pytest.mark.parametrize(("name", "settings"), CASES.values(), ids=CASES)
def test_a_replay_gives_the_same_run(name, settings, tmp_path):
    run = simulate(load_scenario(name, settings | SHORT))
    replayed = replay_of(run, tmp_path)
    assert_same_paths(replayed, run)
    assert_same(replayed, run)


def test_another_policy_finds_the_access_points_that_the_run_left_unused(tmp_path):
    settings = MIDWAY | SHORT | {"policy.V": 1e7}
    run = simulate(load_scenario("paper", settings | {"policy.association": "strongest"}))
    replayed = replay_of(run, tmp_path, {"policy.association": "best"})
    assert len(np.unique(run.slots["access_point"])) == 1
    assert len(np.unique(replayed.slots["access_point"])) == 2
    assert_same_paths(replayed, simulate(load_scenario("paper", settings)))


def from_tables(folder):
    """A scenario that reads a table wherever a network can, and those tables."""
    texts = {
        "sites": "lat,lon\n50,8\n50,8.003\n",
        "hosts": "lat,lon\n50.002,8\n",
        "users": "lat,lon\n50.001,8\n50.001,8.003\n",
        "route": "lat,lon\n50,8.001\n50,8.002\n",
        "track": "time,lat,lon\n0,50,8.001\n0.05,50,8.002\n",
        "gains": "time,cell,gain\n0,cell-0,1e-12\n0,cell-1,1e-14\n0.03,cell-1,1e-11\n",
    }
    files = {name: {"file": str(folder / f"{name}.csv")} for name in texts}
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    group = load_scenario("paper").document["devices"]["mobile"] | {"count": 2}
    devices = {
        "standing": group | {"position": files["users"]},
        "driving": group | {"mobility": {"model": "waypoints", "points": files["route"], "speed": 500}},
        "tracked": group | {"mobility": {"model": "trace", **files["track"]}},
        "logged": group | {"channel": {"model": "trace", "gain": "gain", "access_point": "cell", **files["gains"]}},
    }
    sites = {"access_points.cell.position": files["sites"], "servers.host.position": files["hosts"]}
    return load_scenario("paper", SHORT | sites | {"devices": devices}), sorted(folder.glob("*.csv"))


def test_a_replay_keeps_its_own_copies_of_the_tables(tmp_path):
    scenario, files = from_tables(tmp_path)
    run = simulate(scenario)
    path = write_replay(run, tmp_path / "again")
    for file in files:
        file.unlink()
    assert_same_paths(simulate(load_scenario(path)), run)


def test_a_table_that_is_gone_is_named_before_anything_is_written(tmp_path):
    scenario, files = from_tables(tmp_path)
    run = simulate(scenario)
    for file in files:
        hidden = file.rename(tmp_path / "hidden")
        with pytest.raises(InputError, match=f"{file.name}: is gone.*put it back"):
            write_replay(run, tmp_path / "again")
        hidden.rename(file)
    assert not (tmp_path / "again").exists()


def test_a_sweep_knows_of_every_table_too(tmp_path):
    scenario, files = from_tables(tmp_path)
    [job] = jobs_for(scenario, seeds=1)
    assert list(job.files) == files


def test_a_real_radio_hears_only_the_access_point_that_it_was_on(tmp_path):
    settings = two_cells() | {"run.slots": 9, "devices.mobile.count": 2, "devices.mobile.position": [10, 0]}
    run = simulate(load_scenario("paper", settings), tmp_path / "run")
    # Made into the record of a real radio, which roamed to the far access point and back.
    rows = Rows(run.rows.layout, run.rows.data.copy())
    rows["gain_age_s"][:, 0] = 0.1
    rows["access_point"][:, 0] = [0, 0, 0, 1, 1, 1, 1, 0, 0]
    rows["gain"][:, 0] = np.array([3, 2, 2, 2, 0, 4, 4, 1, 1]) * 1e-12
    (tmp_path / "real").write_bytes(rows.data.tobytes())
    (tmp_path / "real").replace(run.folder / "slots.bin")

    replayed = replay_of(load_run(run.folder), tmp_path / "again", {"policy.association": "strongest"})
    np.testing.assert_array_equal(replayed.slots["gain"], rows["gain"])
    np.testing.assert_array_equal(replayed.slots["access_point"], rows["access_point"])
