"""Just enough of OpenDSS's language to tell what a line does."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

# A NUL would end the script early; Ctrl-Z and no-break spaces come from old editors and mail.
_STRAY = str.maketrans({"\0": None, "\x1a": None, "\xa0": " "})
_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = r"(?:(?!//)[^\s,=!])+"
_TOKEN = re.compile(rf"!|//|{_QUOTED}|{_WORD}")
_ARGUMENT = re.compile(rf"(?:([^\s,=\"'(\[{{]+)\s*=\s*)?({_QUOTED}|{_WORD})")
# Inverter properties renamed in 2020. SMART-DS and DiTTo models have the old ones.
_NEW_NAMES = {
    ("pvsystem", "kvarlimit"): "kvarmax",
    ("pvsystem", "pctpmpp"): "%pmpp",
    ("invcontrol", "vv_refreactivepower"): "refreactivepower",
}


@dataclass(frozen=True)
class Command:
    """One line for OpenDSS. `target` is the class.name that it defines or edits, if any."""

    where: str
    verb: str
    target: str
    text: str

    @property
    def kind(self) -> str:
        """The OpenDSS class of the command's target."""
        return self.target.partition(".")[0]


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line's number and text, without comments or blank lines."""
    in_block = False
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        line = raw.translate(_STRAY).strip()
        if in_block or line.startswith("/*"):
            in_block = "*/" not in line
        elif line := _without_comment(line):
            yield number, line


def arguments(line: str) -> Iterator[tuple[str, str]]:
    """Yield each (lower-case key, value as written) of a line. A positional value has no key."""
    return (((found[1] or "").lower(), found[2]) for found in _ARGUMENT.finditer(line))


def join_arguments(pairs: Sequence[tuple[str, str]]) -> str:
    """Return (key, value) pairs as OpenDSS text."""
    return " ".join(f"{key}={value}" if key else value for key, value in pairs)


def unquote(value: str) -> str:
    """Return a value without the quotes or brackets around it."""
    if not value or value[0] not in "\"'([{":
        return value
    return value[1:-1] if value[-1] in "\"')]}" else value[1:]


def numbers_in(value: str) -> list[float]:
    """Return the numbers in an array or a single value, or none if it holds anything else."""
    try:
        return [float(word) for word in unquote(value).replace(",", " ").split()]
    except ValueError:
        return []


def quote(value: str) -> str:
    """Return a name or a path as one OpenDSS token, whatever characters it holds."""
    if re.fullmatch(r"[\w.\-/]+", value) and "//" not in value:
        return value
    left, right = next(pair for pair in ('""', "''", "[]", "{}", "()") if pair[1] not in value)
    return f"{left}{value}{right}"


def expand(word: str, names: Sequence[str]) -> str:
    """Return the first of `names` that begins with `word`, as OpenDSS expands an abbreviation."""
    word = word.lower()
    if not word or word in names:
        return word
    return next((name for name in names if name.startswith(word)), word)


def in_current_words(kind: str, name: str, value: str) -> tuple[str, str]:
    """Return a property's name and value as today's OpenDSS spells them."""
    if (kind, name) not in _NEW_NAMES:
        return name, value
    if kind == "invcontrol":
        value = unquote(value).partition("_")[0]  # VARMAX_VARS is now VARMAX
    return _NEW_NAMES[kind, name], value


def _without_comment(line: str) -> str:
    if "!" in line or "//" in line:
        for token in _TOKEN.finditer(line):
            if token[0] in ("!", "//"):
                return line[: token.start()].rstrip()
    return line
