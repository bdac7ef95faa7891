"""Run a model's commands in OpenDSS, and say why when that gives no sound solution."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

from feeders.errors import FeederError, Problem, some_of
from feeders.model.circuit import Circuit, reached_buses
from feeders.opendss.controls import Switchgear
from feeders.opendss.engine import DSSException, Engine, node_volts, option
from feeders.opendss.reading import active_elements, read_circuit
from feeders.opendss.settling import settles_at_once, settles_with_delays
from feeders.opendss.syntax import Command

_ITERATIONS = "Set maxiterations=300 maxcontroliter=500"
_MAX_PROBLEMS = 10
_SETTLING_S = 900


def run_commands(engine: Engine, commands: list[Command], trail: Path) -> None:
    """Run a script's commands, and raise `FeederError` with those that OpenDSS rejects.

    Each command's file and line are written to `trail` first, so that a crash can be traced to it.
    """
    problems: list[Problem] = []
    with trail.open("wb", buffering=0) as log:
        for command in commands:
            if command.verb == "place":
                continue
            log.write(f"{command.where}\n".encode())
            try:
                _run(engine, command)
            except DSSException as error:
                problems.append(_rejected(command, error))
                if len(problems) == _MAX_PROBLEMS or not engine.Basic.NumCircuits():
                    break
    if problems:
        raise FeederError(problems)
    trail.unlink()


def solve_model(
    engine: Engine, model: str, commands: list[Command], prefer_daily: bool
) -> tuple[Circuit, bool]:
    """Return the model's own solution, at a tight tolerance, and whether its controls settled.

    Raises `FeederError` if the model cannot be used.
    """
    if not engine.Basic.NumCircuits():
        fix = "give the master file: the one with New Circuit"
        raise FeederError([(model, "it defines no circuit", fix)])
    if engine.Solution.LoadModel() != 1 or option(engine, "cktmodel").startswith("p"):
        cause = "it asks for a positive-sequence or admittance solution"
        raise FeederError([(model, cause, "use the full multiphase power-flow model")])
    if problems := _unfit_states(engine, model, commands):
        raise FeederError(problems)
    settled, failure = _settle(engine)
    try:
        circuit = read_circuit(engine, prefer_daily)
    except (DSSException, ValueError) as error:
        if failure:
            raise FeederError([(model, *failure)]) from error
        raise
    problems = _isolated(circuit, solved=not failure)
    if problems:
        problems += _tripped_protection(engine, circuit)
    elif failure:
        problems.append((model, *failure))
    if not any(customer.is_load for customer in circuit.customers):
        problems.append((model, "it has no loads to put homes on", "add or enable its loads"))
    problems += _missing_bases(circuit, model)
    if problems:
        raise FeederError(problems)
    return circuit, settled


def _run(engine: Engine, command: Command) -> None:
    if command.verb != "solve":
        engine.Text.Command(command.text)
        return
    engine.Text.Command(_ITERATIONS)
    with suppress(DSSException):  # only the finished model has to solve
        engine.Text.Command(command.text)


def _settle(engine: Engine) -> tuple[bool, tuple[str, str] | None]:
    """Solve. Gives whether the controls came to rest and, on failure, the cause and its fix."""
    try:
        engine.Text.Command(_ITERATIONS)
        with suppress(DSSException):  # a failure shows again below
            engine.Text.Command("Solve")
        engine.Text.Command(_ITERATIONS)
        settled = engine.Solution.ControlActionsDone() and engine.Solution.Converged()
        if not settled:
            gear = Switchgear.found_in(engine)
            settled = settles_at_once(engine, gear) or settles_with_delays(
                engine, gear, _SETTLING_S
            )
        if engine.Solution.Converged():
            engine.Text.Command("Set tolerance=1e-9")
            engine.Solution.SolveNoControl()
            if not engine.Solution.Converged():  # rounding can keep a stiff model from 1e-9
                engine.Text.Command("Set tolerance=1e-5")
                engine.Solution.SolveNoControl()
    except DSSException as error:
        cause = f"OpenDSS cannot solve it: {_message(error)}"
        return False, (cause, "correct the element that it names")
    if engine.Solution.Converged() and np.isfinite(node_volts(engine)).all():
        return settled, None
    fix = "look for too much load, a wrong kV or length unit, or a section with no path to ground"
    return False, ("its power flow does not converge in 300 iterations", fix)


def _isolated(circuit: Circuit, solved: bool) -> list[Problem]:
    reached = reached_buses(circuit)
    wired = np.zeros(len(circuit.volts), dtype=bool)
    wired[np.concatenate([[0], *(branch.nodes.ravel() for branch in circuit.branches)])] = True
    cut_off = [
        customer.name
        for customer in circuit.customers
        if customer.bus not in reached
        or not wired[customer.nodes[:, 0]].all()
        or (len(customer.nodes) == 1 and not wired[customer.nodes].all())
        or (solved and _is_dead(circuit, customer.nodes, customer.bus, customer.rated_volts))
    ]
    cause = "isolated: no closed path leads from the source to every phase"
    fix = "check the bus names, phases and open switches, or disable these elements"
    return [(some_of(cut_off), cause, fix)] if cut_off else []


def _is_dead(circuit: Circuit, nodes: np.ndarray, bus: str, rated_volts: float) -> bool:
    volts = np.abs(circuit.volts[nodes[:, 0]] - circuit.volts[nodes[:, 1]])
    return bool(volts.min() < 0.05 * min(rated_volts, circuit.base_volts[bus] or rated_volts))


def _missing_bases(circuit: Circuit, model: str) -> list[Problem]:
    served = {customer.bus for customer in circuit.customers} & reached_buses(circuit).keys()
    lacking = sorted(bus for bus in served if not circuit.base_volts[bus] > 0)
    fix = "end the master file with Set VoltageBases=[each line-to-line kV] and CalcVoltageBases"
    return [(model, f"it has no voltage bases at {some_of(lacking)}", fix)] if lacking else []


def _rejected(command: Command, error: DSSException) -> Problem:
    crashed = "access violation" in str(error).lower()
    cause = (
        f"OpenDSS {'crashed on' if crashed else 'does not compile'} this line: {_message(error)}"
    )
    return command.where, cause, f"correct `{command.text[:80]}`"


def _message(error: DSSException) -> str:
    return re.sub(r"\s+", " ", str(error.args[-1])).strip().rstrip(".")[:300]


def _unfit_states(engine: Engine, model: str, commands: list[Command]) -> list[Problem]:
    """Return what is left over from other kinds of study, such as an applied fault."""
    problems = []
    if faults := list(active_elements(engine, "fault")):
        fix = "remove the short-circuit study from the master file, or add enabled=no to its faults"
        problems.append((some_of(faults), "the model ends with a fault applied", fix))
    solved_hz = engine.Solution.Frequency()
    for source in active_elements(engine, "vsource"):
        if (source_hz := float(engine.Properties.Value("frequency"))) != solved_hz:
            cause = f"{source} is at {source_hz:g} Hz and the model is solved at {solved_hz:g} Hz"
            meant_hz = solved_hz if _sets_frequency_late(commands) else source_hz
            fix = f"put Set DefaultBaseFrequency={meant_hz:g} before New Circuit"
            problems.append((model, cause, f"{fix}, and set no other frequency after it"))
    names = Counter(name.lower() for name in engine.Circuit.AllElementNames())
    if repeated := [name for name, count in names.items() if count > 1]:
        cause = "several elements have this name, so that none can be addressed"
        problems.append((some_of(repeated), cause, "give each a name of its own"))
    return problems


def _tripped_protection(engine: Engine, circuit: Circuit) -> list[Problem]:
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


def _sets_frequency_late(commands: list[Command]) -> bool:
    """Return whether the frequency is set after `New Circuit`, too late to reach its source."""
    for command in reversed(commands):
        if command.kind == "circuit" and command.verb == "new":
            break
        if re.match(r"Set \w*frequency=", command.text):
            return True
    return False
