import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """The folders that release 0.1.0 (commit 37620ef) wrote. Never write them again."""
    with tarfile.open(Path(__file__).with_name("folders.tar.xz")) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return tmp_path / "released"
