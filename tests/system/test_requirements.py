import json
import os
import re
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.system.fleet import ANSIBLE, ansible_environment
from tests.system.network import run

CHECKOUT = Path(__file__).parents[2]
NOT_FOR_AGENTS = {"cloudpickle", "matplotlib", "numba", "pydantic", "rich", "scipy"}


def test_the_agents_requirements_follow_pyproject():
    dependencies = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    lines = (CHECKOUT / "deploy" / "agent-requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == [
        line for line in dependencies if re.match(r"[\w-]+", line)[0] not in NOT_FOR_AGENTS
    ]


@pytest.mark.system
@pytest.mark.parametrize(
    ("program", "bits", "expected"),
    [
        ("controller", 64, "/opt/edgeloop/edgeloop.whl[metrics,numba]"),
        ("controller", 32, "/opt/edgeloop/edgeloop.whl[metrics]"),
        ("device", 64, "click>=8.1"),
    ],
)
def test_the_playbook_asks_for_numba_on_a_64_bit_controller_only(tmp_path, program, bits, expected):
    """The role's own probe and variables, with a stand-in for `getconf`. Nothing is installed."""
    getconf = tmp_path / "getconf"
    getconf.write_text(f'#!/bin/sh\n[ "$1" = LONG_BIT ] && echo {bits}\n')
    getconf.chmod(0o755)
    role = yaml.safe_load((CHECKOUT / "deploy/roles/edgeloop/tasks/software.yml").read_text())
    tasks = {task["name"]: task for task in role}
    needs = tmp_path / "needs.json"
    write_needs = {
        "ansible.builtin.copy": {"content": "{{ edgeloop_needs | to_json }}", "dest": str(needs)},
        "vars": tasks["Install what is new"]["vars"] | {"edgeloop_wheel": "edgeloop.whl"},
    }
    play = {
        "hosts": "localhost",
        "gather_facts": False,
        "environment": {"PATH": f"{tmp_path}:{os.environ['PATH']}"},
        "vars": {"edgeloop_here": [program], "edgeloop_deploy": str(CHECKOUT / "deploy")},
        "tasks": [tasks["See whether the system has 32 or 64 bits"], write_needs],
    }
    (tmp_path / "play.yml").write_text(yaml.safe_dump([play]))
    run([ANSIBLE / "ansible-playbook", tmp_path / "play.yml"], env=ansible_environment(tmp_path), input="")
    assert json.loads(needs.read_text())[0] == expected
