"""How long the controller waits for a user's policy, and what it says when that is not enough."""

import pytest

import edgeloop
from tests.lab import Lab
from tests.policies import troubled

REAL_TIME = {"run.clock": "realtime", "run.slot": "1 s"}


def run(settings):
    return Lab(edgeloop.load_scenario("paper", {"policy.name": troubled.NAME} | settings)).start().finish()


def test_a_policy_that_takes_six_tenths_of_the_slot_is_not_replaced():
    summary = run(REAL_TIME | {"run.slots": 1, "policy.seconds": 0.6})
    assert (summary["slots"], summary["fallback_slots"]) == (1, 0)


def test_one_that_would_take_the_whole_slot_is_replaced():
    summary = run(REAL_TIME | {"run.slot": "100 ms", "run.slots": 2, "policy.seconds": 60})
    assert (summary["slots"], summary["fallback_slots"]) == (2, 2)
    assert "the policy overran its slot" in summary["warnings"][0]


def test_in_lockstep_one_that_hangs_fails_the_run_and_is_told_where():
    message = r"not answered in 0.5 s, and is at .*troubled.py, line \d+, in waits; mend it, or raise run.timeout"
    with pytest.raises(edgeloop.RunError, match=message):
        run({"run.timeout": 0.5, "policy.trouble": "waits"})


def test_one_that_exits_fails_a_lockstep_run():
    with pytest.raises(edgeloop.RunError, match=r"SystemExit\(0\) at .*troubled.py, line \d+, in exits"):
        run({"policy.trouble": "exits"})


def test_one_that_exits_is_replaced_in_real_time():
    summary = run(REAL_TIME | {"run.slot": "60 s", "run.slots": troubled.BAD_SLOT + 1, "policy.trouble": "exits"})
    assert summary["fallback_slots"] == 1
    assert "SystemExit(0)" in summary["warnings"][0]
