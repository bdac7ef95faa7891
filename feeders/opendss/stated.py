"""Which ratings and numbers of customers a script states.

The engine cannot tell a stated value from its own default.
"""

import re
from collections import defaultdict
from contextlib import suppress

from feeders.opendss.engine import Engine
from feeders.opendss.reading import active_elements
from feeders.opendss.syntax import Command, numbers_in, unquote
from feeders.opendss.vocabulary import EDITS, Vocabulary

_CONDUCTORS = ("wiredata", "cndata", "tsdata")
_KINDS = ("line", "linecode", "linegeometry", *_CONDUCTORS, "transformer", "xfmrcode", "load")
_RATING_OF_PROPERTY = {
    **dict.fromkeys(("normamps", "normhkva"), "normal"),
    **dict.fromkeys(("emergamps", "emerghkva"), "emergency"),
    **dict.fromkeys(("kva", "kvas"), "nameplate"),
    "ratings": "seasonal",
    "numcust": "customers",
}
_SOURCE_OF_PROPERTY = {
    "linecode": "linecode",
    "geometry": "linegeometry",
    "xfmrcode": "xfmrcode",
    **dict.fromkeys(("wire", "wires"), "wiredata"),
    **dict.fromkeys(("cncable", "cncables"), "cndata"),
    **dict.fromkeys(("tscable", "tscables"), "tsdata"),
}
_DEFAULT_AMPS = {"ratings": ([400.0], [0.0]), "normamps": ([400.0],), "emergamps": ([600.0],)}


class StatedRatings:
    """What a script states for each element, by class.name.

    The words in `of` are "normal", "emergency", "seasonal", "nameplate" and "customers".
    """

    def __init__(self, commands: list[Command], vocabulary: Vocabulary) -> None:
        self.of: defaultdict[str, set[str]] = defaultdict(set)
        self.discarded: set[str] = set()  # stated, and then reset by a later property
        self._has_conductor: set[str] = set()
        for command in commands:
            if command.verb == "clear":
                self.of.clear()
                self._has_conductor.clear()
            elif command.verb in EDITS and command.kind in _KINDS:
                settings = _without_echoed_defaults(vocabulary.settings(command))
                for target in self._targets(command):
                    self._take(target, settings)

    def _targets(self, command: Command) -> list[str]:
        if command.verb != "batchedit":
            return [command.target]
        with suppress(re.error):
            pattern, prefix = re.compile(command.target.partition(".")[2]), f"{command.kind}."
            names = [target.removeprefix(prefix) for target in self.of if target.startswith(prefix)]
            return [prefix + name for name in names if pattern.search(name)]
        return []

    def _take(self, target: str, settings: list[tuple[str, str]]) -> None:
        kind, stated = target.partition(".")[0], self.of[target]
        for name, value in settings:
            had_normal = "normal" in stated
            if source := kind if name == "like" else _SOURCE_OF_PROPERTY.get(name):
                first = re.split(r"[,\s]+", unquote(value).strip().lower())[0]
                given = set(self.of.get(f"{source}.{unquote(first)}", ()))
                if source not in _CONDUCTORS or name == "like":
                    stated.clear()
                elif target in self._has_conductor:
                    continue  # the first conductor rates a geometry; later ones may be neutrals
                self._has_conductor.add(target)
                stated |= given
            elif rating := _RATING_OF_PROPERTY.get(name):
                if rating == "nameplate":
                    stated -= {"normal", "emergency"}
                stated.add(rating)
            if "normal" in stated:
                self.discarded.discard(target)
            elif had_normal:
                self.discarded.add(target)


def stated_customers(engine: Engine, stated: StatedRatings) -> dict[str, int]:
    """Return the `NumCust` of each load for which the script states one, by class.name."""
    return {
        name: int(engine.Properties.Value("numcust"))
        for name in active_elements(engine, "load")
        if "customers" in stated.of.get(name, ())
    }


def _without_echoed_defaults(settings: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """`Save Circuit` writes all three ratings of a line, whether or not anyone chose them."""
    amps = {name: numbers_in(value) for name, value in settings if name in _DEFAULT_AMPS}
    if len(amps) < len(_DEFAULT_AMPS) or amps["ratings"] not in _DEFAULT_AMPS["ratings"]:
        return settings
    return [(n, value) for n, value in settings if amps.get(n) not in _DEFAULT_AMPS.get(n, ())]
