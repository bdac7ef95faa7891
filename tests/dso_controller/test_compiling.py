"""Compiled code is never stale, and needs no writable folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dso_controller

OUTER = """
from dso_controller.compiling import compiled
from dso_controller.inner import inner

@compiled
def outer():
    return inner()
"""
INNER = "from dso_controller.compiling import compiled\n@compiled\ndef inner():\n    return {}\n"
CALL = "from dso_controller.outer import outer as f; print(f(), sum(f.stats.cache_hits.values()))"


def small_package(folder):
    (package := folder / "dso_controller").mkdir()
    for name in ("__init__.py", "compiling.py"):
        shutil.copy(Path(dso_controller.__file__).with_name(name), package)
    (package / "outer.py").write_text(OUTER)
    (package / "inner.py").write_text(INNER.format(1))
    return package


def printed(folder, code=CALL, **changes):
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | changes
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_change_in_a_function_of_another_file_is_noticed(tmp_path):
    package = small_package(tmp_path)
    assert (printed(tmp_path), printed(tmp_path)) == (["1", "0"], ["1", "1"])
    (package / "inner.py").write_text(INNER.format(22))
    assert printed(tmp_path) == ["22", "0"]


def test_code_is_compiled_where_neither_the_package_nor_the_home_can_be_written(tmp_path):
    """A file stands where each folder would be made, which stops even root."""
    package, home = small_package(tmp_path), tmp_path / "home"
    shutil.copy(
        Path(dso_controller.__file__).parents[1] / "feeders/model/substitution.py", tmp_path
    )
    for blocked in (package / "__pycache__", tmp_path / "__pycache__", home):
        blocked.touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home))
    assert printed(tmp_path, f"import substitution; {CALL}", **folders) == ["1", "0"]
