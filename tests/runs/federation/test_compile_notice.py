"""A run says that it is compiling when it is, and at no other time."""

import pytest

from federates import compile_notice
from gridnudge.runs.execute import execute

COMPILE = (
    "import numba; f = lambda: 1; f.__module__ = {module!r}; numba.njit(f)(); numba.njit(f)(); "
    "time.sleep(0.5)"
)


def notices(study, out, in_process, caplog):
    caplog.clear()
    compile_notice.announce.cache_clear()
    execute(study, "own", out, in_process)
    return caplog.messages.count(compile_notice.NOTICE)


@pytest.mark.parametrize("in_process", [True, False])
def test_compiling_is_announced_once(study, plug_in, tmp_path, caplog, in_process):
    plug_in(COMPILE.format(module="dso_controller.loop"))
    assert notices(study, tmp_path / "run", in_process, caplog) == 1


def test_a_second_run_says_nothing_even_if_it_compiles_the_users_code(
    study, plug_in, tmp_path, caplog
):
    plug_in(COMPILE.format(module="notebook"))
    notices(study, tmp_path / "first", True, caplog)
    assert notices(study, tmp_path / "second", True, caplog) == 0
