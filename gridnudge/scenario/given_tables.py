"""DataFrames and Series that stand in for a scenario's files.

Each is written to a file as the scenario is loaded, so the same readers check it. The file lies in
a temporary folder until a command copies it into its output folder, which the results then name.
"""

import hashlib
import re
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pydantic import BaseModel

if TYPE_CHECKING:
    import pandas as pd

TABLES = "tables"  # the folder of them within an output folder

Content = TypeVar("Content")

# By section, the headings of an index and of a Series that have no names of their own.
_USUAL_HEADINGS = {
    "prices": ("time", "price"),
    "demand": ("time", "demand"),
    "weather": ("time", "temperature"),
    "feeder": ("load", "homes"),
    "programme": ("account", "enrolled"),
}


def is_table(value: Any) -> bool:
    """Tell whether a value is a DataFrame or a Series, without importing pandas."""
    return hasattr(value, "to_json") and hasattr(value, "index") and not isinstance(value, type)


def is_list(table: "pd.DataFrame | pd.Series", section: str) -> bool:
    """Tell whether a table is a mere list, of file names or of enrolled accounts."""
    if table.ndim != 1 or _index_is_data(table, section):
        return False
    return section == "programme" or all(isinstance(item, str | Path) for item in table)


def write_table(table: "pd.DataFrame | pd.Series", key: str) -> str:
    """Write the table that a key was given to a temporary file, and return its path.

    Raises `ValueError`, with a cause and a fix, if no file can hold it.
    """
    section, name = key.partition(".")[0], key
    if section == "tariff":  # OpenEI's records hold lists, and come as JSON
        records = table.to_json(orient="records" if table.ndim == 2 else "index")
        return _write(key, f"{name}.json", records.encode())
    frame = _with_headings(table, section)
    if section == "demand" and len(frame.columns) == 2:  # a lone meter is named after its file
        name = _meter_name(table) or key
    try:
        return _write(key, f"{name}.parquet", frame.to_parquet(index=False))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ValueError(
            f"the table cannot be stored ({error}); keep only columns of numbers, times and text"
        ) from None


def name_in_output(path: str | Path) -> str | None:
    """Return where an output folder keeps this file, or None if it is not a given table."""
    if not _scratch.cache_info().currsize or not Path(path).is_relative_to(_scratch().name):
        return None
    return f"{TABLES}/{Path(path).relative_to(_scratch().name).as_posix()}"


def given_files(content: Any) -> list[Path]:
    """Return the files of all the given tables that a scenario names, whether read or not."""
    if isinstance(content, str):
        return [Path(content)] if name_in_output(content) else []
    if isinstance(content, BaseModel | Mapping):
        content = list(dict(content).values())
    inner = content if isinstance(content, list | tuple) else ()
    return [file for item in inner for file in given_files(item)]


def stored_in(folder: Path, content: Content) -> Content:
    """Return a scenario, or JSON-like content, that names the given tables' copies in a folder."""
    if not _scratch.cache_info().currsize:
        return content
    return cast(Content, _replaced(content, _scratch().name, str(folder / TABLES)))


def _replaced(value: Any, old: str, new: str) -> Any:
    if isinstance(value, str):
        return value.replace(old, new)
    if isinstance(value, Mapping):
        return {_replaced(k, old, new): _replaced(v, old, new) for k, v in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_replaced(item, old, new) for item in value)
    if isinstance(value, BaseModel):
        fields = {name: _replaced(field, old, new) for name, field in value}
        return value.model_copy(update={k: v for k, v in fields.items() if v != getattr(value, k)})
    return value


@cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    """The folder lasts as long as the process, because a `Scenario` may."""
    return tempfile.TemporaryDirectory(prefix="gridnudge-tables-")


def _write(key: str, file_name: str, content: bytes) -> str:
    """Equal tables get the same path, so that a sweep or a plan knows them when it resumes."""
    folder = Path(_scratch().name, f"{key}-{hashlib.sha256(content).hexdigest()[:12]}")
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / file_name).exists():
        (folder / file_name).write_bytes(content)
    return str(folder / file_name)


def _with_headings(table: "pd.DataFrame | pd.Series", section: str) -> "pd.DataFrame":
    """Return the table as a file has it: with its index among columns that have text for names."""
    import pandas as pd

    of_index, of_values = _USUAL_HEADINGS.get(section, ("start", "value"))
    frame = table.to_frame(_heading(table.name) or of_values) if table.ndim == 1 else table
    columns = [(_heading(name), column) for name, column in frame.items()]
    if _index_is_data(table, section):
        levels = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
        nested = frame.index.nlevels > 1  # as from pd.concat of a mapping of meters
        columns[:0] = (pair for level in levels for pair in _of_index(level, of_index, nested))
    kept: dict[str, pd.Series] = {}
    for name, column in columns:
        values = pd.Series(column).reset_index(drop=True)
        if values.dtype == object:  # it may mix types, or times of several zones
            values = values.astype("string")
        if name in kept and not values.equals(kept[name]):
            raise ValueError(f'the table has two columns named "{name}"; rename or drop one')
        kept[name] = values
    return pd.DataFrame(kept)


def _of_index(level: "pd.Index", usual: str, nested: bool) -> list[tuple[str, "pd.Index"]]:
    """Return one level of an index as columns. Periods and intervals say when they start."""
    import pandas as pd

    if isinstance(level, pd.PeriodIndex):
        return [("start time", level.to_timestamp())]
    if isinstance(level, pd.IntervalIndex):
        return [("start time", level.left), ("end time", level.right)]
    unnamed = "meter" if usual == "time" and level.dtype.kind != "M" and nested else usual
    return [(_heading(level.name) or unnamed, level)]


def _heading(label: Any) -> str:
    """Return a label as text. The parts of one in a MultiIndex are joined as a file's rows are."""
    parts = label if isinstance(label, tuple) else (label,)
    return " | ".join(str(part) for part in parts if part is not None and str(part))


def _index_is_data(table: "pd.DataFrame | pd.Series", section: str) -> bool:
    """Tell whether an index says what each row is of, and does not merely count the rows.

    Loads and accounts are often numbers. A Series of homes, or of who is enrolled, has only its
    index to name them.
    """
    index = table.index
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        return True
    if table.ndim != 1 or index.tolist() == list(range(len(index))):
        return False
    if section == "programme":
        return bool(table.dtype.kind == "b")
    return section == "feeder" and table.dtype.kind in "iuf"


def _meter_name(table: "pd.DataFrame | pd.Series") -> str:
    """Return the name of a table's one meter, without a unit, as a file can be named."""
    heading = _heading(table.name if table.ndim == 1 else table.columns[-1])
    name = re.sub(r"(?i)[\s_]*[(\[]?(?<![a-z0-9])[km]?wh?[)\]]?$", "", heading)
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ")[:100]
