"""Counts, lists of names and words of commands, for errors, notes and reports alike."""

import os
import re
import shlex
from collections.abc import Iterable, Sequence


def counted(count: float, noun: str) -> str:
    """Return a count with its noun, as in "1 home" or "1,200 homes"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote and join names. Past `most` of them, only the number of the others is given."""
    quoted = [f'"{str(name)[:60]}"' for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def distinct(names: Sequence[str]) -> list[str]:
    """Return the names without repeats, in order. A single string counts as one name."""
    return list(dict.fromkeys([names] if isinstance(names, str) else names))


def for_shell(word: object) -> str:
    """Quote a word for a command that the user will paste into cmd, PowerShell or sh."""
    text = str(word)
    if os.name != "nt" and re.search(r'[$`"!\\]', text):
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w./:\\-]+", text) else f'"{text}"'
