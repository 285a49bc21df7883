"""A quick way to put text in a file."""

import pytest


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input.txt", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
