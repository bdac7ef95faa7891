"""Checks for models that compile and solve, but do not mean what their authors intended."""

import numpy as np

from feeders.errors import Problem, some_of
from feeders.model.circuit import Circuit, conductor_path
from feeders.opendss.engine import Engine
from feeders.opendss.syntax import Command, numbers_in
from feeders.opendss.vocabulary import EDITS, Vocabulary

_FITTING_VOLTAGE = (0.88, 1.15)  # of an element's rated kV
_FITTING_POWER = 0.1  # how far a load may then be from its stated kW


def oversized_matrices(
    engine: Engine, commands: list[Command], vocabulary: Vocabulary
) -> list[Problem]:
    """Return a problem for each line whose matrices have more phases than the line has.

    OpenDSS would silently read a corner of such a matrix and drop the other phases.
    """
    if not engine.Basic.NumCircuits():
        return []
    phases = {}
    for line in engine.Lines:
        phases[f"line.{line.Name().lower()}"] = line.Phases()
        phases[f"linecode.{line.LineCode().lower()}"] = line.Phases()
    rows: dict[str, tuple[str, int]] = {}
    for command in commands:
        if command.verb in EDITS and command.target in phases:
            for name, value in vocabulary.settings(command):
                if name in ("rmatrix", "xmatrix"):
                    rows[command.target] = command.where, _rows_of(value)
                elif name in ("kron", "linecode", "geometry") and value[:1].lower() != "n":
                    rows.pop(command.target, None)
    problems = []
    for name, (where, count) in rows.items():
        if count > phases[name]:
            key = "nphases" if name.startswith("linecode.") else "phases"
            cause = f"{name} has {phases[name]} of the {count} phases in its matrices"
            problems.append((where, cause, f"put {key}={count} before them"))
    return problems


def _rows_of(matrix: str) -> int:
    if "|" in matrix:
        return sum(bool(numbers_in(row.strip("\"'()[]{} "))) for row in matrix.split("|"))
    return int(np.ceil(np.sqrt(len(numbers_in(matrix)))))


def doubts(engine: Engine, circuit: Circuit, no_load_volts: np.ndarray) -> list[str]:
    """Return warnings of elements with the wrong rated kV, and of bypassed regulators."""
    found = {
        "A rated kV does not fit the bus, so the power is not as stated": [
            *_misrated_customers(circuit, no_load_volts),
            *_misrated_capacitors(engine, circuit),
        ],
        "A regulator is bypassed, so current circulates through it; open the bypass": [
            *_bypasses(engine, circuit)
        ],
    }
    return [f"{what}: {some_of(which)}." for what, which in found.items() if which]


def _misrated_customers(circuit: Circuit, no_load_volts: np.ndarray) -> list[str]:
    named = []
    for customer in circuit.customers:
        drawn_kw, stated_kw = abs(customer.kva.real.sum()), abs(customer.stated_kw)
        if stated_kw and abs(drawn_kw / stated_kw - 1) > _FITTING_POWER:
            volts = np.abs(np.subtract(*no_load_volts[customer.nodes.T])).mean()
            if not _fits(volts / customer.rated_volts):
                named.append(
                    f"{customer.name} (rated {customer.rated_volts:,.0f} V on {volts:,.0f} V: "
                    f"{drawn_kw:.3g} kW of its {stated_kw:.3g})"
                )
    return named


def _misrated_capacitors(engine: Engine, circuit: Circuit) -> list[str]:
    named = []
    for capacitor in engine.Capacitors:
        buses = [bus.split(".")[0].lower() for bus in engine.CktElement.BusNames()]
        share = circuit.base_volts.get(buses[0], 0) / (1e3 * capacitor.kV())
        to_neutral = engine.CktElement.NumPhases() == 1 and _fits(share)
        if share and len(set(buses)) == 1 and not (to_neutral or _fits(share * np.sqrt(3))):
            named.append(f"capacitor.{capacitor.Name().lower()} (rated {capacitor.kV():g} kV)")
    return named


def _fits(share_of_rated: float) -> bool:
    return _FITTING_VOLTAGE[0] < share_of_rated < _FITTING_VOLTAGE[1]


def _bypasses(engine: Engine, circuit: Circuit) -> list[str]:
    regulated = {f"transformer.{control.Transformer().lower()}" for control in engine.RegControls}
    named = []
    for branch in circuit.branches:
        if branch.name in regulated and not branch.open_conductors:
            paths = (conductor_path(circuit, *ends) for ends in branch.nodes[:2, : branch.phases].T)
            if path := next(filter(None, paths), None):
                named.append(f"{branch.name} by {some_of(path, 3)}")
    return named
