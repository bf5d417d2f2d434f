import pytest

from tests.system.hosts import Lab
from tests.system.network import Network


@pytest.fixture
def lab(tmp_path):
    with Network() as network:
        lab = Lab(network, tmp_path)
        yield lab
        for name in lab.processes:
            print(f"--- {name}\n{lab.log(name)}")
