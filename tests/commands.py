"""Runs the real commands, as a user would."""

import subprocess
import sys


def edgeloop(*arguments, status=0, timeout=180, **options):
    """Run `edgeloop`, and check its exit status and that it showed no traceback."""
    command = [sys.executable, "-P", "-m", "edgeloop", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
