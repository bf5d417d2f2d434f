"""The keys for sizes, phases, links and busy cores."""

from itertools import islice

import numpy as np
import pytest

from tests.scenario.loading import MOBILE, load, refusal

ARRIVALS = f"{MOBILE}.arrivals"
PERIODIC = {ARRIVALS: {"model": "periodic", "period": "200 ms", "size": "100 kB"}}
STEPS = {"cores": 4, "steps": ["1 GHz", "2 GHz"], "idle_power": "2 W"}


@pytest.mark.parametrize(
    ("size", "deviation"),
    [
        ({"distribution": "exponential", "mean": "1 kB"}, 8000),
        ({"distribution": "uniform", "min": "500 B", "max": "1500 B"}, 8000 / 12**0.5),
        ({"distribution": "lognormal", "mean": "1 kB", "deviation": "500 B"}, 4000),
    ],
)
@pytest.mark.parametrize(
    "model",
    [
        {"model": "poisson", "rate": 1e4},
        {"model": "periodic", "period": 1e-4},
        {"model": "on-off", "rate": 2e4, "on": 0.01, "off": 0.01},
    ],
)
def test_drawn_sizes_have_the_stated_mean_and_deviation(model, size, deviation, tmp_path):
    scenario = load({ARRIVALS: model | {"size": size}}, tmp_path)
    blocks = islice(scenario.devices[0].arrival_blocks(seed=0, slot=scenario.slot), 20)
    bits = np.concatenate([block.bits for block in blocks])
    assert bits.mean() == pytest.approx(8000, rel=0.02)
    assert bits.std() == pytest.approx(deviation, rel=0.03)


def test_a_new_distribution_keeps_only_the_keys_that_it_takes(tmp_path):
    lognormal = {f"{ARRIVALS}.size": {"distribution": "lognormal", "mean": 80, "deviation": 8}}
    scenario = load(PERIODIC | lognormal | {f"{ARRIVALS}.size.distribution": "exponential"}, tmp_path)
    assert scenario.resolved()["devices"]["mobile"]["arrivals"]["size"] == {"distribution": "exponential", "mean": 80}


def test_phases(tmp_path):
    def phases(settings):
        return [device.arrivals.phase for device in load(PERIODIC | settings, tmp_path).devices]

    assert phases({}) == [0] * 5
    assert phases({f"{ARRIVALS}.phase": "30 ms"}) == [0.03] * 5
    assert phases({f"{ARRIVALS}.phase": "spread"}) == pytest.approx([0, 0.04, 0.08, 0.12, 0.16])
    random = {f"{ARRIVALS}.phase": "random"}
    drawn = phases(random)
    assert len(set(drawn)) == 5
    assert all(0 <= phase < 0.2 for phase in drawn)
    assert phases(random | {f"{MOBILE}.count": 2}) == drawn[:2]
    assert phases(random | {"run.seed": 99}) != drawn


def test_a_cable_has_the_radios_delay_and_downlink_unless_it_gives_its_own(tmp_path):
    def link(settings):
        radio = {"access": "airtime", "delay": "5 ms", "downlink_rate": "20 Mbit/s", "receive_power": "300 mW"}
        built = load({"radio": radio} | settings, tmp_path).devices[0].link
        return built.delay, built.downlink_rate, built.receive_power

    cable = {"model": "wired", "rate": 1e8}
    assert link({}) == (0.005, 2e7, 0.3)
    assert link({f"{MOBILE}.channel": cable}) == (0.005, 2e7, 0)
    assert link({f"{MOBILE}.channel": cable | {"delay": 0, "downlink_rate": 1e9}}) == (0, 1e9, 0)


def test_power_by_busy_cores_in_a_scenario_and_in_a_profile(tmp_path):
    [stated] = load({"server.cpu": STEPS | {"busy_power": [[2.6, 3.1, 3.6, "4 W"], "6 W"]}}, tmp_path).server_cpu
    assert [step.busy_power for step in stated.steps] == [4, 6]
    assert stated.partial_powers == ((2.6, 3.1, 3.6), (3, 4, 5))

    profile = tmp_path / "board.toml"
    steps = "{ clock = 2e9, busy = 6, idle = 2 }, { clock = 1e9, busy = [2.6, 3.1, 3.6, 4], idle = 2 }"
    profile.write_text(f"version = 1\n[[clusters]]\ncores = 4\nsteps = [{steps}]")
    assert load({"server.cpu": {"profile": profile}}, tmp_path).server_cpu == (stated,)
    [capped] = load({"server.cpu": {"profile": profile, "max_frequency": 1e9}}, tmp_path).server_cpu
    assert capped.partial_powers == ((2.6, 3.1, 3.6),)


def test_idle_power_beside_kappa_in_a_scenario_and_in_a_profile(tmp_path):
    cpu = {"cores": 4, "max_frequency": 1e9, "kappa": 1e-27, "idle_power": "0.5 W"}
    [stated] = load({"server.cpu": cpu}, tmp_path).server_cpu
    assert stated.idle_power == 0.5

    profile = tmp_path / "board.toml"
    profile.write_text("version = 1\n[[clusters]]\ncores = 4\nmax_frequency = 1e9\nkappa = 1e-27\nidle = 0.5")
    assert load({"server.cpu": {"profile": profile}}, tmp_path).server_cpu == (stated,)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (f"{ARRIVALS}.phase", "spred", """arrivals.phase: 'spred' is not a phase; write a time like "30 ms", or"""),
        (f"{ARRIVALS}.phase", -1, "arrivals.phase: -1 is not a phase"),
        (f"{ARRIVALS}.size", "8 kb", "arrivals.size: 'kb' could mean bits or bytes"),
        (f"{ARRIVALS}.size", {"mean": 8}, "arrivals.size.distribution: is missing"),
        (f"{ARRIVALS}.size", {"distribution": "log-normal"}, "size.distribution: 'log-normal' is not known; did you"),
        (f"{ARRIVALS}.size", {"distribution": "lognormal", "mean": 8}, "arrivals.size.deviation: is missing"),
        (f"{ARRIVALS}.size", {"distribution": "exponential", "mean": 0}, "arrivals.size.mean: 0 is out of range"),
        (f"{ARRIVALS}.size", {"distribution": "uniform", "min": 9, "max": 8}, "arrivals.size.min: is above max"),
        (f"{ARRIVALS}.size", {"distribution": "uniform", "max": "100 MB"}, "larger than the limit of 64 MiB"),
        ("radio.delay", "-1 ms", "radio.delay: '-1 ms' is out of range"),
        ("radio.downlink_rate", 0, "radio.downlink_rate: 0 is out of range"),
        ("server.cpu", STEPS | {"busy_power": [4, [3, 6]]}, "cpu.busy_power.1: needs one value for each number of"),
        ("server.cpu", STEPS | {"busy_power": [4, [1, 4, 5, 6]]}, "cpu.busy_power: is below idle_power"),
        ("server.cpu", STEPS | {"busy_power": [4, [3, "4 V", 5, 6]]}, "cpu.busy_power.1.1: 'V' is not a unit"),
        ("server.cpu.idle_power", [1, 2], "server.cpu.steps: is missing"),
    ],
)
def test_a_mistake_is_named(key, value, message):
    assert message in refusal(PERIODIC | {f"{MOBILE}.workload": "fft", key: value})
