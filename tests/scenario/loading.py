"""Loads the paper's scenario with changes, and without its stated cycles per bit."""

from pathlib import Path

import pytest

import edgeloop
from edgeloop.scenario.loader import build_scenario

MOBILE = "devices.mobile"


def _changed(settings):
    document = edgeloop.load_scenario("paper").document
    del document["devices"]["mobile"]["cycles_per_bit"]
    return build_scenario(document, "paper", Path(), settings)


def load(settings, folder):
    """It also checks that the form in which a run stores the scenario loads as the same."""
    scenario = _changed(settings)
    stored = folder / "stored.toml"
    stored.write_text(scenario.to_toml())
    again = edgeloop.load_scenario(stored)
    assert again.devices == scenario.devices
    assert again.server_cpu == scenario.server_cpu
    assert again.to_toml() == scenario.to_toml()
    return scenario


def refusal(settings):
    with pytest.raises(edgeloop.InputError) as caught:
        _changed(settings)
    return str(caught.value)
