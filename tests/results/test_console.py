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

ODD_NAMES = ["[red]x", "<b>", "=1+1", ":smile:"]


def screen(lab, width=80, height=24):
    """Runs the lab a little, and gives the lines that a monitor would show."""
    snapshots = Snapshots(lab.controller.machine, lab.recorder)
    add_rows = lab.recorder.add_rows
    lab.recorder.add_rows = lambda rows: (add_rows(rows), snapshots.add_rows(rows))
    lab.run(0.5)
    console = Console(width=width, height=height)
    with console.capture() as captured:
        console.print(draw(decode(encode(snapshots.take()), Snapshot), width, height, "note"))
    return captured.get().splitlines()


def scenario(**groups):
    mobile = edgeloop.load_scenario("paper").document["devices"]["mobile"]
    devices = {name: mobile | changes for name, changes in groups.items()}
    return edgeloop.load_scenario(
        "paper", {"devices": devices, "run.clock": "realtime", "run.slot": 0.1, "run.slots": 9}
    )


@pytest.mark.parametrize(("width", "height"), [(80, 24), (132, 50)])
def test_200_devices_fit_with_the_worst_first(width, height):
    lab = Lab(scenario(many={"count": 199}, deaf={"count": 1, "channel": {"model": "constant", "gain": 0}})).start()
    lines = screen(lab, width, height)
    first = next(index for index, line in enumerate(lines) if line.startswith("name")) + 1
    assert len(lines) <= height
    assert lines[first].split()[:3] == ["deaf-0", "no", "signal"]
    assert "of 200" in lines[first - 3]
    assert "…" not in "".join(lines)


def test_before_the_start_it_says_who_is_awaited():
    lab = Lab(scenario(mobile={}))
    assert "waiting for agents: 2 of 5 devices, no server" in "".join(
        screen(lab.start(lab.controller, *lab.devices[:2]))
    )


def test_names_stay_text(capsys):
    lab = Lab(scenario(**{name: {"count": 1} for name in ODD_NAMES})).start()
    shown = screen(lab)
    print_summary(lab.finish(), None, json=False)
    printed = capsys.readouterr().out.splitlines()
    for name in ODD_NAMES:
        assert any(line.startswith(f"{name}-0") for line in shown)
        assert any(line.startswith(f"{name}-0") for line in printed)


@pytest.mark.parametrize("width", [80, 110])
def test_metered_stands_beside_modelled_and_throttling_is_flagged(width):
    lab = Lab(scenario(pi={"count": 2}))
    lab.devices[1].hardware = Hardware(SimulatedCpu(), SimulatedRadio(), StubMeter(), StubHealth())
    lines = screen(lab.start(), width)
    assert "modelled, 3.25 W metered" in lines[1]
    [row] = [line for line in lines if line.startswith("pi-1")]
    assert "throttled" in row
    assert row.endswith("3.25 W") == (width > 100)
    assert "…" not in "".join(lines)
