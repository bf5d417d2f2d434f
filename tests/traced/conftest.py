from types import SimpleNamespace

import pytest

from controller import policy_runner


@pytest.fixture(autouse=True)
def decisions_take_no_time(monkeypatch):
    """The lab's clock stands still while a policy runs, so the time that this machine takes would shift its slots."""
    monkeypatch.setattr(policy_runner, "time", SimpleNamespace(perf_counter=lambda: 0.0))
