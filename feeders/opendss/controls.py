"""Regulator taps and capacitor steps: the part of a circuit that moves by itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from feeders.model.network import Network
from feeders.opendss.syntax import quote

if TYPE_CHECKING:
    from feeders.opendss.engine import Engine

HOLD_CONTROLS = "BatchEdit RegControl..* enabled=no\nBatchEdit CapControl..* enabled=no"


def state_commands(network: Network, state: np.ndarray) -> list[str]:
    """OpenDSS commands that put every tap and capacitor step where `state` has it."""
    commands = []
    for element in dict.fromkeys(network.state_element.tolist()):
        mine = network.state_element == element
        name = quote(element)
        if element.startswith("transformer."):
            taps = zip(network.state_index[mine], state[mine], strict=True)
            commands += [f"Edit {name} wdg={winding} tap={tap:.15g}" for winding, tap in taps]
        else:
            commands += capacitor_commands(element, state[mine])
    return commands


def capacitor_commands(element: str, steps_on: np.ndarray) -> list[str]:
    """Its control reads the switch, so both must agree. The switch resets the steps: it leads."""
    return [
        f"{'Close' if steps_on.any() else 'Open'} {quote(element)} 1",
        f"Edit {quote(element)} states=[{' '.join(str(int(on)) for on in steps_on)}]",
    ]


def read_state(engine: Engine, elements: np.ndarray, indices: np.ndarray) -> np.ndarray:
    state = np.empty(len(elements))
    for row, (element, index) in enumerate(zip(elements.tolist(), indices.tolist(), strict=True)):
        kind, name = element.split(".", 1)
        if kind == "transformer":
            engine.Transformers.Name(name)
            engine.Transformers.Wdg(index)
            state[row] = engine.Transformers.Tap()
        else:
            engine.Capacitors.Name(name)
            closed = not engine.CktElement.IsOpen(1, 0)
            state[row] = closed and engine.Capacitors.States()[index - 1]
    return state


def list_controlled(engine: Engine) -> list[tuple[str, int]]:
    """Each (transformer, winding) and (capacitor, step) that a control can move."""
    transformers = set(engine.Transformers.AllNames())
    found = [
        (f"transformer.{name}", control.TapWinding())
        for control in engine.RegControls
        if (name := control.Transformer().lower()) in transformers
    ]
    for name in [control.Capacitor().lower() for control in engine.CapControls]:
        engine.Capacitors.Name(name)
        found += [(f"capacitor.{name}", step + 1) for step in range(engine.Capacitors.NumSteps())]
    return list(dict.fromkeys(found))
