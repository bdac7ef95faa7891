"""Finds a user's classes by name, and carries them to other processes.

A class is either named by an entry point of an installed package, or given to the API as it
stands. Another process cannot import one that a notebook defined, so it is sent a pickle.
"""

import base64
import pickle
import sys
import sysconfig
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

STRATEGY_GROUP = "gridnudge.strategies"
ESTIMATOR_GROUP = "gridnudge.estimators"
DEVICE_GROUP = "gridnudge.devices"
MODEL_GROUP = "models"  # the DSO's models of those devices, which have no entry points
BUILT_IN_ESTIMATORS = ("metered", "noisy-truth")

Packed = dict[str, dict[str, str]]  # by group and name, a pickle in base64

_OUR_PACKAGES = ("gridnudge", "federates", "feeders", "device_fleet", "dso_controller")
_given: dict[tuple[str, str], Any] = {}


def give(group: str, name: str, plug_in: Any) -> None:
    """Make a class known to this process under a name, in place of any earlier one."""
    _given[group, name] = plug_in


def was_given(group: str, name: str) -> bool:
    """Tell whether this name stands for a class that was given, and not for an entry point."""
    return (group, name) in _given


def plugged_in(group: str) -> list[str]:
    """Return the names of a group's plug-ins, whether installed or given."""
    given = {name for its_group, name in _given if its_group == group}
    return sorted(entry_points(group=group).names | given)


def load_plug_in(group: str, name: str) -> Any:
    """Return a plug-in's class, or whatever else it offers to be called in place of one."""
    if was_given(group, name):
        return _given[group, name]
    return entry_points(group=group)[name].load()


def pack(plug_in: Any) -> str:
    """Pickle a class or an object, with its code unless that is in an installed package."""
    import cloudpickle

    module = sys.modules.get(plug_in.__module__)
    is_installed = Path(getattr(module, "__file__", None) or "").is_relative_to(
        sysconfig.get_path("purelib")
    )
    is_ours = plug_in.__module__.partition(".")[0] in _OUR_PACKAGES
    if module is None or is_installed or is_ours:
        return base64.b64encode(cloudpickle.dumps(plug_in)).decode()
    cloudpickle.register_pickle_by_value(module)
    try:
        return base64.b64encode(cloudpickle.dumps(plug_in)).decode()
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: Mapping[str, Mapping[str, str]]) -> None:
    """Make packed classes known to this process. That runs their code."""
    for group, by_name in packed.items():
        for name, text in by_name.items():
            give(group, name, pickle.loads(base64.b64decode(text)))
