"""Several servers in real time: faults, real radios, and real processes."""

import signal
import zlib
from collections import Counter

import numpy as np
import pytest

import edgeloop
from edgeloop.hardware.interfaces import Hardware, Radio, RssiReading
from edgeloop.hardware.simulated import SimulatedCpu
from edgeloop.protocol.messages import Report
from tests.bench import PATIENCE, settings, wait_for
from tests.commands import edgeloop as command
from tests.lab import Lab, balanced

ALL_OFFLOADED = {"policy": {"name": "offload-only", "V": 1e9}, "run.duration": "1 h"}
BSSIDS = {"access_points.west.bssid": "02:00:00:00:00:0A", "access_points.east.bssid": "02:00:00:00:00:0b"}


def test_real_time_follows_the_simulator_through_handovers():
    scenario = edgeloop.load_scenario("handover", {"run.duration": "10 s", "devices.robot.arrivals.size": "4 kB"})
    lab = Lab(scenario.with_settings({"devices.camera.arrivals.size": "4 kB"}))
    lab.weather.delay = 2e-4
    live = lab.start().finish()
    simulated = edgeloop.simulate(lab.scenario).summary
    assert live["handovers"] == simulated["handovers"] == 1
    assert live["weighted_power_w"] == pytest.approx(simulated["weighted_power_w"], rel=0.02)
    assert live["task_latency_s"]["mean"] == pytest.approx(simulated["task_latency_s"]["mean"], rel=0.06)


@pytest.mark.parametrize("trouble", ["dies", "is cut off from the device"])
@pytest.mark.parametrize("policy", ["offload-only", "target-latency", "earliest-finish"])
def test_the_tasks_of_a_server_that_is_lost_go_to_another(policy, trouble):
    only_the_robot = {"devices.robot.arrivals.model": "none", "devices.camera.arrivals.model": "none"}
    changes = {"policy.name": policy, "devices.robot.mobility.speed": 0.01, "workloads.reverse.cycles": 1e8}
    lab = Lab(edgeloop.load_scenario("handover", ALL_OFFLOADED | only_the_robot | changes))
    robot = lab.devices[0]
    robot.workloads = ("edges",)  # so that only a server can run these
    lab.execution_time = 0.5
    lab.start().run(1)
    payloads = [bytes([number]) * 900 + b"!" for number in range(6)]
    futures = {payload: robot.application.submit(payload) for payload in payloads}
    lab.run(10, until=lambda: any(server.machine.run.tasks.with_workers for server in lab.servers))
    first = next(server for server in lab.servers if server.machine.run.tasks.with_workers)
    if trouble == "dies":
        first.kill()
    else:
        lab.cut.add(frozenset((first.name, robot.name)))

    lab.run(30, until=lambda: all(future.done() for future in futures.values()))
    assert {payload: future.result(0) for payload, future in futures.items()} == {key: key[::-1] for key in futures}
    assert sum(len(server.executed) for server in lab.servers if server is not first) == len(futures)
    assert lab.run(1).recorder.statistics.summary(False)["tasks"]["completed_remote"] == len(futures)


@pytest.mark.parametrize("policy", ["offload-only", "target-latency", "earliest-finish"])
def test_a_task_goes_to_the_only_server_that_has_its_workload(policy):
    lab = Lab(edgeloop.load_scenario("handover", ALL_OFFLOADED | {"policy.name": policy}))
    for node in (*lab.devices, *lab.servers[:2]):
        node.workloads = ("edges",)
    future = lab.start().run(1).devices[0].application.submit(b"stressed")
    lab.run(5, until=future.done)
    assert future.result(0) == b"desserts"


def test_a_lost_report_only_pauses_a_transfer():
    changes = {"devices.robot.arrivals.model": "none", "devices.camera.arrivals.model": "none"}
    lab = Lab(edgeloop.load_scenario("handover", ALL_OFFLOADED | changes | {"radio.top_rate": "100 kbit/s"}))
    lab.devices[0].workloads = ("edges",)
    lab.tamper = lambda message: None if isinstance(message, Report) and message.slot % 6 == 5 else message
    future = lab.start().run(1).devices[0].application.submit(bytes(10_000))  # it takes 8 slots to cross
    lab.run(4, until=future.done)
    assert future.result(0) == bytes(10_000)


def test_what_has_gone_is_no_longer_observed():
    lab = Lab(edgeloop.load_scenario("handover", ALL_OFFLOADED | {"server.cpu.max_frequency": "10 MHz"})).start().run(2)
    reports = lab.controller.machine.rounds.reports
    assert reports.known["modelled_cpu_power"][0] > 0
    assert reports.network.paths.routing.queue_backlog[:, 0].any()
    lab.devices[0].kill()
    lab.servers[0].kill()
    lab.run(2)
    assert np.isnan(reports.known["modelled_cpu_power"]).tolist() == [True, False, False]
    assert not reports.network.paths.routing.queue_backlog[:, 0].any()


class RoamingRadio(Radio):
    name = "nl80211"
    address = "02:00:00:00:00:0b"

    def sense(self):
        return RssiReading(rssi_dbm=-50.0, age=0.0)

    def bssid(self):
        return self.address

    def set_tx_power(self, watts):
        return watts


def test_a_real_radio_is_on_the_access_point_that_its_system_chose_and_the_policy_chooses_the_server(tmp_path):
    changes = {"access_points.east.ap_tx_power": "10 dBm", "run.duration": "9 s", "policy": {"name": "max-performance"}}
    lab = Lab(edgeloop.load_scenario("handover", BSSIDS | changes), folder=tmp_path)
    radio = RoamingRadio()
    lab.devices[0].hardware = Hardware(cpu=SimulatedCpu(), radio=radio)
    lab.at(lab.now + 3, lambda: setattr(radio, "address", "02:00:00:00:00:0a"))
    lab.at(lab.now + 6, lambda: setattr(radio, "address", "02:00:00:00:00:0c"))
    run = lab.start().finish()

    slots = [20, 50, 80]  # by its position it would be on the west one, and then on the east one
    assert run.slots["access_point"][slots, 0].tolist() == [1, 0, 0]
    assert run.slots["server"][slots[:2], 0].tolist() == [1, 0]
    np.testing.assert_allclose(run.slots["gain"][slots, 0], [1e-6, 1e-7, 0])
    assert not run.slots["offloaded_bits"][65:, 0].any()
    assert any('bssid = "02:00:00:00:00:0c"' in warning for warning in run.summary["warnings"])


def test_a_server_of_another_name_is_told_the_scenarios_names():
    lab = Lab(edgeloop.load_scenario("handover"))
    lab.servers[0].name = "server"
    with pytest.raises(edgeloop.EdgeloopError, match=r"no such server; .*west.*--name"):
        lab.start().run(2)


def test_real_processes_with_keys_survive_the_kill_of_one_of_two_servers(bench):
    keys = ["--keys", bench.folder / "keys"]
    command("keys", "make", "controller", "robot", *keys)
    command("keys", "make", "west", "east", "--role", "server", *keys)
    robot = edgeloop.load_scenario("handover").document["devices"]["robot"]
    document = edgeloop.load_scenario("handover").with_settings(
        ALL_OFFLOADED
        | {"servers": {name: {"access_point": name} for name in ("west", "east")}, "server.cpu.max_frequency": "1 GHz"}
        | {"devices": {"robot": robot | {"arrivals": {"model": "none"}}}, "devices.robot.mobility.speed": 0.01}
        | {"workloads.compress.cycles": 2e8}
    )
    (bench.folder / "two.toml").write_text(document.to_toml())
    controller = bench.controller(bench.folder / "two.toml", *keys, *settings(**{"run.wait": PATIENCE}))
    servers = [bench.server("--name", name, "--state-dir", bench.folder / name, *keys) for name in ("west", "east")]
    device = bench.device("robot", "--state-dir", bench.folder / "robot", *keys)
    wait_for(lambda: len(bench.recorded()), "the first slot")

    delivered = Counter()
    with edgeloop.Client(state_dir=bench.folder / "robot", wait=PATIENCE) as client:
        futures = [client.submit("compress", bytes([number]) * 20_000) for number in range(80)]
        for number, future in enumerate(futures):
            future.add_done_callback(lambda _, number=number: delivered.update([number]))
        wait_for(lambda: np.nansum(bench.recorded("each_server_backlog_bits")[-1:, 0]) > 0, "work at the first server")
        servers[0].signal(signal.SIGKILL)
        results = [future.result(PATIENCE) for future in futures]
    assert [zlib.decompress(result) for result in results] == [bytes([number]) * 20_000 for number in range(80)]
    assert delivered == Counter(range(80))

    controller.says("west fell silent")
    controller.signal(signal.SIGTERM)
    for program in (controller, servers[1], device):
        program.ends()
    tasks = edgeloop.load_run(bench.out).summary["tasks"]
    assert balanced(tasks)
    assert (tasks["submitted"], tasks["completed_remote"]) == (80, 80)
