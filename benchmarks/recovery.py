"""How soon control resumes once a party that was frozen or killed is back."""

import signal
import time

from benchmarks.harness import finish, new_bench, show
from tests.bench import Trio, wait_for

AWAY = 4  # seconds: long enough for the others to give the party up
BETWEEN_FAULTS = 1  # seconds of normal running


def main() -> None:
    with new_bench() as bench:
        trio = Trio(bench)
        for name, program in trio.programs.items():
            for fault in (signal.SIGSTOP, signal.SIGKILL):
                program.signal(fault)
                time.sleep(AWAY)
                since = len(bench.recorded())
                start = time.perf_counter()
                program.revive(fault)
                # This includes the program's own start-up, and the wait for the record to be flushed.
                wait_for(lambda since=since: trio.in_control(since + 1))
                show(f"{name} after {fault.name}", time.perf_counter() - start, " s", most=3)
                time.sleep(BETWEEN_FAULTS)
    finish()


if __name__ == "__main__":
    main()
