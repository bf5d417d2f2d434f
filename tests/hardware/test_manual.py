"""The commands of docs/hardware.md that need an instrument, run against stand-ins which print as those do."""

import os
import shutil
import subprocess

import pytest

from edgeloop.hardware.fakes.machines import FakeMachine
from tests.hardware.manual import command_meter, receiver_filter

STATION = """Station 02:00:00:00:00:01 (on wlan0)
\tsignal:  \t-45 [-47, -49] dBm
\tsignal avg:\t-46 dBm
\tlast ack signal:-43 dBm
"""
TASMOTA = '{"StatusSNS":{"Time":"2026-01-01T00:00:00","ENERGY":{"Total":1.2,"Power":7,"ApparentPower":12}}}'
IPMITOOL = """
    Instantaneous power reading:                   220 Watts
    Minimum during sampling period:                 90 Watts
"""
TEGRASTATS = (
    "RAM 2257/7620MB (lfb 4x2MB) SWAP 0/3810MB (cached 0MB) CPU [1%@729,0%@729,0%@729,0%@729,0%@729,0%@729] "
    "GR3D_FREQ 0% cpu@47.5C soc2@46.6C soc0@47.1C gpu@48.3C tj@48.3C soc1@47.6C "
    "VDD_IN 4816mW/4790mW VDD_CPU_GPU_CV 560mW/560mW VDD_SOC 1402mW/1402mW"
)


@pytest.mark.parametrize("awk", ["mawk", "gawk", "busybox awk"])
def test_the_receivers_filter_works_under_each_awk(awk):
    if shutil.which(awk.split()[0]) is None:
        pytest.skip(f"{awk} is not installed")
    command = receiver_filter().replace("awk", awk, 1)
    assert subprocess.check_output(command, shell=True, input=STATION, text=True) == "-45\n"


@pytest.mark.parametrize(
    ("program", "output", "watts"),
    [("curl", TASMOTA, 7), ("ipmitool", IPMITOOL, 220), ("tegrastats", TEGRASTATS, 4.816)],
)
def test_each_example_of_a_field(opened, tmp_path, monkeypatch, program, output, watts):
    stand_in = tmp_path / program
    stand_in.write_text(f"#!/bin/sh\ncat <<'END'\n{output}\nEND\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with opened(FakeMachine(), meter=command_meter(program)) as hardware:
        assert hardware.meter.next_reading().watts == watts
