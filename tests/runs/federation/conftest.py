import sys
from functools import cache

import pytest
from runs.federation.federations import tiny

from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve


@pytest.fixture(scope="session")
def bytecode(tmp_path_factory):
    return tmp_path_factory.mktemp("bytecode")


@pytest.fixture(autouse=True)
def children_keep_their_bytecode(bytecode, monkeypatch):
    """Where none may be written, each of the many processes would compile its libraries anew."""
    if sys.dont_write_bytecode:
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(bytecode))


@pytest.fixture(scope="session")
def study():
    with open_study(resolve(tiny())) as opened:
        yield opened


@pytest.fixture(scope="session")
def long_study():
    """Too long to end before a test has broken it."""
    time = {"duration": "200d"}
    with open_study(resolve(tiny(time=time, federation={"timeout": "2s"}))) as opened:
        yield opened


@pytest.fixture(scope="session")
def in_process(study, tmp_path_factory):
    """The folder of a strategy's run without HELICS."""

    @cache
    def folder_of(strategy):
        return execute(study, strategy, tmp_path_factory.mktemp("in-process"), True).folder

    return folder_of


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Installs the strategy `own`, which runs a statement at step 3."""

    def install(statement):
        site = tmp_path / "site"
        (site / "own-1.dist-info").mkdir(parents=True)
        module = f"own_{tmp_path.name}"
        (site / "own-1.dist-info/METADATA").write_text("Name: own\nVersion: 1\n")
        (site / "own-1.dist-info/entry_points.txt").write_text(
            f"[gridnudge.strategies]\nown = {module}:Own\n"
        )
        (site / f"{module}.py").write_text(
            "import time\n"
            "from dso_controller.outlook import Adders\n"
            "class Own:\n"
            "    def __init__(self, setup):\n"
            "        self.zero = Adders.zero(setup.nodes, setup.horizon_steps)\n"
            "    def adders(self, situation):\n"
            "        began = time.monotonic()\n"
            "        if situation.outlook.step == 3:\n"
            f"            {statement}\n"
            "        return self.zero\n"
        )
        monkeypatch.syspath_prepend(site)

    return install
