"""What a home loses when it exports at less than the price of imports, as soft limits of the LP.

A home's bill is price * net + (price - export price) * max(-net, 0). The LP's cost has the first
term. The second is the penalty on a limit that keeps the home's meter from running backwards.
"""

import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, sum_by, summing_by
from dso_controller.nameplates import Nameplates
from dso_controller.schedule.programme import SoftLimits


def export_limits(
    devices: Nameplates, home_kw: Floats, price_per_mwh: Floats, export_per_mwh: float | None
) -> SoftLimits:
    """Return a limit for each home that can export, with its penalty per MWh.

    `home_kw` is the households' (homes, blocks) net demand, and `price_per_mwh` has each block's.
    """
    homes = len(home_kw)
    can_export = home_kw.min(axis=1) < sum_by(devices.home, devices.discharge_kw, homes)
    rows = np.flatnonzero(can_export & (np.bincount(devices.home, minlength=homes) > 0))
    if export_per_mwh is None:
        rows, export_per_mwh = rows[:0], 0.0
    loss_per_mwh = np.maximum(price_per_mwh - export_per_mwh, 0)
    effect = sparse.csr_array(-summing_by(devices.home, homes)[rows])
    return SoftLimits(effect, home_kw[rows], np.tile(loss_per_mwh, (len(rows), 1)))
