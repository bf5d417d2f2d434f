"""The scenarios that ship with edgeloop."""

from pathlib import Path

BUILTIN_SCENARIOS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
