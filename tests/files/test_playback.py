"""A trace that is shorter than the run, repeats, or serves several devices from different offsets."""

import pytest

import edgeloop
from edgeloop import InputError
from edgeloop.experiments.replay import write_replay
from tests.files.one_group import bits_by_slot, megabits_sent, only_warning, rssi_by_slot

RSSI = "time,rssi\n0,-50\n1,-60\n2,-70\n3,-80\n"
TASKS = "time,bits\n0,1000\n1,2000\n2,3000\n3,4000\n"
OFFLOADING = {"policy": {"name": "offload-only", "V": 1}}
RATES = "time,mbps\n0,1\n1,2\n2,3\n3,4\n"


def test_a_short_channel_holds_its_last_value_and_says_so(files):
    scenario = files.channel(RSSI, 6)
    assert rssi_by_slot(scenario) == [-50, -60, -70, -80, -80, -80]
    assert "ends 4 s into a run of 6 s, and then its last value holds" in only_warning(scenario)
    assert edgeloop.simulate(scenario).summary["warnings"] == list(scenario.warnings)


def test_short_arrivals_bring_no_more_and_say_so(files):
    scenario = files.arrivals(TASKS, 6)
    assert bits_by_slot(scenario) == [1000, 2000, 3000, 4000, 0, 0]
    assert "nothing more arrives" in only_warning(scenario)


def test_no_warning_where_the_end_is_meant_or_not_reached(files):
    assert files.channel(RSSI, 6, repeat=False).warnings == ()
    assert files.channel(RSSI, 4).warnings == ()
    assert files.arrivals(TASKS, 60, group={"arrivals_until": "3 s"}).warnings == ()


def test_a_short_track_says_so_too(files):
    channel = {"model": "path-loss"}
    tables = {"access_points": {"west": {"position": [0, 0]}}}
    scenario = files.load(9, tables=tables, channel=channel, mobility=files.keys("time,x,y\n0,5,0\n1,9,0\n"))
    assert "the device stands still" in only_warning(scenario)


def test_a_repeat_gives_the_last_row_its_turn(files):
    assert rssi_by_slot(files.channel(RSSI, 6, repeat=True)) == [-50, -60, -70, -80, -50, -60]
    assert bits_by_slot(files.arrivals(TASKS, 6, repeat=True)) == [1000, 2000, 3000, 4000, 1000, 2000]
    assert megabits_sent(files.throughput(RATES, 6, repeat=True)) == [2, 3, 4, 1, 2]


def test_a_repeat_keeps_the_mean_load_of_bursts(files):
    """Five tasks with four gaps in 4 s are one a second, though the usual gap is far shorter."""
    scenario = files.arrivals("time\n0\n0.01\n0.02\n0.03\n4\n", 100, task_size=1000, repeat=True)
    assert sum(bits_by_slot(scenario)) == 100 * 1000


def test_an_offset_between_rows_starts_with_the_reading_in_force(files):
    assert rssi_by_slot(files.channel(RSSI, 4, offset="1.5 s", repeat=True)) == [-60, -70, -80, -50]
    assert bits_by_slot(files.arrivals(TASKS, 4, offset="1.5 s", repeat=True)) == [3000, 4000, 1000, 2000]


def test_an_offset_shortens_what_is_left(files):
    assert "ends 2 s into a run of 4 s" in only_warning(files.channel(RSSI, 4, offset="2 s"))


def test_spread_offsets_let_one_file_serve_a_group(files):
    scenario = files.channel(RSSI, 4, count=2, offset="spread")
    assert rssi_by_slot(scenario, device=0) == [-50, -60, -70, -80]
    assert rssi_by_slot(scenario, device=1) == [-70, -80, -50, -60]


def test_random_offsets_follow_the_seed_and_keep_the_load(files):
    scenario = files.arrivals(TASKS, 40, group={"count": 4}, offset="random")
    arrived = edgeloop.simulate(scenario).slots["arrived_bits"]
    assert arrived.sum(axis=0).tolist() == [100_000] * 4
    assert len({device.arrivals for device in scenario.devices}) == 4
    assert edgeloop.load_scenario(files.scenario, {"run.seed": 99}).devices != scenario.devices


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (RSSI, {"offset": "5 s"}, "ends at 4 s, before its offset"),
        (RSSI, {"offset": "sideways"}, "not an offset"),
        (RSSI, {"offset": "spread", "repeat": False}, "must repeat"),
        ("time,rssi\n0,-50\n", {"repeat": True}, "no length to repeat"),
        ("time,rssi\n0,-50\n1e-8,-60\n", {"repeat": True}, "past the limit"),
    ],
)
def test_mistakes(files, text, keys, words):
    with pytest.raises(InputError, match=words):
        files.channel(text, 6, **keys)


@pytest.mark.parametrize("offset", ["spread", "random", 1.5])
def test_a_replay_keeps_rates_cycles_and_offsets(files, offset):
    (files.folder / "jobs.csv").write_text("time,bytes,cycles\n0,90000,1e8\n0.1,80000,9e8\n1,70000,3e8\n")
    jobs = {"model": "trace", "file": "jobs.csv", "cycles": "cycles", "offset": offset, "repeat": True}
    channel = files.keys(RATES, "throughput", offset=offset, repeat=True)
    run = edgeloop.simulate(
        files.load(12, tables=OFFLOADING, count=3, workload="compress", channel=channel, arrivals=jobs)
    )
    replay = write_replay(run, files.folder / "replay")
    files.trace.unlink()
    (files.folder / "jobs.csv").unlink()
    replayed = edgeloop.simulate(edgeloop.load_scenario(replay))
    assert run.summary["offloaded_bits"] > 0
    assert replayed.tasks["latency_s"].tolist() == pytest.approx(run.tasks["latency_s"].tolist(), nan_ok=True)
    assert replayed.summary["warnings"] == run.summary["warnings"]
