"""EV chargers, whose owners set them in many ways."""

from dso_controller import tuning
from dso_controller.beliefs.sessions.rules import RULE_NAMES, Owners
from dso_controller.devices.model import DeviceModel


class ChargerModel(DeviceModel):
    """Planners take it for the paper's charger. The pricing of risk learns its real rule."""

    owners = Owners(
        {RULE_NAMES.index(name): share for name, share in tuning.PRIOR_RULES.items()},
        sets_charger=True,
    )
