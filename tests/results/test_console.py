"""The live console and the printed summary: what they show, and that it fits the terminal."""

import pytest
from rich.console import Console

import edgeloop
from controller.snapshots import Snapshots
from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.simulated import SimulatedCpu, SimulatedRadio
from edgeloop.protocol.codec import decode, encode
from edgeloop.protocol.feed import Snapshot
from edgeloop.results.monitor.screen import draw
from edgeloop.results.summary_view import print_summary
from tests.lab import Lab
from tests.loop.test_real_parts import StubHealth, StubMeter

# Each would be taken for markup, a formula or an emoji by something that shows it.
ODD_NAMES = ["[red]x", "<b>", "=1+1", ":smile:"]


def snapshot_after(lab, seconds):
    """Runs the lab, and gives what a monitor would receive."""
    snapshots = Snapshots(lab.controller.machine, lab.recorder)
    record_rows = lab.recorder.add_rows

    def record_and_show_rows(rows):
        record_rows(rows)
        snapshots.add_rows(rows)

    lab.recorder.add_rows = record_and_show_rows
    lab.run(seconds)
    return decode(encode(snapshots.take()), Snapshot)


def screen_lines(lab, width=80, height=24):
    """Runs the lab a little, and gives the lines that a monitor would show."""
    return lines_of(snapshot_after(lab, seconds=0.5), width, height)


def lines_of(snapshot, width, height):
    console = Console(width=width, height=height)
    with console.capture() as captured:
        console.print(draw(snapshot, width, height, "note"))
    return [line.rstrip() for line in captured.get().splitlines()]


def scenario_with(**groups):
    """`paper` in real time, with these groups of devices. Each is given by how it differs from the paper's group."""
    mobile = edgeloop.load_scenario("paper").document["devices"]["mobile"]
    devices = {name: mobile | changes for name, changes in groups.items()}
    settings = {"devices": devices, "run.clock": "realtime", "run.slot": 0.1, "run.slots": 9}
    return edgeloop.load_scenario("paper", settings)


@pytest.mark.parametrize(("width", "height"), [(80, 24), (132, 50)])
def test_200_devices_fit_with_the_worst_first(width, height):
    no_signal = {"count": 1, "channel": {"model": "constant", "gain": 0}}
    lab = Lab(scenario_with(many={"count": 199}, deaf=no_signal)).start()
    lines = screen_lines(lab, width, height)
    last_heading = next(index for index, line in enumerate(lines) if line.startswith("name"))
    section_title = lines[last_heading - 2]
    first_device = lines[last_heading + 1]
    assert lines[-5].startswith("Events")  # with its three lines and the note, so nothing is pushed off the screen
    assert first_device.split()[:3] == ["deaf-0", "no", "signal"]
    assert "of 200" in section_title
    assert "…" not in "".join(lines)


def test_before_the_start_it_says_who_is_awaited():
    lab = Lab(scenario_with(mobile={}))
    lab.start(lab.controller, lab.devices[0], lab.devices[1])
    assert "waiting for agents: 2 of 5 devices, no server" in "".join(screen_lines(lab))


def test_names_stay_text(capsys):
    groups = {name: {"count": 1} for name in ODD_NAMES}
    lab = Lab(scenario_with(**groups)).start()
    shown = screen_lines(lab)
    print_summary(lab.finish(), None, json=False)
    printed = capsys.readouterr().out.splitlines()
    for name in ODD_NAMES:
        assert any(line.startswith(f"{name}-0") for line in shown)
        assert any(line.startswith(f"{name}-0") for line in printed)


@pytest.mark.parametrize(("width", "power_columns_fit"), [(80, False), (110, True)])
def test_metered_stands_beside_modelled_and_throttling_is_flagged(width, power_columns_fit):
    lab = Lab(scenario_with(pi={"count": 2}))
    lab.devices[1].hardware = Hardware(SimulatedCpu(), SimulatedRadio(), StubMeter(), StubHealth())
    lines = screen_lines(lab.start(), width)
    assert "modelled, 3.25 W metered" in lines[1]
    [row] = [line for line in lines if line.startswith("pi-1")]
    assert "throttled" in row
    assert row.endswith("3.25 W") == power_columns_fit
    assert "…" not in "".join(lines)
