"""EV chargers: the cheapest steps before a deadline (eq. 1-2)."""

from dso_controller.devices.model import DeviceModel


class ChargerModel(DeviceModel):
    """The plain case, from which the other kinds depart."""
