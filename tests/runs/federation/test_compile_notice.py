"""A run says that it is compiling when it is, and at no other time."""

import pytest
from runs.federation.federations import tiny

from federates import compile_notice
from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

COMPILE = (
    "import numba; f = lambda: 1; f.__module__ = {module!r}; numba.njit(f)(); numba.njit(f)(); "
    "time.sleep(0.5)"
)


@pytest.fixture(scope="module")
def uncompiled_study():
    """Under `noisy-truth`, no part of the controller itself needs compiling."""
    with open_study(resolve(tiny(time={"duration": "3h"}, dso={"estimator": "noisy-truth"}))) as it:
        yield it


@pytest.mark.parametrize(
    ("module", "in_process", "notices"),
    [("dso_controller.loop", True, 1), ("dso_controller.loop", False, 1), ("notebook", True, 0)],
)
def test_compiling_the_controller_is_announced_once(
    uncompiled_study, plug_in, tmp_path, caplog, module, in_process, notices
):
    plug_in(COMPILE.format(module=module))
    compile_notice.announce.cache_clear()
    execute(uncompiled_study, "own", tmp_path / "run", in_process)
    assert caplog.messages.count(compile_notice.NOTICE) == notices
