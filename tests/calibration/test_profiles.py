"""Reading profiles: the shipped ones, and files with mistakes."""

import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from edgeloop.errors import InputError
from edgeloop.model.cpu import Cluster
from edgeloop.scenario.busy_power import stated_busy_powers
from edgeloop.scenario.profiles import board_names, load_profile
from tests.calibration.published_inference import ROWS

STEP = '{ clock = "1 GHz", busy = "2 W", idle = "1 W" }'
GOOD = f"version = 1\n[[clusters]]\ncores = 2\nsteps = [{STEP}]\n"

# W with four busy cores, from 600 MHz in steps of 100: github.com/ChrisG55/Scrooge-Attack at 83809a8, data/etr.
WALL_4B = np.array([3.35, 3.53, 3.71, 3.89, 4.08, 4.29, 4.48, 4.72, 4.94, 5.39])
WALL_3B_PLUS = np.array([3.13, 3.48, 3.65, 3.80, 3.96, 4.12, 4.31, 5.11, 5.38])
WALL_IDLE = 2.4


def test_every_board_names_its_sources():
    assert board_names() == ["pi-3b-plus", "pi-4b", "pi-5", "pi-zero-2w"]
    for name in board_names():
        notes = tomllib.loads((files("edgeloop.scenario") / "boards" / f"{name}.toml").read_text())["notes"]
        assert "github.com" in " ".join(notes)


def watts_above_idle(board):
    (cluster,) = load_profile(board, Path()).clusters
    return np.array([step.busy_power - step.idle_power for step in cluster.steps])


def test_the_pi_4b_adds_to_its_idle_power_what_was_measured_at_the_wall():
    assert watts_above_idle("pi-4b")[: len(WALL_4B)] == pytest.approx(WALL_4B - WALL_IDLE, abs=0.005)


def test_the_pi_4bs_estimated_steps_are_no_cheaper_for_a_cycle_than_the_last_that_was_measured():
    joules_per_cycle = watts_above_idle("pi-4b")[-4:] / [1.5e9, 1.6e9, 1.7e9, 1.8e9]
    assert (np.diff(joules_per_cycle) > 0).all()


def test_the_pi_3b_plus_draws_what_was_measured_at_the_wall_less_a_supplys_loss():
    part = watts_above_idle("pi-3b-plus") / (WALL_3B_PLUS - WALL_IDLE)
    assert (part.min(), part.max()) == pytest.approx((0.73, 0.93), abs=0.005)


def test_the_pi_5_draws_what_resnet_18_was_measured_to():
    (cluster,) = load_profile("pi-5", Path()).clusters
    by_clock = dict(zip((step.clock for step in cluster.steps), stated_busy_powers(cluster), strict=True))
    rows = [row for row in ROWS if row.power_is_fitted]
    assert [by_clock[row.mhz * 1e6][row.threads - 1] for row in rows] == [row.watts for row in rows]
    assert all(powers == sorted(powers) for powers in by_clock.values())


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
