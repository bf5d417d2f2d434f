"""Installed from a wheel and from a git URL, every command runs the examples of its --help.

The examples are read from the installed commands, and run as they stand. Each command has a check below, which
prepares what its examples need, runs them, and looks at what they made. A new command or example needs one too.
"""

import csv
import json
import os
import re
import tomllib
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from tests.bench import PATIENCE, wait_for
from tests.docs.installation import Shell, require_free_example_port

pytestmark = pytest.mark.docs

CHECKS = {}  # each function below, and the commands whose examples it runs


def checks(*commands):
    """Register a function that takes a shell, and then one argument for each example of these commands."""

    def register(function):
        CHECKS[function] = commands
        return function

    return register


def section(help_text, heading):
    """The indented lines under a heading, up to the first empty line."""
    match = re.search(rf"^ *{heading}:\n((?: +\S.*\n)+)", help_text, re.MULTILINE)
    return match[1] if match else ""


@pytest.fixture(scope="session")
def examples(installation, tmp_path_factory):
    """The examples of every installed program, command and subcommand, by a name such as "edgeloop keys make"."""
    found = {}
    unread = [program.name for program in installation.bin.glob("edgeloop*")]
    with closing(Shell(installation, tmp_path_factory.mktemp("help"))) as shell:
        while unread:
            command = unread.pop()
            help_text = shell.run(f"{command} --help").stdout
            found[command] = [line.strip() for line in section(help_text, "Examples?").splitlines()]
            subcommands = re.findall(r"^  (\S+)", section(help_text, "Commands"), re.MULTILINE)
            unread += [f"{command} {name}" for name in subcommands]
    return found


def test_every_command_has_an_example_and_a_check(examples):
    checked = {command for commands in CHECKS.values() for command in commands}
    assert examples.keys() == checked
    for command, lines in examples.items():
        assert lines, f"`{command} --help` has no example"
        assert all(line.startswith(command) for line in lines)


def read_json(path):
    return json.loads(path.read_text())


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def record_run(shell, folder, seed=0):
    """The earlier run that an example reads: 20 slots of the four devices of `demo`."""
    shell.run(f"edgeloop simulate demo --set run.slots=20 --set run.seed={seed} --out {folder}")


def assert_is_report(folder):
    assert "<img" in (folder / "report.html").read_text()
    plots = sorted(folder.glob("*.png"))
    assert plots
    for plot in plots:
        assert plot.read_bytes().startswith(b"\x89PNG")
        assert plot.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def enrolled_names(shell):
    return {path.stem for path in shell.folder.glob("keys/enrolled/*.pub")}


@checks("edgeloop")
def top_level(shell, example):
    shell.run(example)
    [summary] = map(read_json, shell.folder.glob("runs/demo-*/summary.json"))
    assert summary["finished"]
    assert summary["tasks"]["completed_remote"] > 0


@checks("edgeloop run")
def run(shell, example):
    shell.run(example)
    [summary] = map(read_json, shell.folder.glob("runs/demo-*/summary.json"))
    assert summary["duration_s"] == pytest.approx(10)
    assert summary["tasks"]["completed_remote"] > 0


@checks("edgeloop simulate")
def simulate(shell, example):
    printed = shell.run(example).stdout
    assert "lyapunov-improved" in printed
    assert re.search(r"\b3\d\d mW", printed)  # the manual gives 0.365 W for this V, as a mean of five seeds


@checks("edgeloop init")
def init(shell, example):
    shell.run(example)
    scenario = tomllib.loads((shell.folder / "paper.toml").read_text())
    assert scenario["devices"]["mobile"]["count"] == 5


@checks("edgeloop inspect")
def inspect(shell, example):
    (shell.folder / "rssi.csv").write_text("time,rssi\n0,-50\n1,-60\n")
    assert 'channel = { model = "trace", file = "rssi.csv"' in shell.run(example).stdout


@checks("edgeloop sweep")
def sweep(shell, example):
    shell.run(example)
    table = read_csv(shell.folder / "runs/cores/table.csv")
    assert len(table) == 2 * 4
    assert all(float(row["device_power_w"]) > 0 for row in table)


@checks("edgeloop compare")
def compare(shell, example):
    shell.run(example)
    table = read_csv(shell.folder / "comparison/table.csv")
    assert {row["policy.name"] for row in table} == {"lyapunov-improved", "target-delay"}
    assert_is_report(shell.folder / "comparison/report")


@checks("edgeloop bound")
def bound(shell, example):
    assert "1.09 W" in shell.run(example).stdout  # as in docs/experiments.md


@checks("edgeloop reproduce")
def reproduce(shell, example):
    shell.run(example)
    assert_is_report(shell.folder / "runs/paper/report")


@checks("edgeloop report")
def report(shell, example):
    record_run(shell, "runs/first", seed=1)
    record_run(shell, "runs/second", seed=2)
    shell.run(example)
    assert_is_report(shell.folder / "runs/both")


@checks("edgeloop export")
def export(shell, example):
    record_run(shell, "runs/first")
    shell.run(example)
    rows = read_csv(shell.folder / "first.csv")
    assert len(rows) == 20 * 4
    assert rows[0]["device"] == "camera-0"


@checks("edgeloop replay")
def replay(shell, example):
    record_run(shell, "runs/first")
    shell.run(example)
    original = read_json(shell.folder / "runs/first/summary.json")
    replayed = json.loads(shell.run("edgeloop simulate runs/afternoon/scenario.toml --json").stdout)
    assert replayed["device_power_w"] == pytest.approx(original["device_power_w"])


@checks("edgeloop submit")
def submit(shell, example):
    notes = b"a line of notes\n" * 1000
    (shell.folder / "notes.txt").write_bytes(notes)
    shell.start("edgeloop run demo --set run.duration=1h --out runs/first")
    slots = shell.folder / "runs/first/slots.bin"
    wait_for(lambda: slots.exists() and slots.stat().st_size > 0, "the run to start")
    shell.run(example)
    assert zlib.decompress((shell.folder / "results/notes.txt.out").read_bytes()) == notes


@checks("edgeloop doctor")
def doctor(shell, example):
    assert "libzmq has CURVE" in shell.run(example).stdout


@checks("edgeloop check")
def check_a_lab(shell, example):
    """Simulated machines go through the whole experiment, and prove nothing."""
    require_free_example_port()
    flags = "--controller tcp://127.0.0.1:5555 --backend simulated"
    shell.start(f"edgeloop-server {flags}")
    shell.start(f"edgeloop-device {flags} --name pi-0 --name pi-1 --name pi-2")
    check = shell.start(example)
    check.process.wait(3 * PATIENCE)  # it may have to compile both the controller's kernels and the simulator's
    printed = check.finish(status=1).stdout
    assert printed.count("not checked: energy: its CPU is simulated") == 4
    assert ": PASS" not in printed


@checks("edgeloop calibrate")
def calibrate(shell, with_meter, from_table, from_link):
    (shell.folder / "power.csv").write_text("MHz,W\n600,1.4\n1200,2.2\n")
    shell.run(from_table)
    [cluster] = tomllib.loads((shell.folder / "cm4.toml").read_text())["clusters"]
    assert [step["busy"] for step in cluster["steps"]] == ["1.4 W", "2.2 W"]

    rows = [f"{rssi},{min(rssi + 85, 30)}\n" for rssi in range(-80, -40)]
    (shell.folder / "goodput.csv").write_text("rssi,goodput_mbps\n" + "".join(rows))
    shell.run(from_link)
    assert tomllib.loads((shell.folder / "radio.toml").read_text())["radio"]["top_rate"] == "30 Mbit/s"

    if any(Path("/sys/devices/system/cpu/cpufreq").glob("policy*")):
        pytest.skip("this machine's clock can be set, and the example with a meter would set it")
    [error] = shell.run(with_meter, status=1).stderr.splitlines()
    assert re.fullmatch(r"error: .*vcgencmd is not installed.*apt install raspi-utils.*", error)
    assert not (shell.folder / "my-pi.toml").exists()


@checks("edgeloop restore")
def restore(shell, example):
    state_dir = Path(example.partition("--state-dir ")[2])
    if os.path.lexists(state_dir.parent):
        pytest.skip(f"{state_dir.parent} belongs to a real installation, which a test must leave alone")
    assert shell.run(example).stdout == f"nothing to restore in {state_dir}\n"
    assert not state_dir.parent.exists()


@checks("edgeloop keys")
def keys(shell, example):
    shell.run(example)
    assert (shell.folder / "keys/controller.key").exists()
    assert enrolled_names(shell) == {"server", "monitor", "pi-0", "pi-1", "pi-2"}


@checks("edgeloop keys make")
def keys_make(shell, example):
    shell.run(example)
    assert "secret = " in (shell.folder / "keys/pi-3.key").read_text()
    assert "secret = " not in (shell.folder / "keys/pi-3.pub").read_text()


@checks("edgeloop keys enrol")
def keys_enrol(shell, example):
    shell.run("edgeloop keys make controller")
    shell.run("edgeloop keys make pi-3 --keys on-the-pi && cp on-the-pi/pi-3.pub .")
    assert enrolled_names(shell) == set()
    shell.run(example)
    assert enrolled_names(shell) == {"pi-3"}


@checks("edgeloop keys revoke")
def keys_revoke(shell, example):
    shell.run("edgeloop keys make controller pi-2 pi-3")
    shell.run(example)
    assert enrolled_names(shell) == {"pi-2"}


@checks("edgeloop keys list")
def keys_list(shell, example):
    shell.run("edgeloop keys make controller pi-3")
    assert shell.run(example).stdout.split()[:2] == ["pi-3", "device"]


@checks("edgeloop-controller", "edgeloop-server", "edgeloop-device", "edgeloop monitor")
def programs(shell, controller_example, server_example, device_example, monitor_example):
    """These four make one run together. `paper` has five devices, and the example starts the first."""
    require_free_example_port()
    monitor = shell.start(monitor_example)
    other_names = " ".join(f"--name mobile-{index}" for index in range(1, 5))
    other_devices = shell.start(device_example.replace("--name mobile-0", other_names))
    jobs = [shell.start(example) for example in (controller_example, server_example, device_example)]
    for job in [*jobs, other_devices, monitor]:
        job.finish()

    summary = read_json(shell.folder / "runs/first/summary.json")
    assert summary["finished"]
    assert summary["devices"]["mobile-0"]["offloaded_bits"] > 0
    assert summary["server_power_w"] > 0
    assert monitor.stdout.endswith("The run is over.\n")


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_the_examples_work(check, examples, shell):
    lines = [line for command in CHECKS[check] for line in examples[command]]
    check(shell, *lines)
