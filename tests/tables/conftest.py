"""Fixtures for the tests of the table reader."""

import pytest


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to `table.csv`, with its line ends as given, and returns the path."""

    def save(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save
