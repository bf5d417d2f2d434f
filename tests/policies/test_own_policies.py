import sys
import threading

import numpy as np
import pytest

import edgeloop
from controller.policy_runner import PolicyRunner
from controller.policy_thread import Waiter
from edgeloop.policies.feasibility import FeasibilityCheck, InfeasibleDecision
from tests.bench import wait_for
from tests.commands import edgeloop as command
from tests.lab import Lab
from tests.scenarios import UNLIKE

SOURCE = """
import numpy as np
import edgeloop

class Mine:
    def __init__(self, scenario, part=0.5, fail_every=0, gate=None):
        self.system, self.part, self.fail_every, self.calls = scenario.system, part, fail_every, 0

    def decide(self, observation):
        self.calls += 1
        if self.fail_every and self.calls % self.fail_every == 0:
            raise ZeroDivisionError("my own mistake")
        observation.device_backlog[:] = -1  # a policy may do as it likes with what it is given
        nothing = [0] * self.system.device_count
        idle = 0 * self.system.core_max_frequency
        return edgeloop.Decision(self.part * self.system.max_frequency, nothing, nothing, nothing, idle)
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return f"{tmp_path / 'mine.py'}:Mine"


def test_it_gets_its_parameters_and_runs_unchanged_in_the_loop(mine):
    scenario = edgeloop.load_scenario("paper", {"policy.name": mine, "policy.part": 0.2, "run.slots": 50})
    simulated = edgeloop.simulate(scenario).summary
    live = Lab(scenario).start().finish()
    assert simulated["device_power_w"] == pytest.approx(5 * 1e-27 * 2e8**3)
    assert live["mean_delay_s"] == pytest.approx(simulated["mean_delay_s"])


def test_an_entry_point_names_a_policy(tmp_path, monkeypatch):
    (tmp_path / "packaged_policy.py").write_text(SOURCE)
    (info := tmp_path / "packaged-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: packaged\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[edgeloop.policies]\nhalf = packaged_policy:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert edgeloop.make_policy(edgeloop.load_scenario("paper", {"policy.name": "half"})).part == 0.5
    del sys.modules["packaged_policy"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"policy.prat": 1}, "policy.prat: .* did you mean 'part'"), ({"policy.name": "no.py:X"}, "no.py: No such file")],
)
def test_mistakes_in_naming_it(mine, settings, message):
    with pytest.raises(edgeloop.InputError, match=message):
        edgeloop.load_scenario("paper", {"policy.name": mine}).with_settings(settings)


def test_simulation_stops_with_the_users_traceback(mine):
    scenario = edgeloop.load_scenario("paper", {"policy.name": mine, "policy.fail_every": 3})
    with pytest.raises(ZeroDivisionError) as caught:
        edgeloop.simulate(scenario)
    assert caught.traceback[-1].path.name == "mine.py"
    assert (
        "device_frequency[0]"
        in command("simulate", "paper", f"--set=policy.name={mine}", "--set=policy.part=2", status=1).stderr
    )


def test_in_real_time_a_safe_decision_stands_in_and_is_counted(mine):
    run = {"run.clock": "realtime", "run.slot": "60 s", "run.slots": 20}
    summary = Lab(edgeloop.load_scenario("paper", {"policy.name": mine, "policy.fail_every": 4} | run)).start().finish()
    assert (summary["slots"], summary["fallback_slots"]) == (20, 5)
    assert "my own mistake" in summary["warnings"][0]


def test_a_policy_that_hangs_is_left_behind_and_comes_back(mine):
    scenario = edgeloop.load_scenario("paper", {"policy.name": mine, "run.clock": "realtime"})
    runner = PolicyRunner(scenario, paths=None, waiter=Waiter(warn=print, carry_on=lambda: None))
    policy = runner._policy.wait_for_policy()
    seen = edgeloop.Observation(*np.ones((3, 5)), cycles_per_bit=np.ones(5), server_cycles_per_bit=np.ones(5))
    gate = threading.Event()
    decide = policy.decide

    def decide_once_the_gate_opens(observation):
        gate.wait()
        return decide(observation)

    def own_decision():
        result = runner.decide(seen, None, budget=60)
        return result.decision if result.fault is None else None

    policy.decide = decide_once_the_gate_opens
    assert [runner.decide(seen, None, budget=0.01).fault for _ in range(2)] == ["the policy overran its slot"] * 2
    gate.set()
    assert wait_for(own_decision, "the policy to come back").device_frequency[0] == 5e8


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("device_frequency", 2e9, r"device_frequency\[0\]"),
        ("tx_power", np.nan, r"tx_power\[0\]"),
        ("share", -0.1, r"share\[0\]"),
        ("share", 0.3, "more than 1"),
        ("server_bits", 1e6, "more cycles"),
        ("core_frequency", np.inf, r"core_frequency\[0\]"),
        ("cluster_frequency", 1e8, "not the mean"),
    ],
)
def test_an_infeasible_decision_is_named(field, value, message):
    scenario = edgeloop.load_scenario("paper", UNLIKE)
    decision = edgeloop.make_policy(scenario).decide(edgeloop.Observation(*np.zeros((3, 4))))
    getattr(decision, field)[:] = value
    with pytest.raises(InfeasibleDecision, match=message):
        FeasibilityCheck(scenario.system)(
            decision, scenario.system.cycles_per_bit, scenario.system.server_cycles_per_bit
        )
