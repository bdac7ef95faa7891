"""The DSO's model of each kind of device, and what is built from the models of a mixed fleet."""

from collections.abc import Mapping

import numpy as np

from dso_controller.arrays import Ints
from dso_controller.blocks import Blocks
from dso_controller.devices.appliance import ApplianceModel
from dso_controller.devices.battery import BatteryModel
from dso_controller.devices.columns import Columns, side_by_side
from dso_controller.devices.ev import ChargerModel
from dso_controller.devices.hvac import HeatPumpModel
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.v2g import BidirectionalModel
from dso_controller.devices.water_heater import WaterHeaterModel
from dso_controller.nameplates import COLUMNS, TRAITS, Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook

MODELS: dict[str, DeviceModel] = {
    "ev": ChargerModel(),
    "v2g": BidirectionalModel(),
    "appliance": ApplianceModel(),
    "hvac": HeatPumpModel(),
    "battery": BatteryModel(),
    "water_heater": WaterHeaterModel(),
}


def nameplates_of(table: Mapping[str, np.ndarray]) -> Nameplates:
    """Take the public columns, and no others, from a table of devices."""
    more = {name for model in MODELS.values() for name in model.nameplate if name in table}
    columns = {name: np.nan_to_num(table[name]) for name in COLUMNS}
    for trait in TRAITS:
        kinds = [kind for kind, model in MODELS.items() if getattr(model, trait)]
        columns[trait] = np.isin(table["kind"], kinds)
    return Nameplates(**columns, more={name: np.nan_to_num(table[name]) for name in sorted(more)})


def by_kind(devices: Nameplates) -> list[tuple[DeviceModel, Ints]]:
    """Return the model of each kind that is present, with the rows of its devices."""
    return [(MODELS[kind], rows) for kind, rows in devices.rows_of_kind.items()]


def device_columns(devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks) -> Columns:
    """Return the scheduling LP's columns for devices of any kinds."""
    kinds = by_kind(devices)
    parts = [
        model.columns(devices.take(rows), needs.take(rows), outlook, blocks)
        for model, rows in kinds
    ]
    return side_by_side(parts, [rows for _, rows in kinds])
