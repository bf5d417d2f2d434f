import pytest

import edgeloop
from tests.tasks.scripted import TASK_BITS, device, scenario


@pytest.fixture
def trace(tmp_path):
    def write(column, rows):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(f"time,{column}\n" + "".join(f"{time},{value}\n" for time, value in rows))
        return {"model": "trace", "file": path, column: column}

    return write


@pytest.fixture
def arriving_at(trace):
    """A trace counts time from its first row, so that is an empty one at 0."""
    return lambda times: trace("size", [(0, 0), *((time, TASK_BITS) for time in times)])


@pytest.fixture
def run(arriving_at):
    """Simulates one device, whose tasks arrive at those times."""

    def simulate(times, job, script, slots=10, settings=None, **keys):
        return edgeloop.simulate(scenario({"one": device(arriving_at(times), **keys)}, job, script, slots, settings))

    return simulate
