"""How every command and program ends: one line for an error, and the right exit status."""

import io
import sys
from typing import NoReturn

import click

from edgeloop.errors import EdgeloopError, explain_os_error, is_passing
from edgeloop.text import printable

HELP_FLAGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}


def execute(command: click.Command) -> NoReturn:
    """Run a command on the process's arguments, and exit. Only an unforeseen error shows a traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal without µ is no reason to fail
    try:
        command.main()
    except EdgeloopError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        if error.filename is None and not is_passing(error):  # a failed write names no file
            raise
        explained = explain_os_error(error, "check the path and its permissions")
        _fail(str(explained), explained.exit_status)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"error: {printable(message)}", err=True)
    sys.exit(status)
