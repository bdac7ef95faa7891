"""Regulator taps and capacitor steps: the part of a circuit that moves by itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from feeders.model.network import FeederNetwork
from feeders.opendss.engine import Engine
from feeders.opendss.syntax import quote

INVERTER_CONTROLS = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher")
HOLD_CONTROLS = "BatchEdit RegControl..* enabled=no\nBatchEdit CapControl..* enabled=no"


@dataclass(frozen=True)
class Switchgear:
    """Each (transformer, winding) and (capacitor, step) that a control can move.

    A *state* has a value for each: a tap in pu, or 0 or 1.
    """

    parts: list[tuple[str, int]]

    @classmethod
    def of(cls, network: FeederNetwork) -> Self:
        """Return the taps and capacitor steps of a prepared network."""
        elements, indices = network.state_element.tolist(), network.state_index.tolist()
        return cls(list(zip(elements, indices, strict=True)))

    @classmethod
    def found_in(cls, engine: Engine) -> Self:
        """Return the taps and capacitor steps that the engine's controls can move."""
        transformers = set(engine.Transformers.AllNames())
        found = [
            (f"transformer.{name}", control.TapWinding())
            for control in engine.RegControls
            if (name := control.Transformer().lower()) in transformers
        ]
        for name in [control.Capacitor().lower() for control in engine.CapControls]:
            engine.Capacitors.Name(name)
            found += [
                (f"capacitor.{name}", step + 1) for step in range(engine.Capacitors.NumSteps())
            ]
        return cls(list(dict.fromkeys(found)))

    def read(self, engine: Engine) -> np.ndarray:
        """Return the engine's present state."""
        state = np.empty(len(self.parts))
        for row, (element, index) in enumerate(self.parts):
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

    def commands(self, state: np.ndarray) -> list[str]:
        """Return the commands that put every tap and capacitor step where `state` has it."""
        commands = []
        for element in dict.fromkeys(name for name, _ in self.parts):
            mine = {
                index: state[row] for row, (name, index) in enumerate(self.parts) if name == element
            }
            if element.startswith("transformer."):
                commands += [
                    f"Edit {quote(element)} wdg={w} tap={tap:.15g}" for w, tap in mine.items()
                ]
            else:
                commands += capacitor_commands(element, np.array(list(mine.values())))
        return commands


def capacitor_commands(element: str, steps_on: np.ndarray) -> list[str]:
    """Return the commands that switch a capacitor's steps.

    Its control reads the terminal switch, so the switch must agree with the steps. The switch is
    set first, because setting it resets them.
    """
    return [
        f"{'Close' if steps_on.any() else 'Open'} {quote(element)} 1",
        f"Edit {quote(element)} states=[{' '.join(str(int(on)) for on in steps_on)}]",
    ]
