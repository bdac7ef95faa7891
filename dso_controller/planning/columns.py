"""The columns of the planning LP, from those of each kind of device."""

from collections.abc import Sequence

import numpy as np

from dso_controller.arrays import Ints
from dso_controller.blocks import Blocks
from dso_controller.devices.columns import Columns
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook


def device_columns(devices: Nameplates, needs: Needs, outlook: Outlook, blocks: Blocks) -> Columns:
    """The columns of devices of any kinds."""
    parts, owners = [], []
    for model, members in devices.by_kind():
        parts.append(model.columns(devices.take(members), needs.take(members), outlook, blocks))
        owners.append(members)
    return side_by_side(parts, owners)


def side_by_side(parts: list[Columns], owners: Sequence[Ints]) -> Columns:
    """`owners` gives the new number of each part's devices."""
    owners = [numbers[part.device] for part, numbers in zip(parts, owners, strict=True)]
    first_row = np.cumsum([0, *(len(part.target) for part in parts)])
    first_column = np.cumsum([0, *map(len, owners)])
    entries = (
        np.concatenate([part.entries[0] + first_row[i] for i, part in enumerate(parts)]),
        np.concatenate([part.entries[1] + first_column[i] for i, part in enumerate(parts)]),
        np.concatenate([part.entries[2] for part in parts]),
    )
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("kw", "sign", "lower", "upper", "target")
    }
    return Columns(device=np.concatenate(owners), entries=entries, **joined)
