import signal
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    """The folder of published measurements, which the project does not ship."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real traces are not in ../shared/data")
    return folder


@pytest.fixture(autouse=True)
def own_state_home(tmp_path_factory, monkeypatch):
    """No test touches the user's journals, or finds another test's agent."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture
def bench(tmp_path):
    from tests.bench import Bench

    with closing(Bench(tmp_path)) as bench:
        yield bench
