"""What the benchmarks share: printing a figure beside its target, and running the real programs."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import edgeloop
from tests.bench import Bench, settings
from tests.commands import edgeloop as command

_missed: list[str] = []


def show(
    what: str, value: float, unit: str, detail: str = "", least: float = -math.inf, most: float = math.inf
) -> None:
    target = f"at least {least:g}" if least > -math.inf else f"at most {most:g}" if most < math.inf else ""
    met = least <= value <= most
    if not met:
        _missed.append(what)
    verdict = f"[{target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"  {what:<52}{float(f'{value:.3g}'):>8g}{unit:<4} {verdict:<24}{detail}", flush=True)


def finish() -> None:
    sys.exit(bool(_missed))


def paper_load(devices: int, slot: float = 1e-3) -> dict[str, object]:
    """The settings that spread `paper`'s load over that many devices, and stretch it to that slot."""
    stretch = slot / 1e-3
    load = {"devices.mobile.count": devices, "devices.mobile.arrivals.max": 8e3 * stretch * 5 / devices}
    # Cheap local cycles would take all of so thin a load, and leave the radio problem empty.
    cpu = {"devices.mobile.cpu.kappa": 1e-27 * (devices / 5) ** 2}
    return load | cpu | {"run.slot": slot, "policy.V": 3e9 * stretch**2 * 5 / devices}


@contextmanager
def new_bench() -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder))) as bench:
        yield bench


@contextmanager
def local_run(scenario: str, changes: dict[str, object]) -> Iterator[edgeloop.Run]:
    """The record of `edgeloop run`."""
    with tempfile.TemporaryDirectory() as folder:
        command("run", scenario, "--out", folder, *settings(**changes), timeout=900)
        yield edgeloop.load_run(folder)
