"""Which of the user's classes each other process is sent."""

from collections.abc import Iterable, Sequence
from typing import Any

from dso_controller.devices.catalogue import MODELS
from federates import plug_ins
from federates.kinds import BUILT_IN_KINDS, KINDS
from federates.plug_ins import DEVICE_GROUP, ESTIMATOR_GROUP, MODEL_GROUP, STRATEGY_GROUP, Packed
from gridnudge.errors import InputError, Problem
from gridnudge.scenario import Scenario


def for_federate(role: str, scenario: Scenario, strategy: str) -> Packed:
    """Return the classes that a federate needs. Raises `InputError` if one cannot be sent.

    How a device really behaves goes only to the fleet, and to an aggregator, which is told all.
    """
    kinds = sorted({group.kind for group in scenario.fleet} - BUILT_IN_KINDS)
    if role in ("fleet", "aggregator"):
        return _packed((DEVICE_GROUP, kind, KINDS[kind].devices) for kind in kinds)
    needed = [(MODEL_GROUP, kind, MODELS[kind]) for kind in kinds]
    if role == "dso":
        needed += _given([(STRATEGY_GROUP, strategy), (ESTIMATOR_GROUP, scenario.dso.estimator)])
    return _packed(needed)


def for_workers(scenarios: Iterable[Scenario], strategies: Sequence[str]) -> dict[str, Packed]:
    """Return what to add to a study's jobs, so that they know the classes that were given."""
    names = {(STRATEGY_GROUP, name) for name in strategies}
    for scenario in scenarios:
        names.add((ESTIMATOR_GROUP, scenario.dso.estimator))
        names.update((DEVICE_GROUP, group.kind) for group in scenario.fleet)
    packed = _packed(_given(sorted(names)))
    return {"own classes": packed} if packed else {}


def _given(names: Iterable[tuple[str, str]]) -> list[tuple[str, str, Any]]:
    return [(*name, plug_ins.load_plug_in(*name)) for name in names if plug_ins.was_given(*name)]


def _packed(classes: Iterable[tuple[str, str, Any]]) -> Packed:
    packed: Packed = {}
    for group, name, plug_in in classes:
        try:
            packed.setdefault(group, {})[name] = plug_ins.pack(plug_in)
        except Exception as error:  # pickling calls the user's code, which may raise anything
            cause = f"it cannot be sent to another process ({type(error).__name__}: {error})"
            fix = "create open files, locks and connections in its __init__, or run it in_process"
            raise InputError([Problem(name, cause, fix)]) from None
    return packed
