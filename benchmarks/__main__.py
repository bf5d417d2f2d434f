"""python -m benchmarks [NAME...]: runs each benchmark in a process of its own. Use an idle machine."""

import os
import subprocess
import sys

from edgeloop.version import this_machine

DEFAULT = [
    "solver",
    "rounds",
    "realtime",
    "latency",
    "throughput",
    "tasks",
    "footprint",
    "scaling",
    "recovery",
    "soak",
    "traces",
    "target_delay",
    "target_latency",
    "networks",
]

if __name__ == "__main__":
    machine = this_machine()
    print(f"{machine['system']}, {os.cpu_count()} cores, Python {machine['python']}")
    failed = []
    for name in sys.argv[1:] or DEFAULT:
        print(f"\n{name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"\nmissed a target, or failed: {', '.join(failed)}")
