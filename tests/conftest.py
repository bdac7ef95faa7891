import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of third-party data. Without it a test skips, except in CI, where it fails."""
    folder = os.environ.get("GRIDNUDGE_DATA")
    if folder and (Path(folder) / "feeders").is_dir():
        return Path(folder).resolve()
    reason = "needs third-party data: set GRIDNUDGE_DATA to the folder that holds it"
    if os.environ.get("GRIDNUDGE_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)
