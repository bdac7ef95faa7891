"""Counts, lists of names and words of commands, for errors, notes and reports alike."""

import os
import re
import shlex
from collections.abc import Iterable, Sequence


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 12) -> str:
    quoted = [f'"{str(name)[:60]}"' for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def distinct(names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) else names))


def for_shell(word: object) -> str:
    """As part of a command to paste. Double quotes hold in cmd, PowerShell and sh alike."""
    text = str(word)
    if os.name != "nt" and re.search(r'[$`"!\\]', text):
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w./:\\-]+", text) else f'"{text}"'
