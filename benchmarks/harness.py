"""What the benchmarks share: printing a figure beside its target, and running the real programs."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

import edgeloop
from tests.bench import Bench, Program, settings
from tests.commands import edgeloop as command

# The scenario `paper`, from which `paper_load` scales.
_PAPER_DEVICES = 5
_PAPER_SLOT = 1e-3  # seconds
_PAPER_MOST_ARRIVALS = 8e3  # bits in a slot, at each device
_PAPER_KAPPA = 1e-27
_PAPER_V = 3e9

_RUN_TIMEOUT = 900  # seconds: far more than any run here takes, so that only a hung one meets it

_missed: list[str] = []


def show(
    what: str, value: float, unit: str, detail: str = "", least: float = -math.inf, most: float = math.inf
) -> None:
    """Print a figure to three digits, with its target if it has one. `finish` fails if any target was missed."""
    met = least <= value <= most
    if not met:
        _missed.append(what)
    outcome = "met" if met else "MISSED"
    if least > -math.inf:
        verdict = f"[at least {least:g}: {outcome}]"
    elif most < math.inf:
        verdict = f"[at most {most:g}: {outcome}]"
    else:
        verdict = ""
    rounded = float(f"{value:.3g}")
    print(f"  {what:<52}{rounded:>8g}{unit:<4} {verdict:<24}{detail}", flush=True)


def finish() -> None:
    sys.exit(bool(_missed))


def paper_load(devices: int, slot: float = _PAPER_SLOT) -> dict[str, object]:
    """The settings that spread `paper`'s load over that many devices, and stretch it to that slot."""
    stretch = slot / _PAPER_SLOT
    return {
        "devices.mobile.count": devices,
        "devices.mobile.arrivals.max": _PAPER_MOST_ARRIVALS * stretch * _PAPER_DEVICES / devices,
        # Cheap local cycles would take all of so thin a load, and leave the radio problem empty.
        "devices.mobile.cpu.kappa": _PAPER_KAPPA * (devices / _PAPER_DEVICES) ** 2,
        "run.slot": slot,
        # V weighs power against backlog times bits in a slot. Both of those grow with the slot.
        "policy.V": _PAPER_V * stretch**2 * _PAPER_DEVICES / devices,
    }


def resident_bytes(program: Program) -> int:
    """Fails if the program has ended, since it would then read as 0 bytes and meet any target."""
    resident = 0
    if program.process.poll() is None:
        resident = psutil.Process(program.process.pid).memory_info().rss
    if resident == 0:
        raise RuntimeError(f"a program ended while it was being measured. Its output:\n{program.output()}")
    return resident


@contextmanager
def new_bench() -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder))) as bench:
        yield bench


@contextmanager
def local_run(scenario: str, changes: dict[str, object]) -> Iterator[edgeloop.Run]:
    """The record of `edgeloop run`."""
    with tempfile.TemporaryDirectory() as folder:
        command("run", scenario, "--out", folder, *settings(**changes), timeout=_RUN_TIMEOUT)
        yield edgeloop.load_run(folder)
