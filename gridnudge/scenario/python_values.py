"""Python objects in a scenario, replaced by what a file would hold: paths and names."""

from collections.abc import Callable
from typing import Any

from federates import plug_ins
from federates.kinds import add_kind
from gridnudge.errors import Problem
from gridnudge.scenario.given_tables import is_list, is_table, write_table
from gridnudge.scenario.overrides import Key, plain_tree
from gridnudge.scenario.paths import takes_table


def as_in_a_file(
    value: Any, key: Key, locate: Callable[[Key], str], problems: list[Problem]
) -> Any:
    """Return the value of a key, with its tables written to files and its classes named.

    A value that cannot be used is left out, and its fault is added to `problems`.
    """
    if isinstance(value, dict):
        inner = {
            name: as_in_a_file(item, (*key, name), locate, problems) for name, item in value.items()
        }
        return {k: v for k, v in inner.items() if v is not None or value[k] is None}
    if isinstance(value, list):
        items = [as_in_a_file(v, (*key, str(n)), locate, problems) for n, v in enumerate(value)]
        return [
            new for new, old in zip(items, value, strict=True) if new is not None or old is None
        ]
    try:
        return _converted(value, key)
    except ValueError as error:
        cause, _, fix = str(error).rpartition("; ")
        problems.append(Problem(locate(key), cause, fix))
        return None


def _converted(value: Any, key: Key) -> Any:
    # A plan's window sets keys of its own, such as plan.windows.0.set."prices.actual".
    parts = ".".join(key).rpartition(".set.")[2].split(".")
    names = tuple(part for part in parts if not part.isdecimal())
    if is_table(value):
        if takes_table(names) and not is_list(value, names[0]):
            return write_table(value, ".".join(parts))
        if value.ndim == 1:
            return plain_tree(value.tolist())
        raise ValueError("this key takes no table; give it a DataFrame only where a data file goes")
    if isinstance(value, type) and names == ("fleet", "kind"):
        add_kind(value.__name__.lower(), value)
        plug_ins.give(plug_ins.DEVICE_GROUP, value.__name__.lower(), value)
        return value.__name__.lower()
    if isinstance(value, type) and names == ("dso", "estimator"):
        if value.__name__.lower() in plug_ins.BUILT_IN_ESTIMATORS:
            raise ValueError(f"{value.__name__} is a built-in estimator's name; rename the class")
        plug_ins.give(plug_ins.ESTIMATOR_GROUP, value.__name__, value)
        return value.__name__
    return value
