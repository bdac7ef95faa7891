"""Requests to stop, turned into an exception so that the run is cleaned up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Terminated(BaseException):
    """Like `KeyboardInterrupt`, it passes through code that catches `Exception`."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated(f"it was ended by {signal.Signals(number).name}")


@contextmanager
def raising_on_termination() -> Iterator[None]:
    """Handlers that the host program has set stay as they are."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
