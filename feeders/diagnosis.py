"""States of a compiled model that are no normal day, or that hide why loads have no supply."""

from collections import Counter

from feeders.circuit import Circuit, active_elements
from feeders.engine import Engine
from feeders.errors import Problem, some_of


def unfit_states(engine: Engine, model: str) -> list[Problem]:
    """What is left of another kind of study, before any power flow."""
    problems = []
    if faults := list(active_elements(engine, "fault")):
        fix = "remove the short-circuit study from the master file, or add enabled=no to its faults"
        problems.append((some_of(faults), "the model ends with a fault applied", fix))
    solved_hz = engine.Solution.Frequency()
    for source in active_elements(engine, "vsource"):
        if (source_hz := float(engine.Properties.Value("frequency"))) != solved_hz:
            cause = f"{source} is at {source_hz:g} Hz and the model is solved at {solved_hz:g} Hz"
            fix = f"put Set DefaultBaseFrequency={source_hz:g} before New Circuit"
            problems.append((model, cause, f"{fix}, and remove any Set Frequency"))
    names = Counter(name.lower() for name in engine.Circuit.AllElementNames())
    if repeated := [name for name, count in names.items() if count > 1]:
        cause = "several elements have this name, so that none can be addressed"
        problems.append((some_of(repeated), cause, "give each a name of its own"))
    return problems


def tripped_protection(engine: Engine, circuit: Circuit) -> list[Problem]:
    """Fuses, reclosers and relays whose branch is open."""
    opened = {branch.name for branch in circuit.branches if branch.open_conductors}
    tripped = [
        name
        for kind in ("fuse", "recloser", "relay")
        for name in active_elements(engine, kind)
        if engine.Properties.Value("switchedobj").lower() in opened
    ]
    fix = (
        "if it tripped, correct its rating (a fuse's default is 1 A), or disable it before any "
        "Solve, as with BatchEdit Fuse..* enabled=no"
    )
    return [(some_of(tripped), "open in the model's own solution", fix)] if tripped else []
