"""The console on a pseudo-terminal: it takes the keys, and gives the terminal back however it ends."""

import os
import re
import select
import signal
import subprocess
import sys
import termios
import tty
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from tests.bench import PATIENCE, wait_for

EDGELOOP = [sys.executable, "-P", "-m", "edgeloop"]
TAKE_SCREEN = "\x1b[?1049h"
GIVE_SCREEN = "\x1b[?1049l"
HIDE_CURSOR = "\x1b[?25l"
SHOW_CURSOR = "\x1b[?25h"
UNDER_WAY = re.compile(r" [1-9][\d,]*/100,000,000")
CTRL_C = "\x03"
CTRL_Z = "\x1a"
CTRL_BACKSLASH = "\x1c"

FAILS_ON_A_SIGNAL = """
import signal
from edgeloop.results.monitor.display import Display
signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
with Display(stderr=False, quit_effect="leave") as display:
    display.show(None, "ready")
    signal.sigwait({signal.SIGUSR1})
    raise RuntimeError("a bug")
"""


class Job:
    """A command under `job_shell.py`, on a terminal of its own."""

    def __init__(self, command, place, folder):
        self._outside, self._terminal = os.openpty()
        termios.tcsetwinsize(self._terminal, (24, 80))
        self._modes = termios.tcgetattr(self._terminal)
        self._output = b""
        self._shell = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("job_shell.py"), os.ttyname(self._terminal), place, *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            cwd=folder,
            env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"},
        )
        self.pid = int(self.news())

    def output(self):
        while self._outside is not None and select.select([self._outside], [], [], 0)[0]:
            self._output += os.read(self._outside, 65536)
        return self._output.decode(errors="replace")

    def shows(self, text):
        wait_for(lambda: text in self.output(), text)

    def forget_output(self):
        self.output()
        self._output = b""

    def type(self, keys):
        os.write(self._outside, keys.encode())

    def continue_in(self, place):
        self._shell.stdin.write(f"{place}\n".encode())

    def news(self):
        """The shell's next line. The screen is read meanwhile, or the job could block on it."""

        def has_news():
            self.output()
            return select.select([self._shell.stdout], [], [], 0)[0]

        wait_for(has_news, "the shell")
        return self._shell.stdout.readline().decode().strip()

    def has_first_modes(self):
        return termios.tcgetattr(self._terminal) == self._modes

    def is_restored(self):
        def last(text):
            return self.output().rfind(text)

        wait_for(lambda: last(GIVE_SCREEN) > last(TAKE_SCREEN), "the shell's screen")
        return self.has_first_modes() and last(SHOW_CURSOR) > last(HIDE_CURSOR)

    def left_for_the_shell(self):
        tty.setcbreak(self._terminal, termios.TCSANOW)  # so that an unfinished line can be read
        return os.read(self._terminal, 1024) if self.has_unread_keys() else b""

    def has_unread_keys(self):
        return bool(select.select([self._terminal], [], [], 0)[0])

    def hang_up(self):
        os.close(self._outside)
        self._outside = None

    def close(self):
        self._shell.stdin.close()
        self._shell.wait(PATIENCE)
        self._shell.stdout.close()
        os.close(self._terminal)
        if self._outside is not None:
            self.hang_up()


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda *command, place="fg": stack.enter_context(closing(Job(command, place, tmp_path)))


@pytest.fixture
def monitor(start, bench):
    """One that waits for a controller, and takes keys."""
    job = start(*EDGELOOP, "monitor", bench.address)
    job.shows("freeze")
    assert not job.has_first_modes()
    return job


@pytest.mark.parametrize(("keys", "status"), [("q", 0), (CTRL_C, 0), (CTRL_BACKSLASH, -signal.SIGQUIT)])
def test_a_key_that_leaves_gives_the_terminal_back(monitor, keys, status):
    monitor.type(f"xyz{keys}")
    assert monitor.news() == f"ended {status}"
    assert monitor.is_restored()
    assert "xyz" not in monitor.output()
    assert "The run is over" not in monitor.output()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_gives_the_terminal_back(monitor, number):
    os.kill(monitor.pid, number)
    assert monitor.news() == "ended 0"
    assert monitor.is_restored()


def test_an_exception_gives_the_terminal_back_without_the_unread_keys(start):
    job = start(sys.executable, "-c", FAILS_ON_A_SIGNAL)
    job.shows("ready")
    job.type("ls\n")
    wait_for(job.has_unread_keys)
    os.kill(job.pid, signal.SIGUSR1)
    assert job.news() == "ended 1"
    assert job.is_restored()
    assert job.left_for_the_shell() == b""
    job.shows("RuntimeError: a bug")
    assert "RuntimeError: a bug" in job.output().rpartition(GIVE_SCREEN)[2]


def test_ctrl_z_gives_the_terminal_back_and_fg_takes_it_again(monitor):
    for _ in range(2):
        monitor.type(CTRL_Z)
        assert monitor.news() == "stopped"
        assert monitor.is_restored()
        monitor.forget_output()
        monitor.continue_in("fg")
        monitor.shows(TAKE_SCREEN)
        wait_for(lambda: not monitor.has_first_modes(), "the console's modes")
    monitor.type("?")
    monitor.shows("Reading the screen")
    monitor.type("q")
    assert monitor.news() == "ended 0"
    assert monitor.is_restored()


def test_after_ctrl_z_and_bg_the_terminal_stays_with_the_shell(monitor):
    monitor.type(CTRL_Z)
    assert monitor.news() == "stopped"
    assert monitor.is_restored()
    monitor.forget_output()
    monitor.continue_in("bg")
    os.kill(monitor.pid, signal.SIGTERM)
    assert monitor.news() == "ended 0"
    assert monitor.output() == ""
    assert monitor.has_first_modes()


@pytest.mark.parametrize(("place", "redirection"), [("bg", ""), ("fg", "< /dev/null"), ("fg", "| cat")])
def test_it_leaves_the_keys_alone_in_the_background_or_when_redirected(start, bench, place, redirection):
    # The trap makes `sh` wait for the end of the monitor.
    job = start("sh", "-c", f'trap : TERM; "$@" {redirection}', "sh", *EDGELOOP, "monitor", bench.address, place=place)
    job.shows("Waiting for a controller")
    job.type("q\n")
    wait_for(job.has_unread_keys)
    assert job.has_first_modes()
    os.killpg(job.pid, signal.SIGTERM)
    assert job.news().startswith("ended")
    assert "freeze" not in job.output()
    assert job.left_for_the_shell() == b"q\n"


def test_q_ends_a_run_with_its_summary_however_often_it_is_pressed(start):
    job = start(*EDGELOOP, "run", "paper", "--set=devices.mobile.count=1", "--set=run.slots=100000000")
    wait_for(lambda: UNDER_WAY.search(job.output()), "the first slot")
    job.type("qqqq")
    assert job.news() == "ended 0"
    assert job.is_restored()
    job.shows("cut short")


def test_a_run_that_reaches_its_end_gives_the_terminal_back(start):
    job = start(*EDGELOOP, "run", "paper", "--set=devices.mobile.count=1", "--set=run.slots=5")
    assert job.news() == "ended 0"
    assert "freeze" in job.output()
    assert job.is_restored()


def test_a_run_whose_terminal_hangs_up_still_writes_its_summary(start, tmp_path):
    job = start(*EDGELOOP, "run", "paper", "--set=devices.mobile.count=1", "--set=run.slots=100000000", "--out=run")
    wait_for(lambda: UNDER_WAY.search(job.output()), "the first slot")
    job.hang_up()
    assert job.news().startswith("ended")
    assert (tmp_path / "run" / "summary.json").exists()
