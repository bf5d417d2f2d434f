"""The reactor loses no wake-up, whatever was done with a socket between two waits."""

from contextlib import ExitStack, closing

import pytest
import zmq

from edgeloop.protocol.reactor import Reactor
from tests.bench import wait_for


@pytest.fixture
def reactor():
    with closing(Reactor()) as reactor:
        yield reactor


@pytest.fixture
def pairs(reactor):
    """For each of six owners, its watched socket and the far end."""
    with zmq.Context() as context, ExitStack() as stack:
        pairs = {}
        for owner in "abcdef":
            near = stack.enter_context(context.socket(zmq.PAIR))
            far = stack.enter_context(context.socket(zmq.PAIR))
            near.bind(f"inproc://{owner}")
            far.connect(f"inproc://{owner}")
            reactor.watch(near, owner)
            pairs[owner] = near, far
        assert reactor.wait(0, active=pairs) == []
        yield pairs


def test_only_the_owner_of_a_message_is_woken(reactor, pairs):
    _, far = pairs["c"]
    far.send(b"hello")
    assert wait_for(lambda: reactor.wait(1, active=[])) == ["c"]


def test_a_message_that_was_left_unread_wakes_its_owner_again_and_only_once(reactor, pairs):
    near, far = pairs["c"]
    far.send(b"one")
    far.send(b"two")
    assert near.poll(0)  # this swallows the descriptor's signal
    assert near.recv() == b"one"
    assert reactor.wait(0, active=[]) == []
    assert reactor.wait(0, active=["c", "c", "d"]) == ["c"]
    assert near.recv() == b"two"
    assert reactor.wait(0, active=["c"]) == []


def test_a_forgotten_socket_wakes_nobody(reactor, pairs):
    near, far = pairs["c"]
    reactor.forget(near)
    far.send(b"hello")
    assert reactor.wait(0, active=["c"]) == []
