"""What a device does about a real radio and a real CPU, with stand-ins for both."""

import numpy as np
import pytest
from msgspec.structs import replace

import edgeloop
from edgeloop.hardware.interfaces import Cpu, Hardware, HealthProbe, MeanPower, PowerMeter, Radio, Vitals
from edgeloop.hardware.simulated import SimulatedCpu, SimulatedRadio
from edgeloop.model.cpu import ClusterLimits
from edgeloop.protocol.data import Chunk, ResultChunk
from edgeloop.protocol.messages import DeviceDecision
from tests.lab import Lab
from tests.scenarios import RELEASED_PI_LAB_LINK

IDLE = {"devices.pi.arrivals": {"model": "none"}}


class StubRadio(Radio):
    name = "stub"

    def __init__(self):
        self.reading = (-50.0, 0.1)
        self.powers = []

    def sense(self):
        return self.reading

    def set_tx_power(self, watts):
        self.powers.append(watts)
        return watts


class StubCpu(Cpu):
    name = "stub"
    limits = (ClusterLimits(4, (7e8, 1.3e9)),)

    def set_clocks(self, clocks):
        return clocks


class StubMeter(PowerMeter):
    name = "stub"

    def take_mean(self):
        return MeanPower(watts=3.25, coverage=0.75)


class StubHealth(HealthProbe):
    name = "stub"

    def read(self):
        return Vitals(temperature=81.0, throttled=True)


def pi_lab(folder, hardware, **settings):
    settings = RELEASED_PI_LAB_LINK | {"devices.pi.count": 1, "run.slots": 100} | settings
    lab = Lab(edgeloop.load_scenario("pi-lab", settings), folder=folder)
    lab.devices[0].hardware = hardware
    lab.devices[0].remote = True
    return lab


def test_the_gain_is_measured_and_a_missing_reading_is_not_invented(tmp_path):
    lab = pi_lab(tmp_path, Hardware(SimulatedCpu(), radio := StubRadio())).start().run(3)
    radio.reading = (-50.0, 60.0)
    slots = lab.finish().slots
    assert slots["gain"][10, 0] == pytest.approx(1e-7)  # -50 dBm, less the access point's 20 dBm
    assert np.isnan(slots["gain"][40:]).all()
    assert slots["offloaded_bits"][40:].sum() == 0


def test_transmit_power_keeps_between_floor_and_cap_and_backs_off_when_decisions_stop():
    lab = pi_lab(None, Hardware(SimulatedCpu(), radio := StubRadio())).start().run(3)
    link = lab.scenario.devices[0].link
    assert min(radio.powers) == link.min_power == radio.powers[-1]
    lab.cut.add(frozenset(("controller", "pi-0")))
    lab.run(0.5)
    assert radio.powers[-1] == link.max_power
    lab.cut.clear()
    lab.run(1)
    assert 1.9 * link.min_power < radio.powers[-1] < link.max_power == max(radio.powers)


@pytest.mark.parametrize("wired", [False, True])
def test_the_rate_model_is_corrected_from_goodput(tmp_path, wired):
    channel = {"devices.pi.channel": {"model": "wired", "rate": "40 Mbit/s"}} if wired else {}
    lab = pi_lab(tmp_path, Hardware(SimulatedCpu(), SimulatedRadio() if wired else StubRadio()), **channel)
    lab.weather.bytes_per_second = 1e7 / 8
    lab.start().run(8)
    assert lab.controller.machine.rounds.reports.known[0].rate_scale == pytest.approx(0.25, rel=0.1)
    assert np.nanmedian(lab.finish().slots["goodput_bps"]) == pytest.approx(1e7, rel=0.1)


def test_chunks_are_paced_at_the_decided_rate(tmp_path):
    one_large = {"model": "periodic", "period": "1 h", "size": "1 MB"}
    settings = {"policy.name": "offload-only", "devices.pi.arrivals": one_large, "devices.pi.workload": "compress"}
    lab = pi_lab(tmp_path, Hardware(SimulatedCpu(), SimulatedRadio()), **settings)
    sent = []
    lab.tamper = lambda m: (isinstance(m, Chunk) and sent.append((lab.now, m.offset + len(m.data)))) or m
    lab.start().finish()
    times, ends = np.array(sent).T
    assert len(sent) > 15
    np.testing.assert_allclose(8 * np.diff(ends) / np.diff(times), 40e6, rtol=0.05)


def test_the_policy_uses_announced_steps_and_the_record_keeps_metered_apart_from_modelled(tmp_path):
    hardware = Hardware(StubCpu(), SimulatedRadio(), StubMeter(), StubHealth())
    lab = pi_lab(tmp_path, hardware, **{"policy.name": "local-only", "policy.V": 1e10})
    lab.execution_time = 0.02
    run = lab.start().finish()
    assert (
        set(run.slots["requested_frequency_hz"].ravel()) - {0}
        <= {7e8, 1.3e9}
        >= set(run.slots["applied_frequency_hz"].ravel())
    )
    assert run.summary["metered_device_power_w"] == 3.25 != run.summary["device_power_w"]
    assert run.summary["meter_coverage"] == 0.75
    assert run.summary["throttled_slots"] == 100
    assert run.summary["tasks"]["completed_local"] > 50


def test_cycles_per_bit_follow_real_execution_times():
    lab = pi_lab(None, Hardware(StubCpu(), SimulatedRadio()), **{"policy.name": "max-performance"})
    lab.start().run(8)
    assert lab.controller.machine.rounds.reports.known[0].cycles_per_bit == pytest.approx(
        0.002 * 1.3e9 / 512e3, rel=0.01
    )


def test_a_chunk_that_is_overdue_when_the_link_is_shut_counts_at_the_rate_that_it_had():
    def shut_every_other_slot(message):
        if isinstance(message, DeviceDecision) and message.slot % 2:
            return replace(message, tx_power=0.0, share=0.0)
        return message

    large = {"model": "periodic", "period": "2 s", "size": "4 MB"}
    settings = {"policy.name": "offload-only", "devices.pi.arrivals": large, "devices.pi.workload": "fft"}
    lab = pi_lab(None, Hardware(SimulatedCpu(), StubRadio()), **settings | {"run.slots": 30})
    lab.weather.bytes_per_second = 40e6 / 8
    lab.timer_lateness = 0.01
    lab.tamper = shut_every_other_slot
    lab.start().run(2.5)
    assert lab.devices[0].machine.dispatcher.uplink.goodput.scale == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("place", ["local", "server"])
def test_a_hung_task_does_not_keep_the_only_core(place):
    one_core = {"cores": 1, "max_frequency": "1.3 GHz", "kappa": 1e-27}
    settings = IDLE | {"policy.name": "max-performance", "devices.pi.cpu": one_core, "server.cpu": one_core}
    lab = pi_lab(None, Hardware(StubCpu(), SimulatedRadio()), **settings)
    lab.server.hardware = Hardware(StubCpu(), SimulatedRadio())
    (lab.server if place == "local" else lab.devices[0]).workloads = ("edges", "compress")
    lab.execution_times = {b"hangs": 6.0}
    application = lab.start().run(1).devices[0].application
    hung = application.submit(b"hangs")
    behind = application.submit(b"quick")
    lab.finish()
    assert (hung.place, behind.place) == (place, place)
    assert hung.latency == pytest.approx(6.0, abs=0.02)
    assert 1.0 < behind.latency < 1.2


def test_a_task_that_ends_on_both_machines_at_once_is_counted_once():
    """It starts on standby, and is offloaded as well when a run begins."""
    lab = pi_lab(None, Hardware(StubCpu(), SimulatedRadio()), **IDLE | {"policy.name": "offload-only", "policy.V": 1e3})
    device = lab.devices[0]
    lab.execution_times = {b"slow" * 250: 3.0}
    lab.start(device).run(6)
    future = device.application.submit(b"slow" * 250)
    lab.run(0.5).execution_times = {}
    results = []
    lab.tamper = lambda message: results.append(message) if isinstance(message, ResultChunk) else message
    lab.start(lab.controller, lab.server).run(2, until=lambda: results)

    def and_then_the_servers(*result):
        on_job_result(*result)
        device.machine.on_data(0, results[0], lab.now)

    on_job_result = device.machine.on_job_result
    device.machine.on_job_result = and_then_the_servers
    totals = lab.run(4).devices[0].machine.dispatcher.schedule.device
    assert (future.place, totals.task_count, totals.outstanding) == ("local", 0, 0)
