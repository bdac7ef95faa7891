"""Give a model the voltage bases that its script leaves out."""

import math

from feeders.opendss.engine import Engine
from feeders.opendss.reading import active_elements
from feeders.opendss.syntax import Command

_STANDARD_KV = (0.208, 0.22, 0.38, 0.4, 0.416, 0.48, 0.6, 0.69)
_SAME_LEVEL = 0.1  # a 433 V winding serves 400 V customers


def complete_bases(engine: Engine, commands: list[Command]) -> tuple[list[Command], list[str]]:
    """Return the commands that set the missing voltage bases, and a note that says so."""
    listed = any(c.text.lower().startswith("set voltagebases") for c in commands)
    calculate = Command("the voltage bases", "calcvoltagebases", "", "CalcVoltageBases")
    if not engine.Basic.NumCircuits():
        return [], []
    if listed or any(command.verb == "setkvbase" for command in commands):
        if not listed or not _load_lacks_base(engine):
            return [], []
        return [calculate], ["The model leaves out CalcVoltageBases, so that was added."]
    levels = " ".join(f"{kv:.6g}" for kv in _levels_kv(engine))
    note = f"The model lists no voltage bases. From its equipment they are taken as {levels} kV."
    return [Command(calculate.where, "set", "", f"Set voltagebases=[{levels}]"), calculate], [note]


def _load_lacks_base(engine: Engine) -> bool:
    engine.Text.Command("MakeBusList")
    buses = {engine.CktElement.BusNames()[0] for _ in active_elements(engine, "load")}
    return any(engine.Circuit.SetActiveBus(bus) < 0 or not engine.Bus.kVBase() for bus in buses)


def _levels_kv(engine: Engine) -> list[float]:
    """Return the model's line-to-line voltage levels, from its sources and windings.

    At low voltage, the kV of most customers at a level takes the place of the winding's.
    """
    supplied = [_line_kv(engine, source.BasekV(), False) for source in engine.Vsources]
    for transformer in engine.Transformers:
        for winding in range(1, transformer.NumWindings() + 1):
            transformer.Wdg(winding)
            supplied.append(_line_kv(engine, transformer.kV(), transformer.IsDelta()))
    rated = [_line_kv(engine, load.kV(), load.IsDelta()) for load in engine.Loads]
    levels = set()
    for kv in set(supplied):
        near = [load_kv for load_kv in rated if abs(kv / load_kv - 1) < _SAME_LEVEL]
        level = max(sorted(set(near)), key=near.count) if near and kv < 1 else kv
        standard = min(_STANDARD_KV, key=lambda standard: abs(standard - level))
        levels.add(standard if abs(level / standard - 1) < 0.01 else float(f"{level:.4g}"))
    return sorted(levels, reverse=True)


def _line_kv(engine: Engine, kv: float, delta: bool) -> float:
    """The active element's kV is to neutral if it has one phase, unless it spans two."""
    nodes = [node for node in engine.CktElement.BusNames()[0].split(".")[1:] if node in "123"]
    to_neutral = engine.CktElement.NumPhases() == 1 and not delta and len(nodes) < 2
    return max(kv, 1e-3) * (math.sqrt(3) if to_neutral else 1)
