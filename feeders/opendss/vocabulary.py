"""The engine's own commands, options and properties, whose order settles abbreviations."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from feeders.opendss.engine import DSSException, new_engine
from feeders.opendss.syntax import Command, arguments, expand

CONTINUES = ("more", "m", "~")
EDITS = ("new", "edit", "batchedit", "select", "assign", *CONTINUES)


class Vocabulary:
    """The names of OpenDSS's commands, options and properties, read from the engine itself."""

    def __init__(self) -> None:
        self._engine = new_engine()
        known = self._engine.Executive
        self.verbs = [known.Command(index + 1).lower() for index in range(known.NumCommands())]
        self.options = [known.Option(index + 1).lower() for index in range(known.NumOptions())]
        self._engine.Text.Command("New Circuit.specimens")
        self._classes = {name.lower() for name in self._engine.Basic.Classes()}
        self._properties: dict[str, list[str]] = {}

    def properties(self, kind: str) -> list[str]:
        """Return a class's properties in OpenDSS's order, or none for an unknown class."""
        if kind not in self._classes:
            return []
        if kind not in self._properties:
            with suppress(DSSException):  # a control complains that it has nothing to control
                self._engine.Text.Command(f"New {kind}.specimen")
            self._engine.Circuit.SetActiveClass(kind)
            self._engine.ActiveClass.First()
            self._properties[kind] = [p.lower() for p in self._engine.Element.AllPropertyNames()]
        return self._properties[kind]

    def name_each(self, kind: str, pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
        """Yield the property that each argument sets. A positional one follows the last."""
        names, place = self.properties(kind), -1
        for key, _ in pairs:
            name = expand(key.rpartition(".")[2], names)
            place = names.index(name) if name in names else place + 1
            yield name or (names[place] if place < len(names) else "")

    def settings(self, command: Command) -> list[tuple[str, str]]:
        """Return each (property, value as written) that a command sets."""
        pairs = list(arguments(command.text))[leading_words(command.verb) :]
        names = self.name_each(command.kind, pairs)
        return [(name, value) for name, (_, value) in zip(names, pairs, strict=True)]


def leading_words(verb: str) -> int:
    """Return how many words of an editing command come before its properties."""
    return 0 if verb == "assign" else 1 if verb in CONTINUES else 2
