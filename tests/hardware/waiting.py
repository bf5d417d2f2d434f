import time


def wait_until(condition, timeout=120, pause=0.01):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause)
    return value


def wait_for_notice(part, words):
    return wait_until(lambda: next((notice for notice in part.notices() if words in notice), None))
