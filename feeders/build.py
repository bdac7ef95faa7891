"""The subprocess of `prepare_feeder`, which reads a request from standard input and compiles it."""

import json
import math
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from feeders.base_case import SAME_SOLUTION_PU, base_case_warnings, check_stored_model
from feeders.builtin import generated
from feeders.builtin.ampacities import with_ampacities
from feeders.builtin.catalogue import COORDINATES
from feeders.errors import FeederError, some_of
from feeders.model.circuit import Circuit, closed_edges, reached_buses, supplying_transformers
from feeders.model.coils import list_coils
from feeders.model.compensation import find_relays
from feeders.model.geometry import draw
from feeders.model.network import FeederNetwork
from feeders.model.operating_point import no_load_volts, solve_volts
from feeders.model.placement import Placement, place_homes
from feeders.model.rows import choose_rows
from feeders.model.storage import MODEL, write_manifest, write_record
from feeders.opendss.assembly import assemble
from feeders.opendss.audit import doubts, oversized_matrices
from feeders.opendss.bases import complete_bases
from feeders.opendss.compilation import run_commands, solve_model
from feeders.opendss.control_settings import read_controls
from feeders.opendss.controls import INVERTER_CONTROLS
from feeders.opendss.engine import Engine, new_engine
from feeders.opendss.ratings import read_ratings
from feeders.opendss.reading import active_elements
from feeders.opendss.script import Script
from feeders.opendss.stated import StatedRatings, stated_customers
from feeders.opendss.stored_model import PROTECTION, stored_model
from feeders.opendss.syntax import Command
from feeders.opendss.time_series import read_shapes
from feeders.opendss.vocabulary import Vocabulary
from feeders.spec import GENERATED, FeederSpec

_TRAIL = Path("trail.txt")
_HUNTING = "In the model's own solution a control never settles; its band may be too narrow."


def build(spec: FeederSpec, master: Path, folder: Path, shapes_folder: Path | None) -> None:
    """Compile and solve a model, and write its prepared folder.

    Its time series go to `shapes_folder`, if that is given. Raises `FeederError`.
    """
    engine, vocabulary = new_engine(), Vocabulary()
    script = _read_script(vocabulary, spec, master)
    notes = _compile(engine, script, vocabulary)
    prefer_daily = script.mode.startswith("da")
    circuit, settled = solve_model(engine, spec.model, script.commands, prefer_daily)
    parent = reached_buses(circuit)
    rank = {bus: place for place, bus in enumerate(parent)}
    stated = StatedRatings(script.commands, vocabulary)
    ratings = read_ratings(engine, spec, stated)
    try:
        placement = place_homes(spec, circuit, rank, stated_customers(engine, stated))
    except FeederError as error:
        ratings.problems += error.problems
    if ratings.problems:
        raise FeederError(ratings.problems)
    network, first_slot = assemble(engine, circuit)
    unloaded = no_load_volts(network, np.where(network.state_is_tap, 1.0, 0.0))
    fed = [branch for branch in circuit.branches if all(bus in parent for bus in branch.buses)]
    rated = {branch.name: rating for branch in fed if (rating := ratings.of.get(branch.name))}
    if spec.measure_unrated_lines:
        rated = {branch.name: math.inf for branch in fed if branch.name.startswith("line.")} | rated
    rows = choose_rows(circuit, unloaded, first_slot, placement.homes, spec, rated)
    transformers = [branch for branch in fed if branch.windings and branch.name in rated]
    nameplates = [ratings.nameplate_kva[unit.name] or rated[unit.name] for unit in transformers]
    coils = list_coils(transformers, first_slot, nameplates, circuit.volts)
    regulators, capacitors = read_controls(engine, circuit, network, first_slot)
    relays = find_relays(regulators, network, rows.gauges)
    edges = [edge for edge in closed_edges(circuit) if edge[0] in parent]
    home_buses = [circuit.customers[index].bus for index in placement.home_customer]
    geometry = draw(parent, _coordinates(engine, script.commands), edges, rows.buses, home_buses)

    folder.mkdir()
    model = stored_model(engine, script.commands, circuit, network)
    (folder / MODEL).write_text(model, encoding="utf-8")
    records = network, placement.homes, rows.gauges, rows.limits, relays, geometry
    for record in filter(None, (*records, coils, regulators, capacitors)):
        write_record(folder, record)
    notes += rows.notes + placement.notes + _notes(engine, script, circuit, placement)
    warnings = ratings.warnings + doubts(engine, circuit, unloaded)
    if not settled:
        warnings.append(_HUNTING)
    own = spec.model in GENERATED
    if shapes_folder and not own:
        shapes, said = read_shapes(engine, circuit, placement, spec.load_scale, prefer_daily)
        shapes_folder.mkdir()
        write_record(shapes_folder, shapes)
        notes += said
    lines = [rating for name, rating in ratings.of.items() if name.startswith("line.")]
    manifest = {
        **_describe_homes(circuit, placement, rank),
        "home_nominal_kw": None if own else placement.homes.nominal_kw.tolist(),
        "lines": len(lines),
        "unrated_lines": lines.count(None),
        "notes": notes + _mismatch_notes(network),
        "warnings": warnings,
        "input_hashes": {} if own else script.hashes,
    }
    write_manifest(folder, manifest)
    if not own:
        check_stored_model(folder, spec.model)
        write_manifest(folder, manifest | {"warnings": warnings + base_case_warnings(folder)})


def _read_script(vocabulary: Vocabulary, spec: FeederSpec, master: Path) -> Script:
    script = Script(master, vocabulary)
    if spec.model in COORDINATES:
        script.add_coordinates(COORDINATES[spec.model])
    if script.problems:
        raise FeederError(script.problems)
    script.commands = with_ampacities(spec.model, script.commands)
    if spec.source_pu is not None:
        edit = f"Edit Vsource.source pu={spec.source_pu}"
        script.commands.append(Command("source_pu", "edit", "vsource.source", edit))
    return script


def _compile(engine: Engine, script: Script, vocabulary: Vocabulary) -> list[str]:
    """Run the script and any commands that it lacks, and return notes on those."""
    run_commands(engine, script.commands, _TRAIL)
    if problems := oversized_matrices(engine, script.commands, vocabulary):
        raise FeederError(problems)
    missing, notes = complete_bases(engine, script.commands)
    run_commands(engine, missing, _TRAIL)
    script.commands += missing
    return notes


def _describe_homes(circuit: Circuit, placement: Placement, rank: dict[str, int]) -> dict[str, Any]:
    supplier = supplying_transformers(circuit, rank)
    loads = [circuit.customers[index] for index in placement.home_customer]
    firsts = [circuit.customers[site[0]] for site in placement.sites]
    return {
        "home_load": [load.name.removeprefix("load.") for load in loads],
        "home_transformer": [
            supplier.get(load.nodes[0, 0] or load.nodes[0, 1], "") for load in loads
        ],
        "load_homes": {
            load.name.removeprefix("load."): int(homes)
            for load, homes in zip(firsts, placement.site_homes, strict=True)
            if load.is_load
        },
    }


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


def _notes(engine: Engine, script: Script, circuit: Circuit, placement: Placement) -> list[str]:
    legs = circuit.on_centre_tap
    one_leg, homeless = [], []
    for site, homes in zip(placement.sites, placement.site_homes, strict=True):
        loads = [circuit.customers[index] for index in site]
        nodes = np.unique([node for load in loads for node in load.nodes.ravel()])
        if homes and legs[nodes].sum() == 1:
            one_leg.append(loads[0].name)
        homeless += [load.name for load in loads if load.is_load and not homes]
    found = {
        "Left out of the model's script": sorted(script.skipped),
        "Properties of older OpenDSS versions were read": sorted(script.renamed),
        "Defined twice, and taken once": script.repeated,
        "Homes on one 120 V leg have their devices there too, which overstates the sag of a "
        "240 V charger": sorted(one_leg),
        "These loads have no homes, and so no devices": homeless,
        "Protection and switches are held as they are, so that overloads show": [
            name for kind in PROTECTION for name in active_elements(engine, kind)
        ],
        "OpenDSS runs these controls, but the DSO's model does not foresee them, so it may steer "
        "against voltages that they would mend": [
            name for kind in INVERTER_CONTROLS for name in active_elements(engine, kind)
        ],
        "Autotransformers are unrated and their taps are held": list(
            active_elements(engine, "autotrans")
        ),
    }
    return [f"{what}: {some_of(which)}." for what, which in found.items() if which]


def _mismatch_notes(network: FeederNetwork) -> list[str]:
    """Return a note if the linear model's own equations do not give OpenDSS's solution."""
    volts = solve_volts(network, network.state, network.port_kva, network.volts)
    if volts is None:
        cause = "its voltages have no unique solution with loads at constant power"
        fix = "lighten the load, and give every load's neutral a path to the source"
        raise FeederError([("the model", cause, fix)])
    ports = network.port_incidence
    error = np.abs(np.abs(ports @ volts) / np.abs(ports @ network.volts) - 1).max()
    note = f"Until it is corrected by measurements, the linear model is off by {error:.2g} pu."
    return [note] if error > SAME_SOLUTION_PU else []


def _end_with_caller(pid: int) -> None:
    """Exit when the calling process does, so that a model which never finishes leaves no orphan."""
    with suppress(psutil.NoSuchProcess):
        caller = psutil.Process(pid)
        while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def main() -> None:
    """Build the requested feeder in the working directory, or write problems.json there."""
    request = json.load(sys.stdin)
    threading.Thread(target=_end_with_caller, args=[request["caller"]], daemon=True).start()
    spec = FeederSpec(**request["spec"])
    master = Path(request["master"] or f"{spec.model}.dss").absolute()
    if spec.model in GENERATED:
        generated.write_model(spec, master)
    try:
        build(spec, master, Path("prepared"), Path("shapes") if request["shapes"] else None)
    except FeederError as error:
        Path("problems.json").write_text(json.dumps(error.problems), encoding="utf-8")
