"""How soon control resumes once a party that was frozen or killed is back."""

import signal
import time

from benchmarks.harness import finish, new_bench, show
from tests.bench import Trio, wait_for

AWAY = 4  # seconds


def main() -> None:
    with new_bench() as bench:
        trio = Trio(bench)
        for name, program in trio.programs.items():
            for blow in (signal.SIGSTOP, signal.SIGKILL):
                program.signal(blow)
                time.sleep(AWAY)
                since = len(bench.recorded())
                start = time.perf_counter()
                program.revive(blow)
                # This includes the program's own start-up, and the wait for the record to be flushed.
                wait_for(lambda since=since: trio.in_control(since + 1))
                show(f"{name} after {blow.name}", time.perf_counter() - start, " s", most=3)
                time.sleep(1)
    finish()


if __name__ == "__main__":
    main()
