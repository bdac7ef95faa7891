"""A process's last words, and its exit."""

import os
import sys
from contextlib import suppress
from typing import NoReturn


def say(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def exit_now(code: int, text: str | None = None) -> NoReturn:
    """At once and from any thread: HELICS's own threads can hold up an orderly exit."""
    if text:
        say(text)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(code)
