"""Printing a last message and ending the process, even when output is closed."""

import os
import sys
from contextlib import suppress
from typing import NoReturn


def say(text: str) -> None:
    """Print a line to standard error, if that is still open."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def exit_now(code: int, text: str | None = None) -> NoReturn:
    """End the process at once, from any thread. HELICS's threads can hold up an orderly exit."""
    if text:
        say(text)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(code)
