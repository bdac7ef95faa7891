import os
import signal
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings
from warm_compiler import WarmCompiler

# These stop, kill and limit processes by POSIX signals.
if os.name == "nt":
    collect_ignore = ["runs/federation/test_faults.py", "runs/test_windows.py"]

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def feeders_compile_without_a_cold_start():
    """Only Linux can safely fork a process that has loaded numerical libraries."""
    with pytest.MonkeyPatch.context() as patch, closing(WarmCompiler()) as compiler:
        if sys.platform == "linux":
            patch.setattr("feeders.prepare.subprocess", compiler)
        yield


@pytest.fixture(scope="session", autouse=True)
def feeders_are_kept_apart_from_the_users(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDNUDGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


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


def python_with(program: str) -> str:
    """The interpreter of an environment with examples/PROGRAM-requirements.txt."""
    variable = f"GRIDNUDGE_{program.upper()}"
    if (python := os.environ.get(variable)) and Path(python).is_file():
        return python
    reason = f"needs {program}: set {variable} to the python of an environment that has it"
    if os.environ.get("GRIDNUDGE_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def emhass_python() -> str:
    return python_with("emhass")


@pytest.fixture(scope="session")
def gridlabd_python() -> str:
    return python_with("gridlabd")


@pytest.fixture(scope="session")
def ochre_python() -> str:
    return python_with("ochre")


@pytest.fixture
def unpack_release(tmp_path):
    """Unpacks the folders that the release of a commit wrote. Never write them again."""

    def unpack(commit):
        for file in (Path(__file__).parent / "released" / commit).glob("*.tar.xz"):
            with tarfile.open(file) as archive:
                archive.extractall(tmp_path / "released", filter="data")
        return tmp_path / "released"

    return unpack


@pytest.fixture
def released(unpack_release):
    """The folders of the first release."""
    return unpack_release("37620ef")
