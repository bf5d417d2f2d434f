"""The job control of a shell, and nothing else. Unlike a real shell it never mends the terminal's modes.

    python job_shell.py TERMINAL fg|bg COMMAND...

It prints the job's process id, then `stopped` or `ended STATUS` as that happens. A line `fg` or `bg` continues the job.
"""

import os
import signal
import subprocess
import sys
import threading

terminal_path, place, *command = sys.argv[1:]
os.setsid()
terminal = os.open(terminal_path, os.O_RDWR)  # the first that a session opens becomes its controlling terminal
signal.signal(signal.SIGTTOU, signal.SIG_IGN)
signal.signal(signal.SIGHUP, lambda *_: os.killpg(job.pid, signal.SIGHUP))


def prepare_job():
    if place == "fg":
        os.tcsetpgrp(terminal, os.getpid())
    for number in (signal.SIGTTOU, signal.SIGTTIN, signal.SIGTSTP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)


def obey_commands():
    while line := os.read(0, 3):
        if line == b"fg\n":
            os.tcsetpgrp(terminal, job.pid)
        os.killpg(job.pid, signal.SIGCONT)
    os.killpg(job.pid, signal.SIGKILL)  # the test is over


job = subprocess.Popen(
    command, stdin=terminal, stdout=terminal, stderr=terminal, process_group=0, preexec_fn=prepare_job
)
print(job.pid, flush=True)
threading.Thread(target=obey_commands, daemon=True).start()
while os.WIFSTOPPED(status := os.waitpid(job.pid, os.WUNTRACED)[1]):
    os.tcsetpgrp(terminal, os.getpgrp())
    print("stopped", flush=True)
print(f"ended {os.waitstatus_to_exitcode(status)}", flush=True)
