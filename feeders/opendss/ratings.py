"""The ratings of lines and transformers: the model's own, then the user's."""

import re
from fnmatch import fnmatchcase

from feeders.errors import Problem
from feeders.opendss.engine import Engine
from feeders.opendss.syntax import Command

_DEFAULT_AMPS = (400.0, 600.0)  # normal and emergency
_STATES_RATING = re.compile(r"\b(norma\w*|ratings)\s*=", re.IGNORECASE)


def line_ratings(engine: Engine, commands: list[Command]) -> dict[str, float | None]:
    """Amperes by line; None where the model leaves OpenDSS's default, which is not data."""
    stated = {command.target for command in commands if _STATES_RATING.search(command.text)}
    ratings = {}
    for line in engine.Lines:
        name, amps = line.Name().lower(), line.NormAmps()
        sources = {f"line.{name}", "line..*", f"linecode.{line.LineCode().lower()}"}
        sources.add(f"linegeometry.{line.Geometry().lower()}")
        default = (amps, line.EmergAmps()) == _DEFAULT_AMPS and not sources & stated
        ratings[name] = None if default or amps <= 0 else amps
    return ratings


def transformer_ratings(engine: Engine) -> dict[str, float | None]:
    """The nameplate kVA of each transformer's first winding."""
    ratings: dict[str, float | None] = {}
    for transformer in engine.Transformers:
        transformer.Wdg(1)
        ratings[transformer.Name().lower()] = transformer.kVA()
    return ratings


def override(
    ratings: dict[str, float | None], given: dict[str, float], kind: str, key: str
) -> list[Problem]:
    """Apply the user's ratings in place. A name beats a pattern, and a later pattern an earlier."""
    problems = []
    entries = [(text, text.lower().removeprefix(f"{kind}.")) for text in given]
    for text, pattern in sorted(entries, key=lambda entry: entry[1] in ratings):
        names = [pattern] if pattern in ratings else [n for n in ratings if fnmatchcase(n, pattern)]
        ratings.update(dict.fromkeys(names, given[text]))
        if not names:
            fix = f"use a name or pattern from the model, such as {next(iter(ratings), '*')}"
            problems.append((f"{key}.{text}", f"it matches no {kind}", fix))
    return problems
