"""Reading profiles: the shipped ones, and files with mistakes."""

import tomllib
from importlib.resources import files
from pathlib import Path

import pytest

from edgeloop.errors import InputError
from edgeloop.model.cpu import Cluster
from edgeloop.scenario.profiles import board_names, load_profile

STEP = '{ clock = "1 GHz", busy = "2 W", idle = "1 W" }'
GOOD = f"version = 1\n[[clusters]]\ncores = 2\nsteps = [{STEP}]\n"


def test_every_board_names_its_sources():
    assert board_names() == ["pi-3b-plus", "pi-4b", "pi-5", "pi-zero-2w"]
    for name in board_names():
        notes = tomllib.loads((files("edgeloop.scenario") / "boards" / f"{name}.toml").read_text())["notes"]
        assert "github.com" in " ".join(notes)


def test_the_pi_5s_power_by_busy_cores_holds_at_a_clock_that_it_was_not_taken_from():
    """ResNet-18 at 1500 MHz, from the profile's source. Equal parts for each core would be 6 and 12% short."""
    (cluster,) = load_profile("pi-5", Path()).clusters
    one_core, _, three_cores = cluster.partial_powers[0]
    assert cluster.steps[0] == (1.5e9, 4.04, 1.73)
    assert (one_core, three_cores) == pytest.approx((2.45, 3.93), rel=0.05)


def test_steps_are_sorted_and_in_si_units(tmp_path):
    slow = '{ clock = "600 MHz", busy = "1500 mW", idle = 0.5 }'
    (tmp_path / "mine.toml").write_text(GOOD.replace(STEP, f"{STEP}, {slow}") + "[cycles_per_bit]\nfft = 3")
    profile = load_profile("mine.toml", tmp_path)
    assert profile.clusters == (Cluster(2, 1e9, steps=((6e8, 1.5, 0.5), (1e9, 2, 1))),)
    assert profile.cycles_per_bit == {"fft": 3}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2\nnovelty = 1", "upgrade"),
        ("version = 1", "", "version"),
        ("cores", "coers", "did you mean 'cores'"),
        ('"2 W"', '"0.5 W"', "swapped"),
        ('"2 W"', '"2 V"', "not a unit of power"),
        (STEP, f"{STEP}, {STEP}", "twice"),
        (STEP, "", "either steps"),
        ("cores = 2", "cores = 2\nkappa = 1e-27", "either steps"),
    ],
)
def test_a_mistake_names_the_file_and_the_remedy(tmp_path, old, new, words):
    (tmp_path / "mine.toml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError, match=rf"mine\.toml: .*{words}"):
        load_profile("mine.toml", tmp_path)


def test_a_misspelt_board(tmp_path):
    with pytest.raises(InputError, match="did you mean 'pi-4b'"):
        load_profile("pi4b", tmp_path)
