"""Each kind of hwmon sensor, with the files that its driver has."""

import itertools
from types import SimpleNamespace

import pytest

from edgeloop.errors import InputError, RunError
from edgeloop.hardware.fakes.machines import FakeMachine
from edgeloop.hardware.fakes.sensors import add_hwmon, add_ina
from edgeloop.hardware.meters import hwmon
from edgeloop.hardware.operating_system import HWMON
from tests.hardware.waiting import wait_for_notice


@pytest.fixture
def machine():
    return FakeMachine()


@pytest.fixture
def sample(opened, machine):
    def take(spec):
        with opened(machine, meter=spec) as hardware:
            return hardware.meter.next_reading()

    return take


@pytest.mark.parametrize("kind", ["ina", "hwmon"])
@pytest.mark.parametrize("chip", ["ina219", "ina220", "ina226", "ina230", "ina231", "ina238", "ina260"])
def test_each_ina_is_read(machine, sample, chip, kind):
    add_ina(machine, chip, lambda: 3.0)
    assert (sample(kind).watts, sample(kind).clipping) == (3.0, None)


def test_a_power_z_has_a_voltage_and_a_current_and_no_address(machine, sample):
    folder = add_hwmon(machine, "powerz", in0_input=5100, in1_input=1650, curr1_input=-700, curr1_average=-650)
    machine.links[f"{folder}/device"] = "1-1.2:1.0"
    assert sample("ina").watts == sample("hwmon:name=powerz").watts == pytest.approx(3.57)
    with pytest.raises(InputError, match="no shunt to choose"):
        sample("ina:shunt=0.1")


def test_what_a_pc_has_anyway_is_read_only_when_asked_for(machine, sample):
    add_hwmon(machine, "coretemp", temp1_input=40_000)
    add_hwmon(machine, "amdgpu", in0_input=900, power1_average=31_000_000)
    add_hwmon(machine, "amdgpu", in0_input=900, power1_average=45_000_000)
    machine.add(f"{HWMON}/hwmon3/device/name", "power_meter")
    machine.add(f"{HWMON}/hwmon3/device/power1_average", 180_000_000)
    with pytest.raises(RunError, match=r"hwmon:number=1 or hwmon:number=2 or hwmon:name=power_meter$"):
        sample("ina")
    add_ina(machine, "ina219", lambda: 3.0)
    assert [sample(spec).watts for spec in ("ina", "hwmon:number=2", "hwmon:name=power_meter")] == [3, 45, 180]
    with pytest.raises(InputError, match="4 sensors match"):
        sample("hwmon")
    with pytest.raises(InputError, match="has no channel 2; it has 1"):
        sample("ina:channel=2")


def test_an_ina238_takes_its_shunt_and_its_range_from_the_device_tree(machine, sample):
    folder = add_hwmon(machine, "ina238", in0_input=41, power1_input=4_000_000)
    assert sample("ina:shunt=0.05")[:1] == (pytest.approx(0.8),)
    assert sample("ina").clipping is None
    machine.add(f"{folder}/device/of_node/shunt-resistor", (50_000).to_bytes(4, "big"))
    machine.add(f"{folder}/device/of_node/ti,shunt-gain", (1).to_bytes(4, "big"))
    assert sample("ina:shunt=0.05").watts == pytest.approx(4)
    assert "clips at 0.82 A" in sample("ina").clipping


@pytest.mark.parametrize(
    ("chip", "channel", "amperes"), [("ina219", 1, 3.2), ("ina226", 1, 0.82), ("ina238", 1, 1.6), ("ina3221", 2, 1.6)]
)
def test_clipping_is_noticed_at_each_chips_range(machine, opened, chip, channel, amperes):
    load = SimpleNamespace(watts=0.95 * 5 * amperes)
    add_ina(machine, chip, lambda: load.watts, shunt=0.1)
    with opened(machine, meter=f"ina:channel={channel},shunt=0.1") as hardware:
        assert hardware.meter.next_reading().watts == pytest.approx(load.watts, rel=1e-3)
        assert hardware.meter.notices() == []
        load.watts *= 1.5
        wait_for_notice(hardware.meter, f"the {chip} clips at {amperes} A")


def test_an_energy_counter_is_preferred_and_may_move_seldom_or_wrap(machine, monkeypatch):
    counts = iter([0, 0, 5e6, 5e6, 9e6, 12e6, 1e6, 3e6])
    add_hwmon(machine, "ina228", energy1_input=lambda: int(next(counts)), power1_input=99_000_000)
    monkeypatch.setattr(hwmon, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    samples = itertools.islice(hwmon.samples(machine, "ina", hwmon.Wiring()), 7)
    seen = [sample and (sample.watts, sample.joules) for sample in samples]
    assert seen == [None, None, None, (2, None), (3, 3), None, (2, None)]
