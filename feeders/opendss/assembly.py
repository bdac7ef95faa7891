"""Put a circuit's elements together as a FeederNetwork."""

from dataclasses import replace

import numpy as np
from dss.enums import YMatrixModes

from feeders.model.circuit import Branch, Circuit, Customer
from feeders.model.network import FeederNetwork
from feeders.opendss.controls import Switchgear, capacitor_commands
from feeders.opendss.engine import Engine
from feeders.opendss.reading import read_branch


def assemble(engine: Engine, circuit: Circuit) -> tuple[FeederNetwork, dict[str, int]]:
    """Return the network's arrays, and the first slot of each branch by name.

    This switches the engine's capacitors, and does not switch them back.
    """
    present = {branch.name for branch in circuit.branches}
    controlled = [pair for pair in Switchgear.found_in(engine).parts if pair[0] in present]
    elements = np.array([element for element, _ in controlled], dtype=str)
    indices = np.array([index for _, index in controlled], dtype=int)
    state = Switchgear(controlled).read(engine)
    blocks = [block for branch in circuit.branches for block in _blocks(engine, branch, controlled)]
    branches = [branch for branch, _ in blocks]
    sizes = [branch.nodes.size for branch in branches]
    starts = np.cumsum([0, *sizes])[:-1]
    entries = [np.nonzero(branch.siemens) for branch in branches]
    shift = np.repeat(starts, [len(rows) for rows, _ in entries])
    network = FeederNetwork(
        node_name=circuit.node_name,
        volts=circuit.volts,
        source_amps=circuit.source_amps,
        slot_node=np.concatenate([branch.nodes.ravel() for branch in branches]),
        slot_state=np.concatenate([scaled_by.ravel() for _, scaled_by in blocks]),
        slot_is_source=np.repeat([b.name.startswith("vsource.") for b in branches], sizes),
        block_row=np.concatenate([rows for rows, _ in entries]) + shift,
        block_column=np.concatenate([columns for _, columns in entries]) + shift,
        block_siemens=np.concatenate([b.siemens[b.siemens != 0] for b in branches]),
        state=state,
        state_element=elements,
        state_index=indices,
        port_nodes=np.concatenate([customer.nodes for customer in circuit.customers]),
        port_kva=np.concatenate([customer.kva for customer in circuit.customers]),
        port_load=np.array([name for c in circuit.customers for name in port_loads(c)]),
    )
    return network, {b.name: int(start) for b, start in zip(branches, starts, strict=True)}


def port_loads(customer: Customer) -> list[str]:
    """Return the names of the single-phase loads that stand for a load in the stored model."""
    kind, name = customer.name.split(".", 1)
    ports = len(customer.kva)
    if kind != "load":
        return [""] * ports
    return [name, *(f"{name}__phase{port + 1}" for port in range(1, ports))]


def _blocks(
    engine: Engine, branch: Branch, controlled: list[tuple[str, int]]
) -> list[tuple[Branch, np.ndarray]]:
    """A branch with the state that scales each slot; a switched capacitor gives one a step."""
    mine = {index: row for row, (name, index) in enumerate(controlled) if name == branch.name}
    if mine and branch.name.startswith("capacitor."):
        return [
            (_capacitor_step(engine, branch, step, len(mine)), np.full(branch.nodes.shape, row))
            for step, row in mine.items()
        ]
    scaled_by = np.full(branch.nodes.shape, -1)
    for winding, row in mine.items():
        scaled_by[winding - 1] = row
    return [(branch, scaled_by)]


def _capacitor_step(engine: Engine, branch: Branch, step: int, steps: int) -> Branch:
    for command in capacitor_commands(branch.name, np.arange(1, steps + 1) == step):
        engine.Text.Command(command)
    engine.Solution.BuildYMatrix(YMatrixModes.WholeMatrix, False)
    engine.Circuit.SetActiveElement(branch.name)
    return replace(branch, siemens=read_branch(engine).siemens)
