import numpy as np
import pytest

from edgeloop import InputError, load_run, load_scenario, simulate
from edgeloop.experiments.replay import write_replay
from edgeloop.results.columns import DEVICE_COLUMNS, Rows
from tests.commands import edgeloop


def nameless(summary):
    return {key: value for key, value in summary.items() if key != "scenario"}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("paper", {"run.slots": 300}),
        ("demo", {"run.seed": 7}),
        ("pi-lab", {"run.slots": 300}),  # a mix of workloads, drawn by the device's name
        ("pi-lab", {"run.slots": 20, "devices.pi.channel": {"model": "wired", "rate": 1e7}}),
        ("paper", {"run.slots": 1, "devices.mobile.arrivals": {"model": "none"}}),
    ],
)
def test_a_replay_gives_the_same_summary(name, settings, tmp_path):
    run = simulate(load_scenario(name, settings))
    replayed = simulate(load_scenario(write_replay(run, tmp_path)))
    assert nameless(replayed.summary) == nameless(run.summary)


@pytest.mark.parametrize("name", ["paper", "demo"])
def test_a_lockstep_run_of_real_processes_replays(name, tmp_path):
    group = {"paper": "mobile", "demo": "camera"}[name]
    settings = ["run.clock=lockstep", "run.slots=40", f"devices.{group}.count=1"]
    edgeloop("run", name, *(f"--set={setting}" for setting in settings), "--out", tmp_path / "run", "--json")
    edgeloop("replay", tmp_path / "run", "--out", tmp_path / "again")
    recorded = load_run(tmp_path / "run").summary
    replayed = simulate(load_scenario(tmp_path / "again" / "scenario.toml")).summary
    for key in ("slots", "device_power_w", "server_power_w", "mean_delay_s", "arrived_bits", "tasks", "task_latency_s"):
        assert replayed[key] == (recorded[key] and pytest.approx(recorded[key], rel=1e-9)), key


def test_a_silent_device_has_no_signal_and_a_skipped_slot_holds_the_last(tmp_path):
    run = simulate(load_scenario("paper", {"run.slots": 10}), tmp_path / "run")
    rows = Rows(run.rows.layout, np.delete(run.rows.data, 7, axis=0))
    for column in DEVICE_COLUMNS:
        rows[column][:3, 1] = np.nan
    (tmp_path / "holed").write_bytes(rows.data.tobytes())
    (tmp_path / "holed").replace(run.folder / "slots.bin")
    gain = simulate(load_scenario(write_replay(load_run(run.folder), tmp_path / "again"))).slots["gain"]
    assert np.array_equal(np.delete(gain, 7, axis=0), np.nan_to_num(rows["gain"]))
    assert np.array_equal(gain[7], gain[6])


def test_a_folder_in_use_is_refused(tmp_path):
    (tmp_path / "mine").touch()
    with pytest.raises(InputError, match="exists already"):
        write_replay(simulate(load_scenario("paper", {"run.slots": 2})), tmp_path)
