"""What all the commands have in common, and what the package costs to import."""

import subprocess
import sys
from collections import defaultdict

import click
import pytest

import edgeloop
from tests.cli.programs import all_commands
from tests.commands import edgeloop as run_command

COMMANDS = all_commands()


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example(name):
    """`make test-docs` runs them."""
    assert name in COMMANDS[name].help.partition("Example")[2]


def test_a_flag_takes_the_same_kind_of_value_everywhere():
    kinds = defaultdict(set)
    for command in COMMANDS.values():
        for option in command.params:
            if isinstance(option, click.Option):
                kinds[option.opts[0]].add((option.is_flag, option.type.name))
    assert {flag: found for flag, found in kinds.items() if len(found) > 1} == {}


def test_the_agents_and_the_client_stay_light():
    modules = "device_agent.host, server_agent.host, edgeloop.runtime.worker, edgeloop.client.client"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "zmq" in loaded
    assert not loaded & {"scipy", "numba", "matplotlib", "pydantic", "rich"}


def test_every_public_name_loads():
    assert all(getattr(edgeloop, name) for name in edgeloop.__all__)


@pytest.mark.parametrize(("typed", "remedy"), [("simulat", "did you mean 'simulate'?"), ("xyzzy", "choose from bound")])
def test_a_mistyped_command_gets_a_suggestion(typed, remedy):
    assert remedy in run_command(typed, "paper", status=2).stderr
