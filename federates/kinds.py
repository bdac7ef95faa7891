"""The kinds of device. CONTRIBUTING.md shows how to add one, and docs/plug-ins.md a plug-in."""

import inspect
import re
from dataclasses import dataclass
from typing import Any

from device_fleet.appliance import Appliances
from device_fleet.battery import Batteries
from device_fleet.ev import Chargers
from device_fleet.fleet import Devices
from device_fleet.hvac import HeatPumps
from device_fleet.v2g import BidirectionalChargers
from device_fleet.water_heater import WaterHeaters
from federates import plug_ins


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
BUILT_IN_KINDS = frozenset(KINDS)


def fleet_classes() -> dict[str, type[Devices]]:
    """Return the fleet's class for each kind."""
    return {name: kind.devices for name, kind in KINDS.items()}


def noun_of(kind: str) -> str:
    """Return what one device is called in a sentence. A plug-in's kind need not be known here."""
    return KINDS[kind].noun if kind in KINDS else kind


def add_kind(name: str, devices: Any) -> None:
    """Add a plug-in's class as a kind. Raises `ValueError` if it cannot be used."""
    from dso_controller.devices.catalogue import MODELS
    from dso_controller.devices.model import DeviceModel

    if name in BUILT_IN_KINDS:
        raise ValueError(f"{name!r} is the name of a built-in kind; give yours another name")
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ValueError(f"{name!r} cannot name a kind; use letters, digits and _")
    needed = ("plain_mode", "plugged", "decide", "advance", "true_needs")
    missing = [member for member in needed if not hasattr(devices, member)]
    if missing or inspect.isabstract(devices):
        lacks = ", ".join(missing or sorted(devices.__abstractmethods__))
        raise ValueError(
            f"the class of {name!r} lacks {lacks}; subclass SessionDevices, and write economise"
        )
    model = getattr(devices, "model", DeviceModel())
    if not isinstance(model, DeviceModel):
        raise ValueError(f"the model of {name!r} is not a DeviceModel; write model = MyModel()")
    KINDS[name], MODELS[name] = Kind(name, devices), model


def find_kind(name: str) -> None:
    """Add the plug-in of this name, if there is one. Raises `ValueError` if it cannot be used."""
    if name in KINDS or name not in plug_ins.plugged_in(plug_ins.DEVICE_GROUP):
        return
    try:
        devices = plug_ins.load_plug_in(plug_ins.DEVICE_GROUP, name)
    except Exception as error:  # a plug-in's import may raise anything
        raise ValueError(
            f"the plug-in {name!r} does not load ({type(error).__name__}: {error}); "
            "repair or reinstall the package that provides it"
        ) from None
    add_kind(name, devices)


def take_classes(packed: plug_ins.Packed) -> None:
    """Take in the user's classes that this process was sent, and add the kinds among them."""
    from dso_controller.devices.catalogue import MODELS

    plug_ins.unpack(packed)
    for name in packed.get(plug_ins.DEVICE_GROUP, ()):
        add_kind(name, plug_ins.load_plug_in(plug_ins.DEVICE_GROUP, name))
    for name in packed.get(plug_ins.MODEL_GROUP, ()):
        MODELS[name] = plug_ins.load_plug_in(plug_ins.MODEL_GROUP, name)
