import re
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
NOT_FOR_AGENTS = {"matplotlib", "numba", "pydantic", "rich", "scipy"}


def test_the_agents_requirements_follow_pyproject():
    dependencies = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    lines = (CHECKOUT / "deploy" / "agent-requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == [
        line for line in dependencies if re.match(r"[\w-]+", line)[0] not in NOT_FOR_AGENTS
    ]
