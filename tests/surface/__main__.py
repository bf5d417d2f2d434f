"""Prints edgeloop's public surface, one fact a line: all that a user's script, file or dashboard may rely on.

    python -m tests.surface                                  # of this checkout; `make surface` stores it
    PYTHONPATH=OTHER_CHECKOUT:. python -P -m tests.surface   # of another, such as a release

Facts are small, so that an addition only adds lines: a new flag, key, choice or default changes no line that is there.
The exception is the line that lists what something requires, which test_surface.py lets shrink, and never grow.
"""

import argparse
import os
import tempfile
from pathlib import Path

from tests.surface import commands, outputs, python_names, scenario_keys
from tests.surface.probes import device_agent


def all_facts(folder):
    """`folder` takes the files that the commands write."""
    with device_agent(folder / "agent") as state_dir:  # first, since it takes some seconds to start on tasks
        yield from commands.facts()
        yield from scenario_keys.facts(folder)
        yield from outputs.facts(folder)
        yield from outputs.submit_facts(folder, state_dir)
        yield from python_names.facts(state_dir)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, help="the file to write, in place of standard output")
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder  # keeps away from the user's own agents
        text = "\n".join(sorted(set(all_facts(Path(folder)))))
    if output:
        output.write_text(f"{text}\n")
    else:
        print(text)


if __name__ == "__main__":
    main()
