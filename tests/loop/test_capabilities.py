"""An agent takes part if it can do what the scenario asks of it, and is refused by name if it cannot."""

import pytest
from msgspec.structs import replace

import edgeloop
from edgeloop.protocol import capabilities
from edgeloop.protocol.capabilities import FIRST_RELEASE, own_capabilities
from edgeloop.protocol.messages import DeviceSetup, Hello
from tests.lab import Lab

CABLE = {"model": "wired", "rate": "8 Mbit/s"}


def demo_where(name, announces, settings=None):
    """The demo, in which the agent of that name announces those capabilities."""

    def tamper(message):
        if isinstance(message, Hello) and message.name == name:
            return replace(message, capabilities=announces)
        return message

    lab = Lab(edgeloop.load_scenario("demo", {"run.slots": 5} | (settings or {})))
    lab.tamper = tamper
    return lab


def without(capability):
    return tuple(name for name in own_capabilities() if name != capability)


def test_agents_can_still_do_all_that_the_first_release_could():
    assert set(own_capabilities()) >= FIRST_RELEASE


@pytest.mark.parametrize(
    ("name", "lacking", "settings"),
    [
        ("logger-0", "OnOff arrivals", {}),
        ("camera-1", "Rayleigh channels", {}),
        ("sensor-0", "real time", {}),
        ("server", "whole tasks", {}),
        ("logger-0", "airtime", {"radio.access": "airtime"}),
        ("logger-0", "wired links", {"radio.access": "airtime", "devices.logger.channel": CABLE}),
        ("sensor-0", "task costs", {"workloads.fft.cycles": 1e6}),
        ("sensor-0", "link delays and downlinks", {"radio.delay": "1 ms"}),
        ("sensor-0", "link delays and downlinks", {"radio.downlink_rate": "1 Mbit/s"}),
        (
            "sensor-0",
            "size distributions",
            {"devices.sensor.arrivals.size": {"distribution": "exponential", "mean": 80}},
        ),
        ("camera-1", "arrival phases", {"devices.camera.arrivals.phase": "spread"}),
        ("server", "idle power", {"server.cpu.idle_power": "1 W"}),
        ("camera-0", "deadlines and priorities", {"devices.camera.deadline": "1 s"}),
        ("server", "deadlines and priorities", {"devices.camera.priority": 1}),
        ("server", "dropping late tasks", {"run.late_tasks": "drop"}),
        ("sensor-0", "queues in order of deadline", {"run.queue_order": "deadline"}),
        ("sensor-0", "policies that see tasks", {"policy.name": "random"}),
        ("sensor-0", "networks", {"devices.camera.position": [0, 100]}),
        ("server", "networks", {"server.delay": "10 ms"}),
        ("server", "equal sharing", {"server.sharing": "equal"}),
        ("server", "slotted timing", {"run.task_timing": "slotted", "run.clock": "lockstep"}),
        ("sensor-0", "arrivals that end", {"devices.sensor.arrivals_until": "1 s"}),
    ],
)
def test_an_agent_that_lacks_what_it_would_need_is_refused_by_name(name, lacking, settings):
    lab = demo_where(name, announces=without(lacking), settings=settings)
    with pytest.raises(edgeloop.RunError, match=f"refused '{name}': the scenario needs {lacking}, .* install"):
        lab.start().run(1)
    assert any(event.startswith(f"refused '{name}'") for event in lab.events())


@pytest.mark.parametrize(("name", "lacking"), [("camera-0", "OnOff arrivals"), ("logger-0", "airtime")])
def test_an_agent_may_lack_what_its_own_part_does_not_need(name, lacking):
    lab = demo_where(name, announces=without(lacking))
    summary = lab.start().finish()
    assert f"{name} joined" in lab.events()
    assert summary["finished"]
    assert summary["warnings"] == []


def test_an_agent_that_announces_nothing_can_do_what_the_first_release_could_and_no_more(monkeypatch):
    def of_a_camera(setup):
        return isinstance(setup, DeviceSetup) and setup.device.name.startswith("camera")

    monkeypatch.setitem(capabilities._FEATURES, "a later feature", of_a_camera)
    [warning] = demo_where("sensor-0", announces=None).start().finish()["warnings"]
    assert warning.startswith("sensor-0 has an older edgeloop, which moves tasks in whole slots")
    with pytest.raises(edgeloop.RunError, match="refused 'camera-0': the scenario needs a later feature"):
        demo_where("camera-0", announces=None).start().run(1)
