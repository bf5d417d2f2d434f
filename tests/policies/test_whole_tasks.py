"""The built-in policies with whole tasks, in the closed loop. Above all `target-delay`."""

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.simulator import Simulator, summarise

pytest.importorskip("numba")

KAPPA = 1e-27
CUBIC = {"cores": 4, "max_frequency": "2 GHz", "kappa": KAPPA}
TABLE = {"cores": 4, "steps": ["500 MHz", "1 GHz", "1.5 GHz", "2 GHz"], "kappa": KAPPA, "idle_power": 0.5}
FADING = {"model": "rayleigh", "distance": 100}
NO_SIGNAL = {"model": "constant", "gain": 0}
CABLE = {"model": "wired", "rate": "100 Mbit/s"}
AIRTIME = {"radio.access": "airtime", "radio.active_power": 0.1}
CYCLES = 40e6  # of a task of 10 kB


def device(cpu=CUBIC, channel=FADING, rate=10, **keys):
    arrivals = {"model": "poisson", "rate": rate, "size": "10 kB"}
    return {"workload": "fft", "cycles_per_bit": 500, "cpu": cpu, "channel": channel, "arrivals": arrivals} | keys


def scenario_of(delay, settings=None, **devices):
    """In slots of 100 ms."""
    common = {"run.slot": "100 ms", "run.slots": 3000, "server.weight": 0.1, "devices": devices}
    if any(own["channel"]["model"] == "wired" for own in devices.values()):
        common["radio.access"] = "airtime"
    policy = {"policy.name": "target-delay", "policy.delay": delay} if delay else {}
    return edgeloop.load_scenario("paper", common | policy | (settings or {}))


def trace(folder, rows):
    """Arrivals at those seconds, of those bits."""
    lines = ["time (s),size (bit)", "0,0", *(f"{time},{bits}" for time, bits in rows)]
    (folder / "arrivals.csv").write_text("\n".join(lines) + "\n")
    return {"model": "trace", "file": str(folder / "arrivals.csv")}


def delays(summary):
    return [device["mean_delay_s"] for device in summary["devices"].values()]


def summarise_with(scenario, between):
    """`between` takes the policy and an observation, and returns the decision that is carried out."""
    policy = edgeloop.make_policy(scenario)
    simulator = Simulator(scenario)
    for _ in range(scenario.slots):
        simulator.step(between(policy, simulator.observe()))
    return simulator.finish()


@pytest.mark.parametrize("delay", [0.04, 0.07])
@pytest.mark.parametrize("cpu", [CUBIC, TABLE], ids=["cubic", "table"])
@pytest.mark.parametrize("radio", [{}, AIRTIME], ids=["fdma", "airtime"])
def test_a_target_below_one_slot_is_met(radio, cpu, delay):
    summary = summarise(scenario_of(delay, radio, near=device(cpu, count=2), alone=device(cpu, NO_SIGNAL)))
    assert delays(summary) == pytest.approx([delay] * 3, rel=0.05)
    assert not summary["warnings"]


@pytest.mark.parametrize("load", [0.3, 0.8])
@pytest.mark.parametrize("cpu", [CUBIC, TABLE], ids=["cubic", "table"])
def test_tasks_longer_than_a_slot_meet_the_target(cpu, load):
    cycles = 20 * CYCLES  # 400 ms at the top clock
    rate = load * 4 * 2e9 / cycles
    summary = summarise(scenario_of(1.0, own=device(cpu, NO_SIGNAL, rate, cycles_per_bit=10_000)))
    assert summary["mean_delay_s"] == pytest.approx(1.0, rel=0.05)


@pytest.mark.parametrize("delay", [0.05, 0.5])
def test_tasks_that_never_queue_run_at_the_clock_that_just_meets_the_target(delay):
    """One steady clock is then the best there is, since power is convex."""
    arrivals = {"model": "periodic", "period": 1.03, "size": "10 kB"}
    summary = summarise(scenario_of(delay, own=device(channel=NO_SIGNAL, arrivals=arrivals)))
    least_power = KAPPA * (CYCLES / delay) ** 2 * CYCLES / 1.03
    assert summary["mean_delay_s"] == pytest.approx(delay, rel=0.01)
    assert summary["weighted_power_w"] == pytest.approx(least_power, rel=0.03)


@pytest.mark.parametrize(
    ("cost", "link", "offloaded"),
    [
        ({}, {}, True),
        ({"server": {"cycles_per_bit": 50_000}}, {}, False),
        ({}, {"delay": "60 ms"}, False),
        ({"result": "1 MB"}, {"downlink_rate": "10 Mbit/s"}, False),
    ],
)
def test_the_route_follows_what_a_task_costs(cost, link, offloaded):
    settings = {"workloads.fft": {"cycles_per_bit": 500} | cost}
    own = device(channel=CABLE | link, rate=2)
    del own["cycles_per_bit"]
    summary = summarise(scenario_of(0.1, settings, own=own))
    assert summary["offloaded_bits"] / summary["arrived_bits"] == pytest.approx(float(offloaded), abs=0.05)
    assert summary["mean_delay_s"] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("radio", [{}, AIRTIME], ids=["fdma", "airtime"])
def test_tasks_and_fluid_work_share_the_band_and_the_server(radio):
    fluid = device(rate=50, workload="fluid", count=2)
    summary = summarise(scenario_of(0.5, radio, fluid=fluid, quick=device(rate=30, delay="80 ms"), slow=device(TABLE)))
    assert delays(summary)[:3] == pytest.approx([0.5, 0.5, 0.08], rel=0.05)
    assert delays(summary)[3] < 0.5 * 1.05
    assert all(own["offloaded_bits"] > 0 for own in summary["devices"].values())


def test_a_looser_target_never_costs_more():
    summaries = [
        summarise(edgeloop.load_scenario("pi-lab", {"policy.name": "target-delay", "policy.delay": delay}))
        for delay in (0.1, 0.15, 0.2, 0.3, 0.5)
    ]
    assert (np.diff([summary["weighted_power_w"] for summary in summaries]) < 0).all()
    assert (np.diff([summary["server_power_w"] for summary in summaries[1:]]) < 0).all()


def test_a_target_out_of_reach_is_said_once_and_spoils_no_other():
    """A task takes 20 ms at the device's top clock, and 16 ms at the server's."""
    summary = summarise(scenario_of(0.1, {"run.slots": 1500}, hasty=device(delay="10 ms"), other=device()))
    (notice,) = summary["warnings"]
    assert "10 ms cannot be met for hasty" in notice
    assert "other" not in notice
    assert delays(summary)[0] < 0.025
    assert delays(summary)[1] < 0.1 * 1.05


def test_an_overloaded_device_spoils_no_other_target():
    summary = summarise(scenario_of(0.2, {"run.slots": 600}, flood=device(rate=900), other=device()))
    assert any("cannot be met for flood" in warning for warning in summary["warnings"])
    assert delays(summary)[1] < 0.2 * 1.1


@pytest.mark.parametrize("cpu", [CUBIC, TABLE], ids=["cubic", "table"])
@pytest.mark.parametrize("channel", [NO_SIGNAL, FADING, CABLE], ids=["no signal", "radio", "cable"])
def test_an_empty_task_on_an_idle_device_starts_at_once(channel, cpu, tmp_path):
    arrivals = trace(tmp_path, [(0.03, 8), (2.51, 8), (2.62, 8), (20.05, 8)])
    scenario = scenario_of(0.3, {"run.slots": 250}, own=device(cpu, channel, arrivals=arrivals))
    tasks = edgeloop.simulate(scenario).tasks
    assert len(tasks["latency_s"]) == 4
    assert tasks["latency_s"].max() < 0.005


@pytest.mark.parametrize("cpu", [CUBIC, TABLE], ids=["cubic", "table"])
def test_standing_ready_draws_nothing_beyond_idle(cpu):
    scenario = scenario_of(0.3, {"run.slots": 50}, own=device(cpu, arrivals={"model": "none"}))
    assert summarise(scenario)["weighted_power_w"] == pytest.approx(cpu.get("idle_power", 0.0))


@pytest.mark.parametrize("place", ["device", "server"])
def test_tasks_that_cannot_go_the_cheaper_way_still_run(place, tmp_path):
    """The other place does nothing, as if it lacked the workload."""
    weights = {"server.weight": 1e-6 if place == "device" else 1e3}
    channel = CABLE if place == "device" else CABLE | {"delay": "50 ms"}
    own = device(TABLE, channel, arrivals=trace(tmp_path, [(time + 0.25, 80_000) for time in range(0, 40, 2)]))
    scenario = scenario_of(0.3, weights | {"run.slots": 500}, own=own)

    def in_one_place(policy, observation):
        decision = policy.decide(observation)
        if place == "device":
            decision.share[:] = 0
        else:
            decision.device_frequency[:] = 0
        return decision

    assert summarise(scenario)["tasks"]["completed_local" if place == "server" else "completed_remote"] >= 18
    assert summarise_with(scenario, in_one_place)["tasks"]["pending"] == 0


def test_it_falls_back_on_the_backlogs_for_an_agent_of_the_first_release():
    def without_outstanding(policy, observation):
        observation.outstanding[:] = np.nan
        return policy.decide(observation)

    summary = summarise_with(scenario_of(0.3, own=device(count=2)), without_outstanding)
    assert delays(summary) == pytest.approx([0.3, 0.3], rel=0.05)


@pytest.mark.parametrize("channel", [NO_SIGNAL, CABLE], ids=["local", "offloaded"])
def test_small_disturbances_change_little(channel, tmp_path):
    """As between a simulation and a live run of 40 s: jitter, and an L that is 2% off."""
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 40, 1500))
    sizes = 8 * random.integers(5_000, 15_000, len(times))

    def run(jitter, cost_error):
        arrivals = trace(tmp_path, zip(np.sort(times + random.uniform(0, jitter, len(times))), sizes, strict=True))
        own = device(TABLE | {"idle_power": 0}, channel, arrivals=arrivals)

        def misinformed(policy, observation):
            observation.cycles_per_bit[:] *= 1 + cost_error
            observation.server_cycles_per_bit[:] *= 1 + cost_error
            return policy.decide(observation)

        return summarise_with(scenario_of(0.08, {"run.slots": 400}, own=own), misinformed)

    exact = run(jitter=0.0, cost_error=0.0)
    disturbed = run(jitter=0.005, cost_error=0.02)
    assert disturbed["mean_delay_s"] == pytest.approx(exact["mean_delay_s"], rel=0.03)
    assert disturbed["weighted_power_w"] == pytest.approx(exact["weighted_power_w"], rel=0.03)


@pytest.mark.parametrize("channel", [FADING, CABLE], ids=["radio", "cable"])
@pytest.mark.parametrize(
    "name", ["lyapunov", "lyapunov-improved", "equal-bandwidth", "local-only", "offload-only", "max-performance"]
)
def test_no_other_policy_strands_the_last_tasks(name, channel, tmp_path):
    """At this V, their backlog is far below that at which a step, the radio or the server starts."""
    own = device(TABLE, channel, arrivals=trace(tmp_path, [(0.25, 80_000), (0.3, 8), (20.0, 800)]))
    policy = {"policy.name": name} | ({} if name == "max-performance" else {"policy.V": 1e15})
    settings = AIRTIME | policy | {"run.slots": 500, "server.cpu": TABLE}
    tasks = summarise(scenario_of(None, settings, own=own))["tasks"]
    assert tasks["submitted"] == 3
    assert tasks["pending"] == 0


def test_lyapunov_sets_the_servers_clock_by_what_work_costs_there():
    """The paper's f = √(Tτ/(3κVwL)), with the server's L."""
    scenario = scenario_of(None, {"policy.V": 1e12}, own=device())
    observation = edgeloop.Observation([0.0], [1e6], [0.0], cycles_per_bit=[500], server_cycles_per_bit=[2000])
    decision = edgeloop.make_policy(scenario).decide(observation)
    assert decision.core_frequency == pytest.approx(np.sqrt(1e6 * 0.1 / (3 * KAPPA * 1e12 * 0.1 * 2000)))
