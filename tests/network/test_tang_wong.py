"""The built-in scenario `tang-wong` against figures from Tang and Wong's own environment."""

import re

import pytest

from tests.commands import edgeloop

pytest.importorskip("numba")

ROW = r"ours +([\d.]+) ±([\d.]+)% +([\d.]+) +([\d.]+)"
# The percentage that is dropped, the delay with drops, and that of the completed tasks
THEIRS = [(52.0, 8.74, 7.37), (10.05, 6.28, 5.87), (22.9, 7.37, 6.59)]


def test_the_baselines_drop_and_delay_as_in_their_environment(tmp_path):
    printed = edgeloop("reproduce", "tang-wong", "--jobs", 1, cwd=tmp_path, timeout=900).stdout
    *by_chance, earliest_finish = [tuple(map(float, row)) for row in re.findall(ROW, printed)]
    for (dropped, margin, *delays), (their_dropped, *their_delays) in zip(by_chance, THEIRS, strict=True):
        assert dropped == pytest.approx(their_dropped, abs=1.5)
        assert 0 < margin < 1.5
        assert delays == pytest.approx(their_delays, abs=0.1)
    assert earliest_finish[0] < 0.3
    assert not list(tmp_path.iterdir())
