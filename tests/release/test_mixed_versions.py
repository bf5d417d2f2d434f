"""A lab is upgraded one machine at a time, so released programs and today's must work together."""

import signal
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tomli_w

import edgeloop
from tests.bench import PATIENCE, settings, wait_for
from tests.commands import edgeloop as command
from tests.lab import balanced
from tests.processes.mishaps import Camera
from tests.scenarios import AIRTIME, TABLE, UNLIKE

pytestmark = pytest.mark.release

APPLICATION = """
import random, sys, zlib, edgeloop
with edgeloop.Client(state_dir=sys.argv[1], wait=150) as client:
    future = client.submit("compress", b"some text " * 20_000)
    print(zlib.decompress(future.result()) == b"some text " * 20_000, future.place in ("local", "server"))
    noise = random.Random(0).randbytes(3 * 2**20)  # more than a piece, both ways
    print(zlib.decompress(client.submit("compress", noise).result()) == noise)
    print(type(client.submit("compres", b"").exception()).__name__)
"""
ONE_PI = settings(**{"run.duration": "1h", "devices.pi.count": 1, "policy.name": "max-performance"})


def every_kind_of_device(folder, whole_tasks):
    """With each channel model and each arrival model."""
    (folder / "rssi.csv").write_text("time,rssi\n0,-70\n0.02,-90\n0.05,-60\n")
    (folder / "sizes.csv").write_text("time,bits\n0,8000\n0.01,16000\n0.04,4000\n")
    traced = {
        "workload": "fft",
        "cpu": TABLE,
        "channel": {"model": "trace", "file": folder / "rssi.csv"},
        "arrivals": {"model": "trace", "file": folder / "sizes.csv"},
    }
    cabled = {
        "workload": ["edges", "compress"],
        "cpu": TABLE,
        "channel": {"model": "wired", "rate": "2 Mbit/s"},  # slow enough that some tasks stay on the device
        "arrivals": {"model": "periodic", "period": "3 ms", "size": "2 kB"},
    }
    groups = {"devices.traced": traced, "devices.cabled": cabled}
    scenario = UNLIKE | AIRTIME | groups | {"run.slots": 200, "run.timeout": PATIENCE}
    if not whole_tasks:
        scenario |= {f"{group}.workload": "fluid" for group in groups}
    return edgeloop.load_scenario("paper", scenario)


each_mix = pytest.mark.parametrize(
    "released", ["device", "server", "device server", "controller", "controller device", "controller server"]
)


def run_mixed(scenario, released, release, bench):
    def options(program):
        return release.options if program in released else {}

    (bench.folder / "scenario.toml").write_text(tomli_w.dumps(scenario.document))  # without later defaults
    keys = ["--keys", bench.folder / "keys"]
    command("keys", "make", "controller", "server", *scenario.device_names, *keys, **release.options)
    first, *others = scenario.device_names
    programs = [
        bench.controller(bench.folder / "scenario.toml", *keys, **options("controller")),
        bench.server(*keys, **options("server")),
        bench.device(first, *(f"--name={name}" for name in others), *keys, **options("device")),
    ]
    for program in programs:
        program.ends()
    return edgeloop.load_run(bench.out)


@each_mix
def test_for_fluid_work_any_mix_of_programs_gives_the_simulators_answer(released, release, bench):
    scenario = every_kind_of_device(bench.folder, whole_tasks=False)
    live = run_mixed(scenario, released, release, bench)
    simulated = edgeloop.simulate(scenario)
    for column in live.slots.keys() - {"wait_s", "decide_s"}:
        np.testing.assert_allclose(live.slots[column], simulated.slots[column], rtol=1e-9, atol=1e-9, err_msg=column)
    assert live.summary["dropped_messages"] == 0


@each_mix
def test_any_mix_of_programs_gets_the_same_whole_tasks_done(released, release, bench):
    """The release moves them in whole slots, so their times are not the simulator's."""
    scenario = every_kind_of_device(bench.folder, whole_tasks=True)
    live = run_mixed(scenario, released, release, bench)
    simulated = edgeloop.simulate(scenario)
    np.testing.assert_allclose(live.slots["arrived_bits"], simulated.slots["arrived_bits"], rtol=1e-9)
    tasks = live.summary["tasks"]
    assert tasks["submitted"] == simulated.summary["tasks"]["submitted"]
    assert tasks["pending"] <= simulated.summary["tasks"]["pending"] + 0.1 * tasks["submitted"]
    assert min(tasks["completed_local"], tasks["completed_remote"]) > 0 == tasks["failed"]
    assert balanced(tasks)
    assert live.summary["dropped_messages"] == 0
    warned = any("older edgeloop" in warning for warning in live.summary["warnings"])
    assert warned == ("controller" not in released)


@pytest.mark.parametrize("released", ["client and monitor", "agents"])
def test_an_application_and_a_monitor_work_in_real_time(released, release, bench):
    agents_options = release.options if released == "agents" else {}
    users_options = {} if released == "agents" else release.options
    state = bench.folder / "state"
    bench.controller("pi-lab", *ONE_PI)
    bench.server(**agents_options)
    bench.device("pi-0", "--state-dir", state, "--meter", "command:echo 3.25", **agents_options)
    monitor = bench.start("edgeloop", "monitor", bench.address, **users_options)
    monitor.says(r"devices 1/1 .* tasks done [1-9]")
    wait_for(lambda: 3.25 in bench.recorded("metered_power_w"), "a reading")

    application = [sys.executable, "-P", "-c", APPLICATION, state]
    printed = subprocess.check_output(application, text=True, timeout=PATIENCE, **users_options)
    assert printed.split() == ["True", "True", "True", "TaskError"]


def test_a_released_client_gets_through_a_burst_that_fills_its_socket(release, bench):
    burst = """
import sys, edgeloop
with edgeloop.Client(state_dir=sys.argv[1], max_pending=10_000, wait=150) as client:
    futures = [client.submit("reverse", b"%d" % number) for number in range(10_000)]
print(all(future.result() == (b"%d" % number)[::-1] for number, future in enumerate(futures)))
"""
    application = [sys.executable, "-P", "-c", burst, Camera(bench).state_dir]
    assert subprocess.check_output(application, text=True, timeout=PATIENCE, **release.options) == "True\n"


def test_a_released_agent_is_refused_by_name_where_the_scenario_needs_more(release, bench):
    controller = bench.controller("pi-lab", "--set=workloads.edges.cycles=1e6")
    bench.server(**release.options)
    said = bench.device("pi-0", **release.options).ends(status=1)
    assert "the controller refused 'pi-0': the scenario needs task costs, which its edgeloop (0.1.0) lacks" in said
    assert "install the controller's edgeloop on that machine" in said
    controller.says("refused 'pi-0'")
    controller.says("server joined")


def test_an_upgrade_in_mid_run_loses_neither_the_run_nor_a_task(release, bench):
    """The released controller and device are killed, and today's carry on from their folder and their journal."""
    state = bench.folder / "state"
    gate = bench.folder / "gate"
    (own := bench.folder / "own.py").write_text(
        "import os, time\n"
        "def gated(path):\n"
        "    while not os.path.exists(path):\n"
        "        time.sleep(0.02)\n"
        "    return b'through'\n"
    )
    device_arguments = ["pi-0", "--state-dir", state, "--workloads", own]
    bench.server(**release.options)
    released = [
        bench.controller("pi-lab", *ONE_PI, "--set=run.task_timeout=10min", **release.options),
        bench.device(*device_arguments, **release.options),
    ]
    wait_for(lambda: len(bench.recorded()) > 5)

    with edgeloop.Client(state_dir=state, wait=PATIENCE) as client:
        held_up = client.submit("gated", bytes(gate))
        try:
            assert held_up.acknowledged.wait(PATIENCE)
            for program in released:
                program.signal(signal.SIGKILL)
                program.process.wait()
        finally:
            gate.touch()
        rows_before = len(bench.recorded())
        controller = bench.controller(bench.out / "scenario.toml")  # today's pi-lab has another radio and CPU
        bench.device(*device_arguments)
        assert held_up.result(PATIENCE) == b"through"
        assert zlib.decompress(client.submit("compress", b"after").result(PATIENCE)) == b"after"
    wait_for(lambda: len(bench.recorded()) > rows_before + 5)
    controller.signal(signal.SIGINT)
    controller.ends()

    summary = edgeloop.load_run(bench.out).summary
    assert any("after a gap" in warning for warning in summary["warnings"])
    assert summary["tasks"]["failed"] == 0
    assert balanced(summary["tasks"])


@pytest.mark.parametrize("released", ["device", "server"])
def test_a_value_passes_through_a_released_agent_and_fails_clearly_in_one(released, release, bench):
    """Each machine has a workload of its own, so that the test knows where a task runs."""
    for machine in ("device", "server"):
        (bench.folder / f"{machine}.py").write_text(
            "import numpy as np\n"
            f"def echo_on_{machine}(frame: np.ndarray): return frame\n"
            f"def mean_on_{machine}(frame: np.ndarray): return frame.mean()\n"
        )
    options = {"device": {}, "server": {}, released: release.options}
    [upgraded] = options.keys() - {released}
    state = bench.folder / "state"
    bench.controller("pi-lab", *ONE_PI)
    bench.server("--workloads", bench.folder / "server.py", **options["server"])
    bench.device("pi-0", "--state-dir", state, "--workloads", bench.folder / "device.py", **options["device"])

    frame = np.eye(3)
    with edgeloop.Client(state_dir=state, wait=PATIENCE) as client:
        np.testing.assert_array_equal(client.submit(f"echo_on_{upgraded}", frame).result(PATIENCE), frame, strict=True)
        for workload in (f"echo_on_{released}", f"mean_on_{released}"):
            with pytest.raises(edgeloop.TaskError, match="has an earlier edgeloop, which takes only bytes; upgrade"):
                client.submit(workload, frame).result(PATIENCE)
        assert client.submit(f"echo_on_{released}", frame.tobytes()).result(PATIENCE) == frame.tobytes()
