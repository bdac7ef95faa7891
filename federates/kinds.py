"""The kinds of device. CONTRIBUTING.md shows how to add one."""

from dataclasses import dataclass

from device_fleet.appliance import Appliances
from device_fleet.battery import Batteries
from device_fleet.ev import Chargers
from device_fleet.fleet import Devices
from device_fleet.hvac import HeatPumps
from device_fleet.v2g import BidirectionalChargers
from device_fleet.water_heater import WaterHeaters
from dso_controller.devices.appliance import ApplianceModel
from dso_controller.devices.battery import BatteryModel
from dso_controller.devices.ev import ChargerModel
from dso_controller.devices.hvac import HeatPumpModel
from dso_controller.devices.model import DeviceModel
from dso_controller.devices.v2g import BidirectionalModel
from dso_controller.devices.water_heater import WaterHeaterModel


@dataclass(frozen=True)
class Kind:
    noun: str  # one such device, in a sentence
    devices: type[Devices]  # how they really behave, in the fleet
    model: DeviceModel  # how the DSO expects them to


KINDS: dict[str, Kind] = {
    "ev": Kind("EV", Chargers, ChargerModel()),
    "v2g": Kind("V2G charger", BidirectionalChargers, BidirectionalModel()),
    "appliance": Kind("appliance", Appliances, ApplianceModel()),
    "hvac": Kind("heat pump", HeatPumps, HeatPumpModel()),
    "battery": Kind("battery system", Batteries, BatteryModel()),
    "water_heater": Kind("water heater", WaterHeaters, WaterHeaterModel()),
}


def fleet_classes() -> dict[str, type[Devices]]:
    return {name: kind.devices for name, kind in KINDS.items()}


def dso_models() -> dict[str, DeviceModel]:
    return {name: kind.model for name, kind in KINDS.items()}
