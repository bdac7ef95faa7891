"""The subprocess of prepare_feeder: reads a request on standard input, writes in its folder."""

import json
import math
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from feeders.builtin import generated
from feeders.builtin.catalogue import COORDINATES
from feeders.errors import FeederError, Problem, some_of
from feeders.model.circuit import Branch, Circuit, closed_edges, reached_buses
from feeders.model.geometry import draw
from feeders.model.network import Network
from feeders.model.operating_point import no_load_volts, solve_volts
from feeders.model.placement import place_homes
from feeders.model.rows import choose_rows
from feeders.model.storage import MODEL, write_manifest, write_record
from feeders.opendss.assembly import assemble
from feeders.opendss.compilation import run_commands, solve_model
from feeders.opendss.engine import Engine, new_engine
from feeders.opendss.ratings import line_ratings, override, transformer_ratings
from feeders.opendss.reading import active_elements
from feeders.opendss.relays import read_relays
from feeders.opendss.script import Script
from feeders.opendss.stored_model import PROTECTION, stored_model
from feeders.opendss.syntax import Command
from feeders.power_flow import PowerFlow
from feeders.spec import GENERATED, FeederSpec

_SAME_SOLUTION_PU = 1e-4


def build(spec: FeederSpec, master: Path, folder: Path) -> None:
    engine = new_engine()
    script = _read_script(engine, spec, master)
    run_commands(engine, script.commands, Path("trail.txt"))
    circuit = solve_model(engine, spec.model)
    parent = reached_buses(circuit)
    ratings, lines, problems = _ratings(engine, spec, script.commands)
    ratings = {b.name: ratings[b.name] for b in circuit.branches if _is_rated(b, ratings, parent)}
    rank = {bus: place for place, bus in enumerate(parent)}
    try:
        homes, owner = place_homes(spec, circuit.customers, rank)
    except FeederError as error:
        problems += error.problems
    if problems:
        raise FeederError(problems)
    network, first_slot = assemble(engine, circuit)
    unloaded = no_load_volts(network, np.where(network.state_is_tap, 1.0, 0.0))
    rows = choose_rows(circuit, unloaded, first_slot, homes, spec.voltage_pu, ratings)
    relays = read_relays(engine, circuit, network, first_slot, rows.gauges)
    edges = [edge for edge in closed_edges(circuit) if edge[0] in parent]
    home_buses = [circuit.customers[index].bus for index in owner]
    geometry = draw(parent, _coordinates(engine, script.commands), edges, rows.buses, home_buses)

    folder.mkdir()
    model = stored_model(engine, script.commands, circuit, network)
    (folder / MODEL).write_text(model, encoding="utf-8")
    for record in (network, homes, rows.gauges, rows.limits, relays, geometry):
        write_record(folder, record)
    notes = rows.notes + _notes(engine, script, circuit, owner)
    own = spec.model in GENERATED
    manifest = {
        "home_load": [circuit.customers[index].name.removeprefix("load.") for index in owner],
        "home_nominal_kw": None if own else homes.nominal_kw.tolist(),
        **lines,
        "notes": notes + _mismatch_notes(network),
        "input_hashes": {} if own else script.hashes,
    }
    write_manifest(folder, manifest)
    if not own:
        _check_stored_model(folder, network, spec.model)


def _read_script(engine: Engine, spec: FeederSpec, master: Path) -> Script:
    known = engine.Executive
    verbs = [known.Command(index + 1).lower() for index in range(known.NumCommands())]
    options = [known.Option(index + 1).lower() for index in range(known.NumOptions())]
    script = Script(master, verbs, options)
    if spec.model in COORDINATES:
        script.add_coordinates(COORDINATES[spec.model])
    if script.problems:
        raise FeederError(script.problems)
    if spec.source_pu is not None:
        edit = f"Edit Vsource.source pu={spec.source_pu}"
        script.commands.append(Command("source_pu", "edit", "vsource.source", edit))
    return script


def _is_rated(branch: Branch, ratings: dict[str, float], fed_buses: dict[str, str]) -> bool:
    return branch.name in ratings and all(bus in fed_buses for bus in branch.buses)


def _ratings(
    engine: Engine, spec: FeederSpec, commands: list[Command]
) -> tuple[dict[str, float], dict[str, int], list[Problem]]:
    amps, kva = line_ratings(engine, commands), transformer_ratings(engine)
    problems = override(amps, spec.line_amps, "line", "line_amps")
    problems += override(
        kva, spec.transformer_ratings_kva, "transformer", "transformer_ratings_kva"
    )
    ratings = {f"line.{name}": rating for name, rating in amps.items() if rating}
    lines = {"lines": len(amps), "unrated_lines": len(amps) - len(ratings)}
    ratings |= {f"transformer.{name}": rating for name, rating in kva.items() if rating}
    return ratings, lines, problems


def _coordinates(engine: Engine, commands: list[Command]) -> dict[str, tuple[float, float]]:
    known = {}
    for index, bus in enumerate(engine.Circuit.AllBusNames()):
        engine.Circuit.SetActiveBusi(index)
        if engine.Bus.Coorddefined():
            known[bus.lower()] = (engine.Bus.X(), engine.Bus.Y())
    for command in commands:
        if command.verb == "place":
            with suppress(ValueError):  # a header row
                x, y = map(float, command.text.split())
                if math.isfinite(x + y):
                    known[command.target] = (x, y)
    return known


def _notes(engine: Engine, script: Script, circuit: Circuit, owner: np.ndarray) -> list[str]:
    names = [customer.name for customer in circuit.customers]
    with_homes = {names[index] for index in owner}
    one_leg = {c.name for c in circuit.customers if len(c.nodes) == 1 and c.rated_volts < 140}
    found = {
        "Left out of the model's script": sorted(script.skipped),
        "Properties of older OpenDSS versions were read": sorted(script.renamed),
        "Homes on one 120 V leg have their devices there too, which overstates the sag of a "
        "240 V charger": sorted(with_homes & one_leg),
        "Loads without homes draw their power from the model at every step": [
            name for name in names if name.startswith("load.") and name not in with_homes
        ],
        "Generators, PV and storage keep their snapshot output, unless a control moves it": [
            name for name in names if not name.startswith("load.")
        ],
        "Storage never runs empty or full": [name for name in names if name.startswith("storage.")],
        "Protection and switches are held as they are, so that overloads show": [
            name for kind in PROTECTION for name in active_elements(engine, kind)
        ],
        "Autotransformers are unrated and their taps are held": list(
            active_elements(engine, "autotrans")
        ),
    }
    return [f"{what}: {some_of(which)}." for what, which in found.items() if which]


def _mismatch_notes(network: Network) -> list[str]:
    """The linear model's own equations must give the solution that OpenDSS gave."""
    volts = solve_volts(network, network.state, network.port_kva, network.volts)
    if volts is None:
        cause = "its voltages have no unique solution with loads at constant power"
        fix = "lighten the load, and give every load's neutral a path to the source"
        raise FeederError([("the model", cause, fix)])
    ports = network.port_incidence
    error = np.abs(np.abs(ports @ volts) / np.abs(ports @ network.volts) - 1).max()
    note = f"Until it is corrected by measurements, the linear model is off by {error:.2g} pu."
    return [note] if error > _SAME_SOLUTION_PU else []


def _check_stored_model(folder: Path, network: Network, model: str) -> None:
    """Refuse a model whose stored form would not give its own solution."""
    flow = PowerFlow(folder, hold_controls=True, tolerance=1e-7)
    solution = flow.solve_ports(network.port_kva)
    fix = "save the solved circuit from OpenDSS (Save Circuit) and give that master file"
    if not solution.converged:
        cause = "its power flow does not converge once its loads draw constant power"
        raise FeederError([(model, cause, "look for too much load, or a wrong kV or length unit")])
    one, other = flow.gauges.voltage_nodes.T
    expected = np.abs(network.volts[one] - network.volts[other]) / flow.gauges.voltage_base
    if (error := np.abs(solution.values[: len(expected)] - expected).max()) > _SAME_SOLUTION_PU:
        cause = f"its solution moves by {error:.2g} pu when built without its Solve commands"
        raise FeederError([(model, cause, fix)])


def _end_with_caller(pid: int) -> None:
    """Or a model that never finishes would keep a core busy after its run was killed."""
    with suppress(psutil.NoSuchProcess):
        caller = psutil.Process(pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def main() -> None:
    request = json.load(sys.stdin)
    threading.Thread(target=_end_with_caller, args=[request["caller"]], daemon=True).start()
    spec = FeederSpec(**request["spec"])
    master = Path(request["master"] or f"{spec.model}.dss").absolute()
    if spec.model in GENERATED:
        generated.write_model(spec, master)
    try:
        build(spec, master, Path("prepared"))
    except FeederError as error:
        Path("problems.json").write_text(json.dumps(error.problems), encoding="utf-8")
