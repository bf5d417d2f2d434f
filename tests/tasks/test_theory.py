"""The simulator's mean latency, against queueing theory. No expected value comes from edgeloop's own code."""

import numpy as np
import pytest
from scipy import stats

import edgeloop
from tests.tasks.scripted import GHZ, LINK_RATE, ONE_CORE, SLOT, TASK_BITS, device, scenario

pytest.importorskip("numba")

TOLERANCE = 0.02
TASKS = 300_000  # in a run: at the loads below, the standard error of its mean is under a third of the tolerance
DEVICES = 20  # independent copies of a queue, which take fewer slots than one would
SHORTER_AND_LONGER_THAN_A_SLOT = pytest.mark.parametrize("service", [0.03, 0.17])
EXPONENTIAL = {"distribution": "exponential", "mean": TASK_BITS}
SERVER_ONLY = {"share": 1, "server_frequency": GHZ}


def md1_wait(rate, service):
    """Pollaczek and Khinchine."""
    load = rate * service
    return load * service / (2 * (1 - load))


def mm1_latency(rate, service):
    return service / (1 - rate * service)


def mdc_wait(rate, service, servers):
    """Crommelin: one service time later, the system holds those who were waiting and those who have come since."""
    counts = np.arange(200)  # far more than such a queue ever holds
    waiting = np.maximum(counts - servers, 0)
    transitions = stats.poisson.pmf(counts[None, :] - waiting[:, None], rate * service)
    stationary = np.linalg.matrix_power(transitions, 4096)[0]
    return stationary @ waiting / rate  # Little's law


def mean_latency(rate, job, script, size=TASK_BITS, count=DEVICES, settings=None, **keys):
    """Of `count` devices, each with Poisson arrivals at that rate."""
    devices = {"queue": device({"model": "poisson", "rate": rate, "size": size}, count=count, **keys)}
    slots = round(TASKS / (count * rate * SLOT))
    summary = edgeloop.simulate(scenario(devices, job, script, slots, settings)).summary
    assert summary["tasks"]["submitted"] - summary["tasks"]["pending"] > 0.99 * TASKS
    return summary["task_latency_s"]["mean"]


def test_the_numerical_solution_has_the_closed_form_for_one_server():
    assert mdc_wait(7, 0.1, servers=1) == pytest.approx(md1_wait(7, 0.1), rel=1e-9)


@SHORTER_AND_LONGER_THAN_A_SLOT
def test_md1(service):
    rate = 0.6 / service
    found = mean_latency(rate, {"cycles": service * GHZ}, {"frequency": GHZ})
    assert found == pytest.approx(service + md1_wait(rate, service), rel=TOLERANCE)


@SHORTER_AND_LONGER_THAN_A_SLOT
def test_mm1(service):
    rate = 0.5 / service
    found = mean_latency(rate, {"cycles_per_bit": service * GHZ / TASK_BITS}, {"frequency": GHZ}, EXPONENTIAL)
    assert found == pytest.approx(mm1_latency(rate, service), rel=TOLERANCE)


@SHORTER_AND_LONGER_THAN_A_SLOT
def test_md4(service):
    rate = 4 * 0.75 / service
    found = mean_latency(rate, {"cycles": service * GHZ}, {"frequency": GHZ}, cpu=ONE_CORE | {"cores": 4})
    assert found == pytest.approx(service + mdc_wait(rate, service, servers=4), rel=TOLERANCE)


def test_md4_at_the_server():
    """The devices' arrivals add up to one Poisson stream, and the order of their turns does not change the mean."""
    service = 0.01
    rate = 4 * 0.75 / service
    instant_link = {"model": "wired", "rate": 1e12}
    job = {"cycles": service * GHZ}
    found = mean_latency(rate / DEVICES, job, SERVER_ONLY, settings={"server.cpu.cores": 4}, channel=instant_link)
    assert found == pytest.approx(service + mdc_wait(rate, service, servers=4), rel=TOLERANCE)


def test_mm1_links_in_tandem_with_an_md1_server():
    """By Burke's theorem, what leaves an M/M/1 link is a Poisson stream again."""
    links = 5
    sending = 0.02
    rate = 0.5 / sending
    service = 0.6 / (links * rate)
    size = EXPONENTIAL | {"mean": sending * LINK_RATE}
    found = mean_latency(rate, {"cycles": service * GHZ}, SERVER_ONLY, size, count=links)
    expected = mm1_latency(rate, sending) + md1_wait(links * rate, service) + service
    assert found == pytest.approx(expected, rel=TOLERANCE)


@pytest.mark.parametrize("service", [0.003, 0.007])
def test_two_constant_stages_in_tandem(service):
    """With constant times, a task waits as long in all as it would at the slower stage alone."""
    sending = 0.005
    slower = max(sending, service)
    rate = 0.6 / slower
    found = mean_latency(rate, {"cycles": service * GHZ}, SERVER_ONLY, size=sending * LINK_RATE, count=1)
    assert found == pytest.approx(sending + service + md1_wait(rate, slower), rel=TOLERANCE)
