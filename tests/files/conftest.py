import pytest

from tests.files.one_group import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
