"""Commands as docs/hardware.md gives them."""

import re
import shlex
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs/hardware.md").read_text()


def receiver_filter():
    """What follows the pipe in the example of --receiver, as the user's shell passes it on."""
    quoted = re.search(r'--receiver "[^|]*\| (.*)"', PAGE)[1]
    return re.sub(r'\\([$"`\\])', r"\1", quoted)


def command_meter(program):
    """The --meter setting of the example that runs `program`."""
    [flag] = re.findall(rf"`(--meter 'command,[^:]*:{re.escape(program)}.*?')`", PAGE)
    return shlex.split(flag)[1]
