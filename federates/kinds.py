"""The kinds of device. CONTRIBUTING.md shows how to add one."""

from dataclasses import dataclass

from device_fleet.appliance import Appliances
from device_fleet.battery import Batteries
from device_fleet.ev import Chargers
from device_fleet.fleet import Devices
from device_fleet.hvac import HeatPumps
from device_fleet.v2g import BidirectionalChargers
from device_fleet.water_heater import WaterHeaters


@dataclass(frozen=True)
class Kind:
    """One kind of device. The DSO's own model of it is in `dso_controller.devices.catalogue`."""

    noun: str  # one such device, in a sentence
    devices: type[Devices]  # how they really behave, in the fleet


KINDS: dict[str, Kind] = {
    "ev": Kind("EV", Chargers),
    "v2g": Kind("V2G charger", BidirectionalChargers),
    "appliance": Kind("appliance", Appliances),
    "hvac": Kind("heat pump", HeatPumps),
    "battery": Kind("battery system", Batteries),
    "water_heater": Kind("water heater", WaterHeaters),
}


def fleet_classes() -> dict[str, type[Devices]]:
    """Return the fleet's class for each kind."""
    return {name: kind.devices for name, kind in KINDS.items()}
