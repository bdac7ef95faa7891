"""Compile the inner loops with Numba, and keep the machine code only while it is valid.

Numba drops a cached function when that function's own file changes. It does not notice a change in
a function or a constant that comes from another file. So the cache is kept in a folder that is
named after all the source that goes into compiled code.
"""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).parent


def compiled(function: Function) -> Function:
    """Compile a function on its first call. With no writable folder, each process does so anew."""
    folder = cache_folder()
    settings: Any = numba.config
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, error_model="numpy")(function))
    finally:
        settings.CACHE_DIR = users_folder


def inlined(function: Function) -> Function:
    """Make a function a part of the compiled functions that call it. From Python it runs as it is.

    It cannot make arrays. In return Numba counts no references to those that it is handed, and
    builds no wrapper for Python. Those two took most of the time to run and to compile.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    return cast(Function, register_jitable(**options)(function))


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for this version of the source, or None if there is none."""
    settings: Any = numba.config
    bases = settings.CACHE_DIR, PACKAGE / "__pycache__", platformdirs.user_cache_dir("gridnudge")
    name = f"compiled-{source_digest(PACKAGE)}"
    for folder in (Path(base, name) for base in bases if base):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def source_digest(package: Path) -> str:
    """Hash every source file of a package."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
