"""A scenario that loads, but may not mean what its writer meant."""

import pytest

import edgeloop
from edgeloop.scenario.builtin import BUILTIN_SCENARIOS


def warnings_of(settings):
    return edgeloop.load_scenario("pi-lab", {"run.duration": "60 s"} | settings).warnings


@pytest.mark.parametrize("name", BUILTIN_SCENARIOS)
def test_no_built_in_scenario_is_doubted_nor_its_stored_form(name, tmp_path):
    scenario = edgeloop.load_scenario(name)
    (tmp_path / "stored.toml").write_text(scenario.to_toml())
    assert scenario.warnings == ()
    assert edgeloop.load_scenario(tmp_path / "stored.toml").warnings == ()


@pytest.mark.parametrize(
    ("key", "number", "meaning", "unit"),
    [
        ("devices.pi.max_tx_power", 18, "18 W", "dBm"),
        ("radio.ap_tx_power", 20, "20 W", "dBm"),
        ("radio.active_power", 300, "300 W", "mW"),
        ("radio.top_rate", 40, "40 bit/s", "Mbit/s"),
        ("radio.delay", 5, "5 s", "ms"),
        ("devices.pi.delay", 300, "300 s of a run of 60 s", "ms"),
        ("devices.pi.deadline", 300, "300 s of a run of 60 s", "ms"),
        ("devices.pi.arrivals.size", 64, "64 bit", "kB"),
        ("workloads.fft.cycles", 240, "240 cycles", "Mcycles"),
    ],
)
def test_a_bare_number_that_was_surely_meant_in_another_unit(key, number, meaning, unit):
    assert warnings_of({key: number}) == (f'{key} = {number} means {meaning}; give it a unit, as in "{number} {unit}"',)
    assert warnings_of({key: f"{number} {unit}"}) == ()


def test_a_policys_delay_is_doubted_too():
    [warning] = warnings_of({"policy": {"name": "target-delay", "delay": 300}})
    assert warning.startswith("policy.delay = 300 means 300 s of a run of 60 s")


def test_a_unit_settles_it():
    assert warnings_of({"devices.pi.max_tx_power": "18 W", "devices.pi.deadline": "300 s"}) == ()


def test_a_misspelt_workload_reaches_the_summary_of_a_simulation():
    settings = {"run.slots": 3, "devices.mobile.workload": "compres"}
    [warning] = edgeloop.simulate(edgeloop.load_scenario("paper", settings)).summary["warnings"]
    assert "'compres' is not built in; did you mean 'compress'?" in warning


def test_a_workload_of_ones_own_needs_only_a_cost():
    own = {"devices.pi.workload": "classify"}
    [warning] = warnings_of(own)
    assert "give it a cost in [workloads.classify]" in warning
    assert warnings_of(own | {"workloads.classify.cycles": "240 Mcycles"}) == ()
