"""Which shipped profile describes a board."""

import re

# The model in the device tree, after "Raspberry Pi ". A Compute Module or a keyboard has the chip of its board.
_MODELS = {
    "pi-zero-2w": r"Zero 2",
    "pi-3b-plus": r"3 Model [AB] Plus|Compute Module 3 Plus",
    "pi-4b": r"4 Model B|400|Compute Module 4",
    "pi-5": r"5 Model B|500|Compute Module 5",
}


def shipped_profile(model: str) -> str | None:
    """Such as "pi-5" for "Raspberry Pi 5 Model B Rev 1.0". None if there is none."""
    for profile, pattern in _MODELS.items():
        if re.match(f"Raspberry Pi (?:{pattern})", model):
            return profile
    return None


def profile_remedy(model: str) -> str:
    """How a scenario should describe such a board."""
    profile = shipped_profile(model)
    if profile is None:
        return "give it a profile from `edgeloop calibrate`"
    return f'give it cpu = {{ profile = "{profile}" }}, or one from `edgeloop calibrate`'
