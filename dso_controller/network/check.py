"""The check of the linear model against AC power flow, step by step."""

import numpy as np

from dso_controller.arrays import Floats
from dso_controller.network.model import Network


def predict_unseen(
    network: Network, step: int, home_kw: Floats, device_kw: Floats, rows: int, state: Floats | None
) -> Floats:
    """Return the model's values for a step's powers, before it is shown the measured ones."""
    network.at_step(step)
    if step == 0 and state is not None and len(state):
        # Until now the model had the taps of the nominal load, which says nothing of its error.
        network.observe(home_kw, device_kw, np.full(rows, np.nan), state)
    return network.predict(home_kw, device_kw)
