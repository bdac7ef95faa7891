"""How soon each device has to run, and so how it answers a signal of a given wait.

A signal that asks for a wait of k makes now cheaper than the k - 1 steps after it and dearer than
the rest. A device runs under it if it cannot wait k steps. A wait of 1 is a hold, and one of the
whole horizon is an invitation.
"""

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.devices.catalogue import by_kind
from dso_controller.nameplates import Nameplates
from dso_controller.needs import Needs
from dso_controller.outlook import Outlook


def drawn_kw(devices: Nameplates, needs: Needs, outlook: Outlook, waits: Ints) -> Floats:
    """Return the (devices, waits) kW to expect, erring high where a state is in doubt."""
    kw = np.zeros((len(devices), len(waits)))
    for model, members in by_kind(devices):
        whole = len(members) == len(devices)
        own = (devices, needs) if whole else (devices.take(members), needs.take(members))
        kw[members] = model.drawn_kw(*own, outlook, waits)
    return kw


def urgency(expected_kw: Floats, peak_kw: Floats) -> Floats:
    """Return the share of the waits at which each device runs, from 0 to 1."""
    return expected_kw.mean(axis=1) / peak_kw
