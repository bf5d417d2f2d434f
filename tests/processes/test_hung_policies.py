"""A user's policy that hangs keeps no process from ending."""

import json
import signal
from contextlib import suppress

import numpy as np
import psutil
import pytest

import edgeloop
from tests.bench import settings, wait_for
from tests.commands import edgeloop as command
from tests.policies import troubled

long = pytest.mark.long
ONE_DEVICE = {"devices.mobile.count": 1, "policy.name": troubled.NAME}


@pytest.fixture
def hang(bench):
    """Starts a program, and returns it with all its descendants once its policy hangs."""
    family = []
    marker = bench.folder / "hangs"

    def hang(start, *arguments, trouble="waits", **more):
        program = start(
            *arguments, *settings(**ONE_DEVICE, **more, **{"policy.trouble": trouble, "policy.marker": marker})
        )
        wait_for(lambda: marker.exists() or program.process.poll() is not None, "the policy to hang")
        assert marker.exists(), program.output()
        family.extend(psutil.Process(program.process.pid).children(recursive=True))
        return program, family

    yield hang
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for_end(family):
    assert family
    wait_for(lambda: all(map(has_ended, family)), "every process to end")


def launcher_of(bench):
    return lambda *flags: bench.start("edgeloop", "run", "paper", "--out", bench.out, *flags)


@pytest.mark.parametrize(
    ("number", "trouble"),
    [
        (signal.SIGINT, "waits_for_its_own_thread"),
        pytest.param(signal.SIGTERM, "spins", marks=long),
        pytest.param(signal.SIGHUP, "waits", marks=long),
    ],
)
def test_a_signal_ends_the_controller_and_its_agents_with_the_record_whole(bench, hang, number, trouble):
    agents = [bench.server(), bench.device("mobile-0")]
    controller, _ = hang(bench.controller, "paper", trouble=trouble)
    controller.signal(number)

    assert "cut short" in controller.ends()
    for agent in agents:
        agent.ends()
    assert bench.recorded("applied_frequency_hz").ravel().tolist() == [troubled.FREQUENCY] * troubled.BAD_SLOT


@pytest.mark.parametrize("trouble", ["waits", pytest.param("holds_the_interpreter", marks=long)])
def test_nothing_outlives_a_launcher_that_is_killed(bench, hang, trouble):
    launcher, family = hang(launcher_of(bench), trouble=trouble)
    launcher.signal(signal.SIGKILL)
    wait_for_end(family)


@long
def test_ctrl_c_ends_a_policy_that_holds_the_interpreter(bench, hang):
    launcher, family = hang(launcher_of(bench), trouble="holds_the_interpreter")
    launcher.signal(signal.SIGINT)
    assert "look in the policy for a loop in compiled code" in launcher.ends(status=1)
    wait_for_end(family)


@long
def test_a_constructor_that_hangs_is_shown_and_can_be_interrupted(bench, hang):
    launcher, family = hang(launcher_of(bench), **{"policy.in_constructor": "true"})
    launcher.says(r"troubled.py,\s+line\s+\d+,\s+in\s+waits")
    launcher.signal(signal.SIGINT)
    assert "cut short" in launcher.ends()
    wait_for_end(family)


@long
def test_left_alone_the_run_fails_and_blames_the_policy(bench, hang):
    launcher, family = hang(launcher_of(bench), **{"run.timeout": 8})
    assert "error: the policy has not answered in 8 s" in launcher.ends(status=1)
    wait_for_end(family)


@long
def test_no_worker_outlives_a_sweep(bench, hang):
    sweep, family = hang(bench.start, "edgeloop", "sweep", "paper", "--over", "run.slots=10,20", "--jobs", 2)
    sweep.signal(signal.SIGTERM)
    wait_for_end(family)


@long
def test_a_slow_slot_changes_nothing_in_lockstep(bench):
    changes = ONE_DEVICE | {"run.slots": 20}
    flags = settings(**changes, **{"policy.trouble": "dawdles"})
    live = json.loads(command("run", "paper", "--out", bench.out, "--json", *flags).stdout)
    simulated = edgeloop.simulate(edgeloop.load_scenario("paper", changes)).summary
    assert live["mean_delay_s"] == pytest.approx(simulated["mean_delay_s"])
    assert any("in dawdles" in warning for warning in live["warnings"])


@long
def test_the_agents_act_on_a_decision_that_took_60_ms_of_100(bench):
    changes = {"run.clock": "realtime", "run.slot": "100ms", "run.slots": 40, "policy.seconds": 0.06}
    command("run", "paper", "--out", bench.out, *settings(**ONE_DEVICE, **changes))
    clocks = bench.recorded("applied_frequency_hz")
    assert np.mean((clocks > 0) & (clocks <= troubled.FREQUENCY * 1.001)) > 0.5  # a busy machine may lose some slots
