"""The example policy and the example agent, run as their users would."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from edgeloop import load_scenario
from tests.commands import edgeloop
from tests.lab import Lab

EXAMPLES = Path(__file__).parents[2] / "examples"


def summary(command, folder, *settings):
    flags = [part for setting in ("run.slots=200", *settings) for part in ("--set", setting)]
    return json.loads(edgeloop(command, "paper", *flags, "--json", "--out", folder / command).stdout)


def test_the_example_policy_keeps_up_with_the_load(tmp_path):
    result = summary("simulate", tmp_path, f"policy.name={EXAMPLES / 'policy.py'}:BestChannel", "policy.slots=10")
    assert result["mean_delay_s"] < 0.01 and result["local_bits"] > 0 and result["offloaded_bits"] > 0


@pytest.mark.long
def test_the_example_agent_learns_and_then_runs_live(tmp_path):
    weights = tmp_path / "agent.npy"
    command = [sys.executable, EXAMPLES / "agent.py", weights, "--rounds", "4"]
    output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    first, *_, last = map(float, re.findall(r"reward (\S+)", output))
    assert last > 0.7 * first  # both are negative

    policy = f"policy.name={EXAMPLES / 'agent.py'}:Trained", f"policy.weights={weights}"
    live = summary("run", tmp_path, *policy)
    simulated = summary("simulate", tmp_path, *policy)
    assert live["slots"] == 200 and live["mean_delay_s"] < 0.02
    assert live["weighted_power_w"] == pytest.approx(simulated["weighted_power_w"], rel=1e-6)

    # Only in real time does a safe decision stand in for a policy that fails. The long slot keeps it from overrunning.
    trained = {"policy.name": f"{EXAMPLES / 'agent.py'}:Trained", "policy.weights": str(weights)}
    real_time = {"run.clock": "realtime", "run.slot": 60, "run.slots": 20}
    result = Lab(load_scenario("paper", trained | real_time)).start().finish()
    assert (result["slots"], result["fallback_slots"]) == (20, 0)
