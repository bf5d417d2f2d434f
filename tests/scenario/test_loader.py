"""Loading a scenario: its settings, its resolved form, and the messages for its mistakes."""

import tomllib

import numpy as np
import pytest

import edgeloop
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS
from tests.commands import edgeloop as command
from tests.scenarios import UNLIKE

MOBILE = "devices.mobile"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("run.slto", 1, "run.slto: unknown key; did you mean 'slot'?"),
        ("policy.v", 1, "did you mean 'V'?"),
        ("policy.V", -1, "policy.V: -1"),
        ("policy.name", "lyapunof", "did you mean 'lyapunov'?"),
        ("policy.name", "target-delay", "policy.delay: is missing"),
        ("run.slot", "5 MHz", "run.slot: 'MHz' is not a unit of time"),
        ("run.slot", float("nan"), "run.slot: nan is not a time"),
        ("run.slots", 2.5, "run.slots: 2.5 is not a whole number"),
        ("run.slots", 10**10, "must be at most 1e+09"),
        ("run.duration", "1 us", "run.duration: must be from 1"),
        ("run.clock", "real-time", "did you mean 'realtime'?"),
        ("run.slot.x", 1, "has no keys"),
        ("radio.min_share", 0.3, "radio.min_share: 5 devices"),
        ("radio.top_rate", 1e6, "radio.top_rate: has no meaning under FDMA"),
        ("server.cpu.cores", 0, "server.cpu.cores: 0 is out of range"),
        ("server.cpu.steps", [2e9, 1e9], "server.cpu.steps: must rise"),
        ("server.cpu", {"profile": "pi-9"}, "server.cpu.profile: "),
        ("server", 3, "server: 3 is not a table"),
        ("devices.moblie.count", 2, "did you mean 'mobile'?"),
        (f"{MOBILE}.count", 10_001, f"{MOBILE}.count: "),
        (f"{MOBILE}.count", True, f"{MOBILE}.count: True is not"),
        (f"{MOBILE}.name", "x", "this group has several"),
        (f"{MOBILE}.cycles_per_bit", {"fft": -1}, f"{MOBILE}.cycles_per_bit.fft: "),
        (f"{MOBILE}.cycles_per_bit", {"fluids": 5}, f"{MOBILE}.cycles_per_bit.fluids: did you mean 'fluid'?"),
        (f"{MOBILE}.workload", ["fluid", "fft"], "cannot be mixed"),
        (f"{MOBILE}.channel.model", "raleigh", f"{MOBILE}.channel.model: 'raleigh' is not known; did you mean"),
        (f"{MOBILE}.channel.model", "constant", f"{MOBILE}.channel.gain: is missing"),
        (f"{MOBILE}.channel.distnace", 1, f"{MOBILE}.channel.distnace: unknown key"),
        (f"{MOBILE}.channel", {"model": "wired", "rate": 1e8}, "needs radio.access"),
        (f"{MOBILE}.channel", {"model": "trace", "file": "absent.csv"}, "absent.csv"),
        (f"{MOBILE}.arrivals.max", "8 kb", "bits or bytes"),
        (f"{MOBILE}.arrivals", {"model": "poisson", "rate": 1e9, "size": 1}, "past the limit of 10,000"),
        ("version", 2, "upgrade"),
    ],
)
def test_a_mistake_gets_one_line_with_the_source_and_key(key, value, message):
    with pytest.raises(edgeloop.InputError) as caught:
        edgeloop.load_scenario("paper", {key: value})
    text = str(caught.value)
    assert text.startswith("paper: ")
    assert message in text
    assert "\n" not in text


def test_the_command_names_the_file_and_exits_2(tmp_path):
    command("init", "paper", cwd=tmp_path)
    path = tmp_path / "paper.toml"
    edited = path.read_text().replace("bandwidth", "bandwith")
    path.write_text(edited)
    done = command("run", "paper.toml", cwd=tmp_path, status=2)
    assert done.stderr == "error: paper.toml: radio.bandwith: unknown key; did you mean 'bandwidth'?\n"
    command("init", "paper", cwd=tmp_path, status=2)
    assert path.read_text() == edited


def test_settings_apply_in_order():
    assert edgeloop.load_scenario("paper", {"run.duration": "2s"}).slots == 2000
    assert edgeloop.load_scenario("paper", {"run.duration": "2s", "run.slots": np.int64(7)}).slots == 7


def test_a_new_policy_keeps_only_the_parameters_that_it_takes():
    target_delay = edgeloop.load_scenario("paper", {"policy.delay": "5ms", "policy.name": "target-delay"})
    assert target_delay.policy_parameters == {"delay": 0.005}
    lyapunov = edgeloop.load_scenario("paper", {"policy.name": "lyapunov"})
    assert lyapunov.policy_parameters["V"] == 3e9


def test_a_number_in_a_key_picks_from_a_list():
    scenario = edgeloop.load_scenario("paper", UNLIKE | {"server.cpu.1.cores": 6})
    assert len(scenario.system.core_max_frequency) == 9


def test_devices_stand_in_file_order():
    assert edgeloop.load_scenario("paper", UNLIKE).device_names == ["mobile-0", "mobile-1", "big-0", "mains-0"]


def test_the_built_in_scenarios_are_found():
    """They are found by a search of their folder. If that found none, the next test would have no cases."""
    assert {"demo", "paper", "pi-lab"} <= BUILTIN_SCENARIOS.keys()


@pytest.mark.parametrize("name", BUILTIN_SCENARIOS)
def test_the_resolved_form_loads_as_the_same_scenario(name, tmp_path):
    scenario = edgeloop.load_scenario(name)
    path = tmp_path / "resolved.toml"
    path.write_text(scenario.to_toml())
    again = edgeloop.load_scenario(path)
    assert again.devices == scenario.devices
    assert again.server_cpu == scenario.server_cpu
    assert again.to_toml() == path.read_text()
    assert tomllib.loads(path.read_text())["version"] == 1
