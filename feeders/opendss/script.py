"""Flatten a master file and all that it includes into commands that only build a circuit."""

import hashlib
import os
import re
from pathlib import Path

import numpy as np

from feeders.errors import Problem
from feeders.opendss.files import decode, find_file, find_folder
from feeders.opendss.syntax import (
    Command,
    arguments,
    code_lines,
    expand,
    in_current_words,
    join_arguments,
    quote,
    unquote,
)
from feeders.opendss.vocabulary import CONTINUES, EDITS, Vocabulary, leading_words

SHAPES = ("loadshape", "tshape", "priceshape", "growthshape", "spectrum")
_OBSERVERS = ("monitor", "energymeter", "sensor")
_BUILDS = {
    *("clear", "enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "buildy"),
    *("allocateloads", "makebuslist", "reprocessbuses", "reconductor", "rephase", "remove"),
    *("setloadandgenkv", "setbusxy", "reduce", "makeposseq", "interpolate"),
}
_OPTIONS = {
    *("type", "element", "class", "object", "terminal", "bus", "frequency", "basefrequency"),
    *("defaultbasefrequency", "voltagebases", "tolerance", "loadmult", "genmult", "year"),
    *("%growth", "allowduplicates", "controlmode", "cktmodel", "earthmodel", "loadmodel"),
    *("allocationfactors", "cfactors", "numallociterations", "longlinecorrection", "%normal"),
    *("keeplist", "reduceoption", "keepload", "zmag", "linetypes", "seasonrating", "seasonsignal"),
}
_DELAYED_CONTROL = ("t", "e", "m")  # time, event and multirate
_FILE_KEYS = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
_FILE_ARRAY = re.compile(r"""\s*(file|sngfile|dblfile)\s*=""", re.IGNORECASE)
_LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
# Commands are taken apart only for a class that has one of these. The last was renamed.
_NEEDS_CARE = {*_FILE_KEYS, *_LIBRARIES, "action", "debugtrace", "refreactivepower"}
_HARMLESS_ACTION = re.compile("n|a|r", re.IGNORECASE)  # normalise, allocate, reduce or reset
_NUMBER_SEPARATOR = re.compile(r"[,\s]+")


class Script:
    """A model's commands in order, with what was skipped, what is wrong and each file's hash."""

    def __init__(self, master: Path, vocabulary: Vocabulary) -> None:
        self.commands: list[Command] = []
        self.problems: list[Problem] = []
        self.skipped: set[str] = set()
        self.renamed: set[str] = set()
        self.hashes: dict[str, str] = {}
        self.repeated: list[str] = []
        self.mode = ""  # the last time-series mode that it sets
        self._vocabulary = vocabulary
        self._verbs, self._options = vocabulary.verbs, vocabulary.options
        self._defined: dict[str, str] = {}
        self._allows_duplicates = False
        self._root = self._folder = master.parent
        self._open_files: list[Path] = []
        self._variables: dict[str, str] = {}
        self._target = self._where = ""
        self._include(master)

    def add_coordinates(self, name: str, verb: str = "buscoords") -> None:
        """Read a file of bus coordinates into `place` commands. A missing file is noted and
        skipped.
        """
        if path := self._find(name):
            rows = [line for _, line in code_lines(self._read(path))]
            for row in rows:
                self._place_bus([value for _, value in arguments(row)], verb == "latlongcoords")
        else:
            self.skipped.add(f"{verb} (no file {name})")

    def _place_bus(self, row: list[str], latitude_first: bool) -> None:
        if len(row) >= 3:
            x, y = (row[2], row[1]) if latitude_first else (row[1], row[2])
            self.commands.append(Command(self._where, "place", unquote(row[0]).lower(), f"{x} {y}"))

    def _include(self, path: Path) -> None:
        self._open_files.append(path)
        self._folder = path.parent
        for number, line in code_lines(self._read(path)):
            self._where = f"{path}:{number}"
            self._take(self._substitute(line))
        self._open_files.pop()

    def _take(self, line: str) -> None:
        line = "~ " + line[1:] if line.startswith("~") else line
        words = arguments(line)
        key, word = next(words, ("", ""))
        verb = "assign" if key else expand(unquote(word), self._verbs)
        operand = unquote(next(words, ("", ""))[1])
        if verb in EDITS:
            self._edit(verb, key.rpartition(".")[0] if key else operand.lower(), line)
        elif verb in ("redirect", "compile"):
            self._redirect(operand, restore_folder=verb == "redirect")
        elif verb in ("set", "solve"):
            self._set(list(arguments(line))[1:])
            if verb == "solve":
                self._emit(verb, "Solve")
        elif verb in ("buscoords", "latlongcoords"):
            self.add_coordinates(operand, verb)
        elif verb == "cd":
            self._change_folder(operand)
        elif verb == "var":
            for name, value in arguments(line):
                self._variables[name] = self._substitute(value)
        elif verb in ("clear", "clearall"):
            self._defined.clear()
            self._emit("clear", "Clear")
        elif verb == "estimate":  # it allocates the loads, and then writes a report
            self._emit("allocateloads", "AllocateLoads")
        elif verb in _BUILDS or verb not in self._verbs:
            if verb in ("enable", "disable", "open", "close"):
                self._select(operand.lower())
            self._emit(verb, line)  # OpenDSS itself names a command that it does not know
        else:
            self.skipped.add(verb)

    def _redirect(self, name: str, restore_folder: bool) -> None:
        path, folder = self._find(name) or self._find(f"{name}.dss"), self._folder
        if path is None:
            self._missing(name)
        elif path in self._open_files:
            self.problems.append((self._where, f"{name} includes itself", "remove this line"))
        else:
            self._include(path)
            self._folder = folder if restore_folder else path.parent

    def _set(self, pairs: list[tuple[str, str]]) -> None:
        for key, value in pairs:
            option = expand(key, self._options)
            if option in ("element", "object"):
                self._select(unquote(value).lower())
            elif option in ("class", "type"):
                self._select(f"{unquote(value).lower()}.")
            elif option == "allowduplicates":
                self._allows_duplicates = unquote(value).lower().startswith(("y", "t"))
            if option == "datapath":
                self._change_folder(unquote(value))
            elif option == "controlmode" and unquote(value).lower().startswith(_DELAYED_CONTROL):
                self.skipped.add(f"set controlmode={value}")  # a snapshot would freeze the controls
                self._emit("set", "Set controlmode=static")
            elif option in _OPTIONS or (option and option not in self._options):
                self._emit("set", f"Set {option}={self._inline(value)}")
            elif option == "mode" and not unquote(value).lower().startswith("s"):
                self.mode = unquote(value).lower()
                self.skipped.add(f"set mode={value}")

    def _select(self, target: str) -> None:
        """A bare name is of the class last used."""
        if target:
            self._target = target if "." in target else f"{self._target.split('.')[0]}.{target}"

    def _edit(self, verb: str, target: str, line: str) -> None:
        if verb not in CONTINUES:
            self._select(target)
        kind = self._target.split(".")[0]
        if verb == "new" and self._is_repeat(kind, line):
            self.repeated.append(self._target)
            verb, line = "edit", f"Edit {line.split(maxsplit=1)[1]}"
        if "file" in line.lower() or _NEEDS_CARE.intersection(self._vocabulary.properties(kind)):
            line = self._made_safe(kind, leading_words(verb), line)
        if line:
            self.commands.append(Command(self._where, verb, self._target, line))

    def _is_repeat(self, kind: str, line: str) -> bool:
        """Return whether a `New` repeats a monitor, a meter, or an identical earlier definition."""
        before, self._defined[self._target] = self._defined.get(self._target), line.lower()
        same = before == line.lower() and not self._allows_duplicates and kind != "circuit"
        return before is not None and (same or kind in _OBSERVERS)

    def _made_safe(self, kind: str, leading: int, line: str) -> str:
        words = list(arguments(line))
        pairs = words[leading:]
        owner = pairs[0][0][: pairs[0][0].rfind(".") + 1] if pairs and not leading else ""
        names = self._vocabulary.name_each(kind, pairs)
        named = [(name, value) for name, (_, value) in zip(names, pairs, strict=True)]
        safe = [new for name, value in named if (new := self._argument(kind, name, value))]
        if safe == named:
            return line
        properties = owner + join_arguments(safe) if safe else ""
        return f"{join_arguments(words[:leading])} {properties}" if leading else properties

    def _argument(self, kind: str, name: str, value: str) -> tuple[str, str] | None:
        """Return an argument changed to read from the right file, or None if it would write one."""
        if (current := in_current_words(kind, name, value)) != (name, value):
            self.renamed.add(f"{name} as {current[0]}")
            return current
        if name in _LIBRARIES and unquote(value):
            cause = f"{self._target} loads a program library ({name})"
            self.problems.append((self._where, cause, "use one of OpenDSS's own models"))
        writes = name == "action" and kind in (*SHAPES, *_OBSERVERS)
        if name in ("debugtrace", "memorymapping") or (
            writes and not _HARMLESS_ACTION.match(unquote(value))
        ):
            return None
        if kind == "xycurve" and name in (*_FILE_KEYS, "points"):
            in_file = name != "points"
            points = self._numbers(name, unquote(value), None) if in_file else self._inline(value)
            return "npts", _curve(points)
        if name in _FILE_KEYS:
            return name, quote(self._data_file(unquote(value)))
        if kind in SHAPES and _FILE_ARRAY.match(unquote(value)):
            (form, file), *rest = arguments(unquote(value))
            located = (form, quote(self._data_file(unquote(file))))
            return name, f"[{join_arguments([located, *rest])}]"
        return name, self._inline(value)

    def _inline(self, value: str) -> str:
        """An array kept in a file, written out."""
        if not _FILE_ARRAY.match(unquote(value)):
            return value
        (form, name), *rest = arguments(unquote(value))
        column = next((int(v) for key, v in rest if key.startswith("c") and v.isdigit()), 1)
        header = any(key.startswith("h") and v.lower()[0] in "yt" for key, v in rest)
        return self._numbers(form, unquote(name), column, header)

    def _numbers(self, form: str, name: str, column: int | None, header: bool = False) -> str:
        if not (found := self._data_file(name)):
            return "[]"
        if form in ("sngfile", "dblfile"):
            numbers = np.fromfile(found, "<f4" if form == "sngfile" else "<f8")
            return f"[{' '.join(map(str, numbers))}]"
        lines = [line for _, line in code_lines(self._read(Path(found)))][header:]
        wanted = slice(column - 1, column) if column else slice(2)
        return f"[{' '.join(x for line in lines for x in _NUMBER_SEPARATOR.split(line)[wanted])}]"

    def _data_file(self, name: str) -> str:
        if path := self._find(name):
            self._read(path)
            return str(path)
        self._missing(name)
        return ""

    def _substitute(self, line: str) -> str:
        if "@" not in line or line.lower().startswith("var"):
            return line
        return re.sub(r"@\w+", lambda name: self._variables.get(name[0].lower(), name[0]), line)

    def _change_folder(self, name: str) -> None:
        self._folder = find_folder(name, self._folder) or self._folder

    def _find(self, name: str) -> Path | None:
        return find_file(
            name, self._folder, *(p.parent for p in self._open_files[::-1]), self._root
        )

    def _read(self, path: Path) -> str:
        try:
            content = path.read_bytes()
        except OSError as error:
            self.problems.append((str(path), f"{error.strerror}", "make the file readable"))
            return ""
        try:
            name = Path(os.path.relpath(path, self._root)).as_posix()
        except ValueError:  # it is on another drive
            name = path.as_posix()
        self.hashes[name] = hashlib.sha256(content).hexdigest()
        return decode(content)

    def _missing(self, name: str) -> None:
        cause = f"the file {name} is not in {self._folder}, or is there in several letter cases"
        self.problems.append((self._where, cause, "add the file, or correct its name"))

    def _emit(self, verb: str, text: str) -> None:
        self.commands.append(Command(self._where, verb, "", text))


def _curve(points: str) -> str:
    """A curve's points as a count and two arrays: `points=` crashes DSS C-API 0.14."""
    numbers = unquote(points).replace(",", " ").split()
    x, y = " ".join(numbers[::2]), " ".join(numbers[1::2])
    return f"{len(numbers) // 2} xarray=[{x}] yarray=[{y}]"
