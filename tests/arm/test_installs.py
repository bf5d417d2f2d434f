"""The commands that a user runs on a Pi, on arm64."""

import json
import subprocess
import sys
import tomllib

import pytest

import edgeloop
from edgeloop.tasks.builtin import BUILTIN
from tests.bench import PATIENCE, settings

pytestmark = pytest.mark.arm

FIND_PACKAGES = "import importlib.util, sys; print(*filter(importlib.util.find_spec, sys.argv[1:]))"
# The tone of `fft` is a sine cut to whole numbers, so its last bit may count. These seeds give each of its 60 periods.
PRINT_CHECKSUMS = """
import zlib
from edgeloop.tasks.builtin import BUILTIN, make_input

for name, workload in BUILTIN.items():
    for seed in range(600):
        data = make_input(name, size=1 + 7 * seed, seed=seed)
        print(name, seed, zlib.crc32(data), zlib.crc32(workload.run(data)))
"""


def test_the_small_install_has_none_of_the_large_packages(small_install):
    found = small_install.run("-c", FIND_PACKAGES, "numpy", "scipy", "numba", "matplotlib", "pydantic", "rich")
    assert found.split() == ["numpy"]


def test_doctor_finds_curve(small_install):
    report = json.loads(small_install.edgeloop("doctor", "--json"))
    assert report["raw"]["machine"] == "aarch64"
    assert [finding["ok"] for finding in report["findings"] if finding["part"] == "encryption"] == [True]


def test_calibrate_times_each_workload(small_install, tmp_path):
    profile = tmp_path / "profile.toml"
    small_install.edgeloop("calibrate", "--seconds=0.1", "--state-dir", tmp_path / "state", "--output", profile)
    costs = tomllib.loads(profile.read_text())["workloads"]
    assert costs.keys() == BUILTIN.keys()
    assert all(cost["cycles_per_bit"] > 0 for cost in costs.values())


def test_a_seed_gives_the_same_input_and_result_as_on_x86(small_install):
    on_x86 = subprocess.check_output([sys.executable, "-c", PRINT_CHECKSUMS], text=True, timeout=PATIENCE)
    assert small_install.run("-c", PRINT_CHECKSUMS).splitlines() == on_x86.splitlines()


def test_a_plain_install_on_a_pi_runs_without_numba_and_agrees_with_x86(plain_install, tmp_path):
    assert plain_install.run("-c", FIND_PACKAGES, "scipy", "numba").split() == ["scipy"]
    changes = {"run.slots": 200, "devices.mobile.count": 2}
    plain_install.edgeloop("run", "paper", *settings(**changes), "--out", tmp_path / "run")
    on_arm = edgeloop.load_run(tmp_path / "run")
    on_x86 = edgeloop.simulate(edgeloop.load_scenario("paper", changes))
    assert on_arm.manifest.machines["controller"]["system"].endswith("aarch64")
    for figure in ("device_power_w", "mean_delay_s"):
        assert on_arm.summary[figure] == pytest.approx(on_x86.summary[figure], rel=1e-9)
