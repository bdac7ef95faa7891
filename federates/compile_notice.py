"""Tell the user when the DSO's loops are being compiled, which makes a first run slow to start.

Numba reports each function that it compiles, and none that it loads from its cache. So the notice
is also right when the cache is partly filled, or cannot be written.
"""

import logging
from functools import cache

NOTICE = "Compiling the controller for this computer. Later runs start sooner."
LOG = logging.getLogger("gridnudge.compiling")  # with no handler, it prints to standard error


@cache
def announce() -> None:
    """Log the notice, once in a process."""
    LOG.warning(NOTICE)


@cache
def announce_any_compiling() -> None:
    """From now on, announce it if Numba compiles a part of the controller. This imports Numba."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, started: event.Event) -> None:
            module = started.data["dispatcher"].py_func.__module__
            if str(module).startswith("dso_controller."):
                announce()

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
