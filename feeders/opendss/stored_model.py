"""Write the one script that a run solves: the model as solved, with constant-power loads."""

import re
from collections.abc import Iterator

from feeders.model.circuit import Circuit
from feeders.model.network import FeederNetwork
from feeders.opendss.assembly import port_loads
from feeders.opendss.controls import INVERTER_CONTROLS, Switchgear
from feeders.opendss.engine import Engine
from feeders.opendss.reading import active_elements
from feeders.opendss.script import SHAPES
from feeders.opendss.syntax import Command, quote

PROTECTION = ("fuse", "recloser", "relay", "swtcontrol")
_ONLY_WHILE_COMPILING = ("place", "solve", "allocateloads", "interpolate", "setbusxy")
_HOLDS_VOLTAGE = "3"  # a generator model
# Outside vminpu to vmaxpu OpenDSS would turn a load into an impedance, and hide the sag.
_CONSTANT_POWER = "model=1 vminpu=0 vlowpu=0 vmaxpu=100 status=fixed"
_FIRST_LINE_OR_LOAD = re.compile(r'^(?=New "?(?:Line|Load)\.)', re.IGNORECASE | re.MULTILINE)
_PORTS = "! Each phase of each load, at the power that it draws in the model's own solution"
_POWER_ALONE = re.compile(r"^Edit \S+ kW=\S+ kvar=\S+\n", re.MULTILINE)


def stored_model(
    engine: Engine, commands: list[Command], circuit: Circuit, network: FeederNetwork
) -> str:
    """Return the script of the model as solved, with one constant-power load for each port."""
    # Inverter controls close in on their curves by small steps.
    rounds = 500 if any(c.kind in INVERTER_CONTROLS for c in commands) else 100
    lines = [
        *(line for command in commands if (line := _without_time_series(command))),
        "! Switches, taps and generators as solved; protection held",
        *_held_equipment(engine, circuit, network),
        *Switchgear.of(network).commands(network.state),
        _PORTS,
        *_single_phase_loads(circuit),
        f"BatchEdit Load..* {_CONSTANT_POWER}",
        f"Set year=0 loadmult=1 maxiterations=100 maxcontroliter={rounds} tolerance=1e-5",
    ]
    return "\n".join(lines) + "\n"


def without_look_ups(model: str) -> str:
    """Return a stored model that loads faster, and whose loads' powers the caller must then set.

    OpenDSS finds an element by name in a time that grows with their number, so a large model would
    load in quadratic time. A stored model has no two elements of one name, so the check for that
    is switched off.
    """
    circuit, heading, ports = model.partition(_PORTS)
    circuit = _FIRST_LINE_OR_LOAD.sub("Set AllowDuplicates=yes\n", circuit, count=1)
    return circuit + heading + _POWER_ALONE.sub("", ports)


def _without_time_series(command: Command) -> str:
    """Return a command without any shape's values, which may be customers' meter data."""
    if command.verb in _ONLY_WHILE_COMPILING:
        return ""
    if command.kind in SHAPES:
        return f"New {quote(command.target)}" if command.verb == "new" else ""
    return command.text


def _held_equipment(engine: Engine, circuit: Circuit, network: FeederNetwork) -> Iterator[str]:
    for kind in PROTECTION:
        yield from (f"Edit {quote(name)} enabled=no" for name in active_elements(engine, kind))
    for _ in active_elements(engine, "regcontrol"):
        if (
            f"transformer.{engine.Properties.Value('transformer').lower()}"
            not in network.state_element
        ):
            yield f"Edit {quote(engine.CktElement.Name())} enabled=no"
    for name in active_elements(engine, "autotrans"):
        yield f"Edit {quote(name)} taps={engine.Properties.Value('taps')}"
    output = {customer.name: -customer.kva.sum() for customer in circuit.customers}
    for name in active_elements(engine, "generator"):
        shaped = any(engine.Properties.Value(shape) for shape in ("yearly", "daily", "duty"))
        if shaped or engine.Properties.Value("model") == _HOLDS_VOLTAGE:
            yield f"Edit {quote(name)} model=1 status=fixed {_power(output[name])}"
    for branch in circuit.branches:
        if branch.name not in network.state_element:
            for terminal, conductor in branch.open_conductors:
                yield f"Open {quote(branch.name)} {terminal} {conductor}"


def _single_phase_loads(circuit: Circuit) -> Iterator[str]:
    for customer in circuit.customers:
        ports = zip(port_loads(customer), customer.nodes, customer.kva, strict=True)
        for number, (name, nodes, kva) in enumerate(ports):
            if not name:
                continue
            wiring = ""
            if len(customer.kva) > 1:
                ends = (circuit.node_name[node].rpartition(".")[2] for node in nodes)
                bus = quote(".".join([customer.bus, *ends]))
                # OpenDSS lets a wye's neutral leak, which keeps an ungrounded delta from settling.
                conn = "delta" if nodes[1] and nodes[1] in customer.nodes[:, 0] else "wye"
                wiring = f" phases=1 conn={conn} bus1={bus} kV={customer.rated_volts / 1e3:.9g}"
            yield f"{'New' if number else 'Edit'} {quote(f'Load.{name}')}{wiring} {_power(kva)}"


def _power(kva: complex) -> str:
    return f"kW={kva.real:.12g} kvar={kva.imag:.12g}"
