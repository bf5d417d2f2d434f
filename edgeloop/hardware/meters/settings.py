"""The settings within a `--meter` flag, such as "address=0x41,shunt=0.1"."""

from collections.abc import Collection

from edgeloop.errors import InputError, suggest


def split_settings(text: str, known: Collection[str], example: str) -> dict[str, str]:
    """The values by key. Raises InputError, which shows the `example`, for a key that is not `known`."""
    settings = {}
    for assignment in text.split(","):
        if not assignment.strip():
            continue
        key, _, value = assignment.partition("=")
        key = key.strip().lower()
        if key not in known:
            raise InputError(f"--meter: no setting '{key}'; {suggest(key, known)} (as in {example})")
        settings[key] = value.strip()
    return settings
