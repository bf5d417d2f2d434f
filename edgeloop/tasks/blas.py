"""How many threads NumPy's linear algebra may use, in a process that runs workloads."""

from contextlib import ExitStack

from threadpoolctl import threadpool_limits


class BlasThreads:
    """Such a process starts with one BLAS thread. A task that holds more cores gets a thread for each."""

    def __init__(self) -> None:
        self._threads = 1
        self._raised_limit = ExitStack()

    def allow(self, threads: int) -> None:
        """With 1, the limit is again what the process started with. It costs nothing unless the number changes."""
        if threads == self._threads:
            return
        self._threads = threads
        self._raised_limit.close()
        if threads > 1:
            self._raised_limit.enter_context(threadpool_limits(limits=threads, user_api="blas"))
