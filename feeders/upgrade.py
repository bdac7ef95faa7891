"""Put larger transformers and lines into a prepared feeder.

Only their admittances and ratings change. Compiling the model again would be slower, and would
move homes wherever a load's power depends on its voltage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from dss.enums import YMatrixModes

from feeders.builtin.ampacities import with_ampacities
from feeders.builtin.catalogue import find_master
from feeders.model.coils import Coils
from feeders.model.compensation import find_relays
from feeders.model.controls import Regulators
from feeders.model.geometry import read_geometry
from feeders.model.limits import asset_names, read_limits
from feeders.model.network import FeederNetwork, Gauges
from feeders.model.operating_point import solve_volts
from feeders.model.storage import MODEL, read_model, read_optional, read_record, write_record
from feeders.opendss.engine import Engine, load_script, new_engine
from feeders.opendss.reading import read_branch
from feeders.opendss.replacements import Asset, read_line, read_transformer, replacing
from feeders.opendss.script import Script
from feeders.opendss.syntax import quote
from feeders.opendss.vocabulary import Vocabulary


class Upgrader:
    """Replaces assets in the prepared feeder in `folder`.

    `commands` collects the OpenDSS commands that would do the same to its source model.
    """

    def __init__(self, folder: Path, by_emergency_rating: bool = False) -> None:
        self._folder, self._by_emergency_rating = folder, by_emergency_rating
        self.limits, self._coils = read_limits(folder), read_optional(folder, Coils)
        self._gauges = read_record(folder, Gauges)
        self.asset_of_row = asset_names(self.limits.kind, self.limits.element)
        self._voltages = len(self._gauges.voltage_base)
        self._first_transformer = self._voltages + len(self._gauges.line_slot)
        self.commands: list[str] = []

    @cached_property
    def _engine(self) -> Engine:
        engine = new_engine()
        load_script(engine, read_model(self._folder))
        engine.Solution.SolveDirect()
        return engine

    def asset(self, name: str) -> Asset:
        """Return the line or transformer with this class.name, at its present size."""
        row = self._row(name)
        rating = float(self.limits.rating[row])
        if row < self._first_transformer:
            return read_line(self._engine, name, rating)
        assert self._coils is not None
        coil = np.searchsorted(self._coils.transformer, row - self._first_transformer)
        return read_transformer(self._engine, name, rating, self._coils.rated_amps[coil])

    def replace(self, sizes: Mapping[str, float]) -> None:
        """Give assets new sizes, by name, in kVA for a transformer or A for a line."""
        assets, engine = [self.asset(name) for name in sizes], self._engine
        commands = [replacing(engine, a, sizes[a.name], self._by_emergency_rating) for a in assets]
        for command in commands:
            engine.Text.Command(command)
        engine.Solution.BuildYMatrix(YMatrixModes.WholeMatrix, False)
        for asset in assets:
            self._rerate(asset, sizes[asset.name] / asset.size)
        network = self._with_new_admittances(read_record(self._folder, FeederNetwork), list(sizes))
        relays = find_relays(read_optional(self._folder, Regulators), network, self._gauges)
        for record in filter(None, (network, self.limits, self._coils, relays)):
            write_record(self._folder, record)
        with (self._folder / MODEL).open("a", encoding="utf-8") as model:
            model.write("\n".join([*commands, ""]))
        self.commands += commands

    def _row(self, name: str) -> int:
        return self._voltages + int((self.asset_of_row[self._voltages :] == name).argmax())

    def _rerate(self, asset: Asset, factor: float) -> None:
        rows = (self.asset_of_row == asset.name) & (self.limits.kind == asset.kind)
        for column in (self.limits.lower, self.limits.upper, self.limits.rating):
            column[rows] = (column[rows] * factor).round(6)
        if self._coils is not None:
            own = self._coils.transformer == self._row(asset.name) - self._first_transformer
            self._coils.rated_amps[own] *= factor

    def _with_new_admittances(self, network: FeederNetwork, names: Sequence[str]) -> FeederNetwork:
        blocks, node_name = network.blocks.tolil(), network.node_name[network.slot_node]
        engine_name = np.char.lower(["ground.0", *self._engine.Circuit.YNodeOrder()])
        for name in names:
            self._engine.Circuit.SetActiveElement(name)
            branch, slot = read_branch(self._engine), self._gauged_slot(self._row(name))
            nodes = engine_name[branch.nodes.ravel()]
            starts = range(slot, slot - branch.nodes.shape[1], -1)
            first = next(s for s in starts if np.array_equal(node_name[s : s + len(nodes)], nodes))
            blocks[first : first + len(nodes), first : first + len(nodes)] = branch.siemens
        new = blocks.tocoo()
        network = replace(network, block_row=new.row, block_column=new.col, block_siemens=new.data)
        volts = solve_volts(network, network.state, network.port_kva, network.volts)
        return network if volts is None else replace(network, volts=volts)

    def _gauged_slot(self, row: int) -> int:
        gauges = self._gauges
        if row < self._first_transformer:
            return int(gauges.line_slot[row - self._voltages])
        first = np.searchsorted(gauges.transformer_row, row - self._first_transformer)
        return int(gauges.transformer_slot[first])


def source_script(model: str, prepared: Path) -> str:
    """Return the whole model as one script, to which upgrades can be added.

    The script reads load shapes from their original files.
    """
    if master := find_master(model):
        commands = with_ampacities(model, Script(master, Vocabulary()).commands)
        lines = [command.text for command in commands if command.verb != "place"]
    else:
        lines = read_model(prepared).splitlines()
    geometry = read_geometry(prepared)
    places = () if geometry.schematic else zip(geometry.bus, geometry.x, geometry.y, strict=True)
    lines += [
        "MakeBusList",
        *(f"SetBusXY bus={quote(b)} x={x:.12g} y={y:.12g}" for b, x, y in places),
    ]
    return "\n".join([*lines, ""])
