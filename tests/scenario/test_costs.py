"""What tasks cost: `[workloads.NAME]`, beside a group's cycles per bit and the costs in profiles."""

import pytest

import edgeloop
from edgeloop.model.task_costs import Cost, WorkloadCost
from tests.scenario.loading import MOBILE, load, refusal

BITS = 800e3
CAMERA = {
    f"{MOBILE}.workload": "classify",
    f"{MOBILE}.arrivals": {"model": "periodic", "period": 0.2, "size": BITS},
    f"{MOBILE}.cpu": {"cores": 4, "max_frequency": 1e9, "kappa": 1e-27},
    "server.cpu": {"cores": 2, "max_frequency": 2e9, "kappa": 1e-27},
}
CPU = "version = 1\nclusters = [{ cores = 4, max_frequency = 1e9, kappa = 1e-27 }]\n"
MEASURED = '[workloads.classify]\ncycles = 8e7\ncycles_per_bit = 2\nfixed_time = "5 ms"\nthreads = 2\nresult = 80\n'
MEASURED_COST = Cost(cycles=8e7, cycles_per_bit=2, fixed_time=0.005, threads=2)


@pytest.fixture
def camera(tmp_path):
    def first_device(settings, profile=None, server_profile=None):
        profiles = {}
        for key, text in [(f"{MOBILE}.cpu", profile), ("server.cpu", server_profile)]:
            if text is not None:
                path = tmp_path / f"{key}.toml"
                path.write_text(CPU + text)
                profiles[key] = {"profile": path}
        return load(CAMERA | profiles | settings, tmp_path).devices[0]

    return first_device


def test_without_workload_tables_a_device_has_only_cycles_per_bit():
    device = edgeloop.load_scenario("pi-lab").devices[0]
    assert device.workloads == {}
    assert device.server_cycles_per_bit is None
    assert device.costs == {"edges": 400, "compress": 200}
    assert device.cycles_per_bit == 300


def test_a_scenario_without_workload_tables_is_stored_as_the_first_release_stored_it(tmp_path):
    """Resuming compares the two texts."""
    stored = load({}, tmp_path).resolved()
    assert stored["devices"]["mobile"]["cycles_per_bit"] == 737.5
    assert "workloads" not in stored


def test_every_key_reaches_the_model(camera):
    table = {
        "cycles": "240 Mcycles",
        "cycles_per_bit": 100,
        "fixed_time": "10 ms",
        "threads": 4,
        "parallel": 0.8,
        "result": "4 kB",
        "result_ratio": 0.5,
        "server": {"cycles": 80e6, "fixed_time": 0},
    }
    device = camera({"workloads.classify": table})
    assert device.workloads["classify"] == WorkloadCost(
        device=Cost(cycles=240e6, cycles_per_bit=100, fixed_time=0.01, threads=4, parallel=0.8),
        server=Cost(cycles=80e6, cycles_per_bit=100, threads=4, parallel=0.8),
        result_bits=32e3,
        result_ratio=0.5,
    )
    # Four cores for 320e6 × (0.2 + 0.8/4) + 10e6 ticks, and two of the server's for 160e6 × (0.2 + 0.8/2).
    assert device.cycles_per_bit == device.costs["classify"] == pytest.approx(4 * 138e6 / BITS)
    assert device.server_cycles_per_bit == pytest.approx(2 * 96e6 / BITS)


@pytest.mark.parametrize(
    ("group", "table", "profile", "expected"),
    [
        ({"classify": 1}, {"cycles_per_bit": 2}, 4, 1),
        (3, {"cycles_per_bit": 2}, 4, 2),
        (None, {"cycles_per_bit": 2}, 4, 2),
        (3, {"cycles": 1e6}, 4, 3),
        (None, {"cycles": 1e6}, 4, 4),
        (737.5, {"cycles": 1e6}, None, 737.5),
        (None, {"cycles": 1e6}, None, 0),
        (None, {"fixed_time": 0.1}, None, 0),
        ({"other": 5}, {"cycles": 1e6}, None, 0),
        (0, {"cycles": 1e6}, None, 0),
        ({"classify": 0}, {"cycles": 1e6, "cycles_per_bit": 2}, None, 0),
        (None, {"threads": 2}, None, 737.5),
    ],
)
def test_whose_cycles_per_bit_count(camera, group, table, profile, expected):
    settings = {"workloads.classify": table}
    if group is not None:
        settings[f"{MOBILE}.cycles_per_bit"] = group
    device = camera(settings, profile and f"[cycles_per_bit]\nclassify = {profile}")
    assert device.cost_of("classify").device.cycles_per_bit == expected
    assert device.other_cost > 0


def test_a_mix_has_the_mean_of_its_workloads(camera):
    device = camera({f"{MOBILE}.workload": {"classify": 1, "fft": 3}, "workloads.classify.cycles": 100 * BITS})
    assert device.cycles_per_bit == pytest.approx(0.25 * 100 + 0.75 * 737.5)
    assert device.server_cycles_per_bit is None


def test_an_applications_workload_has_its_costs_on_a_device_without_arrivals(camera):
    device = camera({f"{MOBILE}.arrivals": {"model": "none"}, "workloads.detect.cycles": 240e6})
    assert device.cost_of("detect").device == Cost(cycles=240e6)
    assert device.costs["detect"] == 300  # at 100 kB


def test_a_profiles_costs_apply_to_the_machine_that_uses_it(camera):
    on_device = camera({}, profile=MEASURED).cost_of("classify")
    assert on_device == WorkloadCost(device=MEASURED_COST, server=MEASURED_COST, result_bits=80)
    on_server = camera({"workloads.classify.cycles": 3e8}, server_profile=MEASURED).cost_of("classify")
    assert on_server == WorkloadCost(device=Cost(cycles=3e8), server=MEASURED_COST, result_bits=80)


def test_the_scenario_overrides_a_profile_key_by_key(camera):
    settings = {"workloads.classify": {"cycles": 1e6, "result": 8, "server": {"threads": 1}}}
    cost = camera(settings, profile=MEASURED, server_profile=MEASURED).cost_of("classify")
    assert cost.device == Cost(cycles=1e6, cycles_per_bit=2, fixed_time=0.005, threads=2)
    assert cost.server == Cost(cycles=8e7, cycles_per_bit=2, fixed_time=0.005, threads=1)
    assert cost.result_bits == 8


@pytest.mark.parametrize("own", [400, {"classify": 400}])
def test_a_groups_cycles_per_bit_are_not_added_to_measured_cycles(camera, own):
    device = camera({f"{MOBILE}.cycles_per_bit": own}, profile=MEASURED)
    assert device.cost_of("classify").device == Cost(cycles_per_bit=400, threads=2)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("workloads.clasify.cycles", 1e6, "workloads.clasify: did you mean 'classify'?"),
        ("workloads.CLASSIFY.cycles", 1e6, "workloads.CLASSIFY: did you mean 'classify'?"),
        ("workloads.fluid.cycles", 1e6, "workloads.fluid: fluid work has no tasks"),
        ("workloads.cycles", 1e6, "workloads.cycles: 1000000.0 is not a table"),
        ("workloads.classify.cycle", 1e6, "workloads.classify.cycle: unknown key; did you mean 'cycles'?"),
        ("workloads.classify.cycles", "2 GHz", 'write it like "240 Mcycles"'),
        ("workloads.classify.cycles", "240,000,000", "write 240000000"),
        ("workloads.classify.cycles", 0, "'classify' would cost nothing"),
        ("workloads.classify.server.cycles_per_bit", 0, "'classify' at the server would cost nothing"),
        ("workloads.classify.server.result", 8, "workloads.classify.server.result: unknown key"),
        ("workloads.classify.parallel", 80, "workloads.classify.parallel: 80 is out of range"),
        ("workloads.classify.threads", 0, "workloads.classify.threads: 0 is out of range"),
        ("workloads.classify.result", "1 GB", "workloads.classify.result: is larger than the limit of 64 MiB"),
        (f"{MOBILE}.cycles_per_bit", 0, "devices.mobile: 'classify' would cost nothing"),
    ],
)
def test_a_mistake_is_named(key, value, message):
    assert message in refusal(CAMERA | {key: value})


def test_a_misspelt_setting_is_refused_beside_the_table_that_it_meant(tmp_path):
    scenario = load(CAMERA | {"workloads.classify.cycles": 1e6}, tmp_path)
    with pytest.raises(edgeloop.InputError, match="did you mean 'classify'"):
        scenario.with_settings({"workloads.clasify.cycles": 2e6})
