"""Waits for what a backend does on its own thread."""

import time


def wait_until(condition, timeout=120, pause=0.01):
    """The first true value of `condition()`. The timeout is long for the sake of the QEMU guest."""
    deadline = time.monotonic() + timeout
    while True:
        value = condition()
        if value:
            return value
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)


def wait_for_notice(backend, words):
    """Take the backend's notices until one contains `words`."""
    wait_until(lambda: any(words in notice for notice in backend.notices()))
